// Which line answers for an instruction. The line inside `outb` tells nobody anything: its caller's does.
import { type Instruction, Kind } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import type { GuestView } from "../symbols/guest-view.ts";
import type { Blame, Place } from "./finding.ts";
import { currentCallers, currentPlace } from "./places.ts";

const BLAMED_CALLERS = 3;
const LONGEST_WRAPPER = 64;
const PORT_ACCESS = /^(in|out)(s[bwd].*)?$/;
const SYSTEM = /^(sti|popf.*|l[gi]dt|ltr)$/;
/** What a compiler puts around a line of inline assembly. */
const GLUE = /^(mov|movzx|lea|push|pop|add|sub|shr|leave|ret|nop|cld|xchg)$/;
const POSITION_HELPER = "__x86.get_pc_thunk";
const ASSEMBLY_FILE = /\.(asm|nasm|s|inc)$/i;

/** Blames the instruction at CS:EIP. `shift` is for code that is not where it was linked for. */
export function currentBlame(view: GuestView, shift?: number): Blame {
  const place = currentPlace(view, { shift });
  const callers = shift ? [] : currentCallers(view);
  const time = view.cpu.counter.now;
  if (callers[0]?.line === undefined || !isInWrapper(view, place, callers[0])) {
    return { ...place, time, callers: callers.slice(0, BLAMED_CALLERS) };
  }
  return { ...callers[0], address: place.address, time, through: place, callers: callers.slice(1, 1 + BLAMED_CALLERS) };
}

/** A function that only lends C one instruction: a port access anywhere, or a system instruction in a C header. */
function isInWrapper(view: GuestView, { address, file = "" }: Place, caller: Place): boolean {
  const instruction = view.instructionAt(address, view.cpu.cs.size);
  if (!instruction) return false;
  const { mnemonic } = instruction.form;
  const isPort = PORT_ACCESS.test(mnemonic);
  const isSystem = SYSTEM.test(mnemonic) || instruction.destination.kind === Kind.Control;
  const isFromC = !ASSEMBLY_FILE.test(caller.file ?? "");
  const isShared = file !== caller.file && !ASSEMBLY_FILE.test(file);
  if (!isFromC || !(isPort || (isSystem && isShared))) return false;
  const body = bodyAround(view, address);
  return body?.every(([at, each]) => at === address || isGlue(view, at, each)) === true;
}

/** The instructions of the function, inlined or not, that holds an address; undefined if it is long. */
function bodyAround(view: GuestView, address: number): [number, Instruction][] | undefined {
  const symbol = view.symbols.symbolAt(address, view.peek);
  if (!symbol) return undefined;
  const start = address - symbol.offset;
  const [inlined] = view.symbols.inlinedCallsAt(address, view.peek);
  const ranges = inlined?.ranges ?? [[symbol.address, symbol.address + symbol.size]];
  if (ranges.reduce((sum, [from, to]) => sum + to - from, 0) > LONGEST_WRAPPER) return undefined;
  const body: [number, Instruction][] = [];
  for (const [from, to] of ranges.map((range) => range.map((linked) => linked - symbol.address + start))) {
    for (let at = from; at < to; ) {
      const instruction = view.instructionAt(at, view.cpu.cs.size);
      if (!instruction) return undefined;
      body.push([at, instruction]);
      at += instruction.length;
    }
  }
  return body;
}

function isGlue({ symbols }: GuestView, address: number, { form, destination, source, length }: Instruction): boolean {
  if (destination.kind === Kind.Relative && form.mnemonic === "call") {
    return symbols.symbolAt((address + length + destination.value) >>> 0)?.name.startsWith(POSITION_HELPER) === true;
  }
  const isLocal = destination.kind !== Kind.Memory || destination.base === Reg.ESP || destination.base === Reg.EBP;
  const isPlain = [destination, source].every(({ kind }) => kind !== Kind.Control && kind !== Kind.Segment);
  return GLUE.test(form.mnemonic) && isLocal && isPlain;
}
