// The one module that is not made from guest code. It takes execution from region to region without JavaScript.
import { Signal } from "../common/signal.ts";
import { Word } from "../cpu/registers.ts";
import { Area } from "../memory/arena.ts";
import { Access, Page } from "../memory/page.ts";
import { resolveCopyWrite } from "./copy-write.ts";
import { afterLogical, afterPlainSum, PENDING_SIZE_SHIFT, Pending, storeSettled } from "./flags.ts";
import * as layout from "./layout.ts";
import {
  ANSWER_MASK,
  Answer,
  Entry,
  Exit,
  LENGTH_SHIFT,
  loadWord,
  Mode,
  REGION,
  Shared,
  storeWord,
  Table,
} from "./layout.ts";
import { resolveTableWrite } from "./table-write.ts";
import type { Code } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";
import { encodeModule } from "./wasm/module.ts";

/** What generated code asks of the resolver. */
export interface SlowPaths {
  resolve(linear: number, request: number): number;
  invalidate(linear: number): number;
}

/** Its `resolve` asks the resolver only if it has no answer of its own, such as the last one to the same request. */
export interface Dispatcher extends SlowPaths {
  /** Runs regions from EIP for as long as there are some. */
  dispatch(mode: Mode): Exit;
  /** Turns pending flags into the interpreter's form. */
  settle(): void;
}

enum Routine {
  Resolver,
  Invalidator,
  Dispatch,
  Settle,
}

/** Just before any WebAssembly is compiled. */
export const firstCompilation = new Signal<void>();
let compiled: WebAssembly.Module | undefined;

export function createDispatcher(memory: WebAssembly.Memory, table: WebAssembly.Table, slow: SlowPaths): Dispatcher {
  if (!compiled) firstCompilation.emit();
  compiled ??= new WebAssembly.Module(
    encodeModule({
      types: [REGION],
      imports: [
        { name: "resolve", parameters: 2, results: 1 },
        { name: "invalidate", parameters: 1, results: 1 },
      ],
      exports: [
        { name: "dispatch", parameters: 1, results: 1, locals: 6, body: dispatch() },
        { name: "settle", parameters: 0, results: 0, locals: 3, body: settle() },
        { name: "resolve", parameters: 2, results: 1, locals: 6, body: resolve() },
        { name: "invalidate", parameters: 1, results: 1, locals: 1, body: w.call(Routine.Invalidator, w.local(0)) },
      ],
    }),
  );
  return new WebAssembly.Instance(compiled, { env: { memory, table, ...slow } }).exports as unknown as Dispatcher;
}

/** Finds code as a fetch would: from the linear address through the TLB to the frame, and so to its translation. */
function dispatch(): Code {
  const [mode, eip, shortcut, slot, entry, exit] = [0, 1, 2, 3, 4, 5].map(w.local);
  const [next, done] = [new w.Label(), new w.Label()];
  const access = w.shiftLeft(Access.SupervisorFetch, w.and(mode, Mode.User));
  const frame = w.shiftRight(w.xor(shortcut, eip), Page.Shift);
  const slotPage = w.load(4, Table.SlotPages, w.shiftLeft(slot, 2));
  const leaveIf = (condition: w.Value, why: Exit): Code => w.rarely(condition, w.set(exit, why), w.branch(done));
  const step = [
    w.set(eip, loadWord(Word.Eip)),
    w.set(shortcut, layout.loadShortcut(eip)),
    w.rarely(
      w.isZero(w.and(shortcut, access)),
      leaveIf(w.isZero(loadWord(Word.Remaining)), Exit.OutOfTime),
      w.set(shortcut, w.call(Routine.Resolver, eip, w.or(access, 1 << LENGTH_SHIFT))),
      leaveIf(w.isZero(shortcut), Exit.Interpret),
    ),
    w.set(slot, w.load(2, Table.FrameSlots, w.shiftLeft(w.add(w.multiply(frame, Mode.Count), mode), 1))),
    leaveIf(w.notEqual(slotPage, w.add(w.shiftRight(eip, Page.Shift), 1)), Exit.Elsewhere),
    w.set(entry, layout.loadEntry(slot, w.and(eip, Page.OffsetMask))),
    leaveIf(w.isZero(entry), Exit.Elsewhere),
    leaveIf(w.lessSigned(loadWord(Word.Remaining), layout.needOf(entry)), Exit.OutOfTime),
    w.set(exit, w.callIndirect(0, w.shiftRight(entry, Entry.RegionShift), w.and(entry, Entry.LabelMask))),
    w.set(mode, loadWord(Shared.Mode)),
    w.branchIf(w.equal(exit, Exit.Elsewhere), next, "likely"),
  ];
  return [
    storeWord(Shared.Mode, mode),
    w.block(done, w.loop(next, step)),
    w.when(loadWord(Shared.PendingKind), w.call(Routine.Settle)),
    exit,
  ];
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
    w.set(kind, loadWord(Shared.PendingKind)),
    w.set(left, loadWord(Shared.PendingLeft)),
    w.set(right, loadWord(Shared.PendingRight)),
    sums,
    w.when(kind, storeSettled(afterLogical(left, 4))),
  ];
}

function resolve(): Code {
  const [linear, request, ...spare] = [0, 1, 2, 3, 4, 5].map(w.local);
  const kept = (word: Answer): w.Value =>
    w.load(4, Area.Processor + 4 * (Shared.Answers + word), w.shiftLeft(w.and(linear, ANSWER_MASK), 2));
  const differs = w.any(
    w.xor(kept(Answer.Address), linear),
    w.xor(kept(Answer.Request), request),
    w.xor(kept(Answer.Epoch), loadWord(Shared.Epoch)),
  );
  return [
    resolveCopyWrite(linear, request, spare, (question) => w.call(Routine.Resolver, linear, question)),
    w.when(w.isZero(differs), w.returns(kept(Answer.Shortcut))),
    resolveTableWrite(linear, request, spare),
    w.call(Routine.Resolver, linear, request),
  ];
}
