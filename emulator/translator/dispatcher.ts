// The one module that is not made from guest code. It takes execution from region to region without JavaScript.
import { Signal } from "../common/signal.ts";
import { Word } from "../cpu/registers.ts";
import { Area } from "../memory/arena.ts";
import { Page } from "../memory/page.ts";
import { afterLogical, afterPlainSum, PENDING_SIZE_SHIFT, Pending, storeSettled } from "./flags.ts";
import { ENTRY_TABLE_SHIFT, Exit, loadWord, Mode, NEED_SHIFT, Table } from "./layout.ts";
import type { Code } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";
import { encodeModule } from "./wasm/module.ts";

export interface Dispatcher {
  /** Runs regions from EIP for as long as there are some. */
  dispatch(mode: Mode, fetchAccess: number): Exit;
  /** Turns pending flags into the interpreter's form. */
  settle(): void;
}

/** A region has the type of `dispatch`, which is function 0. */
const REGION_TYPE = 0;
const SETTLE = 1;

/** Just before any WebAssembly is compiled. */
export const firstCompilation = new Signal<void>();
let compiled: WebAssembly.Module | undefined;

export function createDispatcher(memory: WebAssembly.Memory, table: WebAssembly.Table): Dispatcher {
  if (!compiled) firstCompilation.emit();
  compiled ??= new WebAssembly.Module(
    encodeModule({
      imports: [],
      exports: [
        { name: "dispatch", parameters: 2, results: 1, locals: 7, body: dispatch() },
        { name: "settle", parameters: 0, results: 0, locals: 3, body: settle() },
      ],
    }),
  );
  return new WebAssembly.Instance(compiled, { env: { memory, table } }).exports as unknown as Dispatcher;
}

/** Finds code as a fetch would: from the linear address through the TLB to the frame, and so to its region. */
function dispatch(): Code {
  const [mode, fetchAccess, eip, shortcut, slot, entry, exit] = [0, 1, 2, 3, 4, 5, 6].map(w.local);
  const [next, done] = [new w.Label(), new w.Label()];
  const page = w.shiftRight(eip, Page.Shift);
  const frame = w.shiftRight(w.xor(shortcut, eip), Page.Shift);
  const entries = w.shiftLeft(slot, ENTRY_TABLE_SHIFT);
  const step = [
    w.set(eip, loadWord(Word.Eip)),
    w.set(shortcut, w.load(4, Area.Shortcuts, w.shiftLeft(page, 2))),
    w.branchIf(w.isZero(w.and(shortcut, fetchAccess)), done),
    w.set(slot, w.load(2, Table.FrameSlots, w.shiftLeft(w.add(w.multiply(frame, Mode.Count), mode), 1))),
    w.branchIf(w.notEqual(w.load(4, Table.SlotPages, w.shiftLeft(slot, 2)), w.add(page, 1)), done),
    w.set(entry, w.load(4, Table.Entries, w.add(entries, w.shiftLeft(w.and(eip, Page.OffsetMask), 2)))),
    w.branchIf(w.isZero(entry), done),
    w.set(exit, Exit.OutOfTime),
    w.branchIf(w.lessSigned(loadWord(Word.Remaining), w.shiftRight(entry, NEED_SHIFT)), done),
    w.set(exit, w.callIndirect(REGION_TYPE, slot, w.and(entry, 0xffff), entries)),
    w.branchIf(w.equal(exit, Exit.Elsewhere), next),
  ];
  return [w.block(done, w.loop(next, step)), w.when(w.load(4, Table.PendingKind, 0), w.call(SETTLE)), exit];
}

function settle(): Code {
  const [kind, left, right] = [0, 1, 2].map(w.local);
  const sums = ([4, 1, 2] as const).flatMap((size) =>
    ([Pending.Subtract, Pending.Add] as const).map((sum) =>
      w.when(
        w.equal(kind, sum | (size << PENDING_SIZE_SHIFT)),
        storeSettled(afterPlainSum(sum, left, right, size)),
        w.returns(),
      ),
    ),
  );
  return [
    w.set(kind, w.load(4, Table.PendingKind, 0)),
    w.set(left, w.load(4, Table.PendingLeft, 0)),
    w.set(right, w.load(4, Table.PendingRight, 0)),
    sums,
    w.when(kind, storeSettled(afterLogical(left, 4))),
  ];
}
