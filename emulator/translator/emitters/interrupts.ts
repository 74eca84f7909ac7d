// Entering a handler and returning from it, between rings 0 and 3 and with flat segments. As with a segment load, every
// check comes before the first change, and any other case is the interpreter's.
import { Attribute, DPL_SHIFT, Selector, SystemBit, SystemType } from "../../cpu/descriptor.ts";
import { Vector } from "../../cpu/fault.ts";
import { Flag } from "../../cpu/flags.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import { returnFromInterrupt } from "../../cpu/instructions/far-returns.ts";
import { interrupt } from "../../cpu/instructions/traps.ts";
import { Reg, Seg, Word } from "../../cpu/registers.ts";
import { Right, SegmentWord } from "../../cpu/segment.ts";
import { DATA_SEGMENTS } from "../../cpu/segments.ts";
import { Area } from "../../memory/arena.ts";
import { Access } from "../../memory/page.ts";
import type { Builder } from "../builder.ts";
import { fromEflags, wholeEflags } from "../flags.ts";
import { loadSegmentWord, loadWord, RING, Shared, SYSTEM_FLAGS, storeWord, updateMode } from "../layout.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideOperands } from "./emitter.ts";
import { FLAT_CODE, FLAT_DATA, ram, readFlatDescriptor, selectorOf, setFlat } from "./segments.ts";
import { moveStack } from "./stack.ts";

/** EIP, CS, EFLAGS, ESP and SS. */
const FRAME_LENGTH = 20;
/** Where a 32-bit TSS has ESP0 and SS0. */
const [ESP0, SS0] = [4, 8];

function softwareInterrupt(code: Builder, { destination: { value: vector } }: Instruction): void {
  enterGate(code, vector, RING, [code.nextEip, selectorOf(Seg.CS), wholeEflags(code.flags)]);
}

export function enterPageFaultHandler(code: Builder, errorCode: Value): void {
  const eflags = w.or(wholeEflags(code.flags), Flag.Resume);
  enterGate(code, Vector.PageFault, 0, [errorCode, loadWord(Word.Eip), selectorOf(Seg.CS), eflags]);
}

/** Through a 32-bit gate whose DPL is at least `privilege`, to ring 0. `saved` begins at the new top of the stack. */
function enterGate(code: Builder, vector: number, privilege: Value, saved: readonly Value[]): void {
  code.interpretIf(w.above(8 * vector + 7, loadWord(Shared.IdtLimit)));
  const gate = code.locateQuietly(w.add(loadWord(Shared.IdtBase), 8 * vector), 8, Access.SupervisorRead);
  const [low, high] = [code.keep(ram(gate)), code.keep(ram(gate, 4))];
  const kind = w.and(w.shiftRight(high, 8), (Attribute.Present | Attribute.Type) & ~SystemBit.Trap);
  const isClosed = w.below(w.and(w.shiftRight(high, 8 + DPL_SHIFT), 3), privilege);
  code.interpretIf(w.or(w.xor(kind, Attribute.Present | SystemType.InterruptGate32), isClosed));
  const cs = code.keep(w.shiftRight(low, 16));
  code.interpretIf(readFlatDescriptor(code, cs, FLAT_CODE));

  const values = saved.map((value) => code.keep(value));
  code.when(w.isZero(RING), () => pushOnSameStack(code, values));
  code.when(RING, () => pushOnKernelStack(code, [...values, code.getRegister(Reg.ESP), selectorOf(Seg.SS)]));
  const kept = w.select(w.and(high, SystemBit.Trap << 8), ~Flag.NestedTask, ~(Flag.NestedTask | Flag.Interrupt));
  code.emit(storeWord(Word.SystemFlags, w.and(SYSTEM_FLAGS, kept)), setFlat(Seg.CS, w.and(cs, Selector.Identity), 0));
  code.jumpFar(w.or(w.and(low, 0xffff), w.and(high, ~0xffff)));
}

function pushOnSameStack(code: Builder, values: readonly Value[]): void {
  const length = 4 * values.length;
  const esp = code.keep(w.subtract(code.getRegister(Reg.ESP), length));
  writeFrame(code, code.linearAddress(Seg.SS, esp, length, Right.Write), values);
  code.setRegister(Reg.ESP, 4, esp);
}

/** Moves to ring 0, and to the stack that the TSS has for it. */
function pushOnKernelStack(code: Builder, values: readonly Value[]): void {
  const task = (word: SegmentWord): Value => loadSegmentWord(Seg.TR, word);
  const isNarrow = w.isZero(w.and(task(SegmentWord.Attributes), SystemBit.Wide));
  code.interpretIf(w.any(w.notEqual(RING, 3), isNarrow, w.belowOrEqual(task(SegmentWord.Limit), SS0)));
  const tss = code.locateQuietly(task(SegmentWord.Base), SS0 + 2, Access.SupervisorRead);
  const [ss, esp] = [code.keep(ram(tss, SS0, 2)), code.keep(w.subtract(ram(tss, ESP0), 4 * values.length))];
  code.interpretIf(w.any(readFlatDescriptor(code, ss, FLAT_DATA), w.and(ss, Selector.Rpl)));
  writeFrame(code, esp, values);
  code.setRegister(Reg.ESP, 4, esp);
  code.emit(setFlat(Seg.SS, ss, 0), storeWord(Word.Ring, 0), updateMode());
}

function writeFrame(code: Builder, linear: Value, values: readonly Value[]): void {
  const frame = code.locateQuietly(linear, 4 * values.length, Access.SupervisorWrite);
  code.emit(values.map((value, i) => w.store(4, Area.Ram + 4 * i, frame, value)));
}

/** Whether a return to ring 3 would change a data segment register. */
function isInner(segment: Seg): Value {
  const attributes = loadSegmentWord(segment, SegmentWord.Attributes);
  const isHidden = w.and(w.not(attributes), 3 << DPL_SHIFT);
  return w.select(w.and(attributes, Attribute.Present), isHidden, selectorOf(segment));
}

/** From ring 0, to ring 0 or 3, with no flag that needs the run loop's attention. */
function returnFromHandler(code: Builder): void {
  code.interpretIf(w.any(RING, w.and(SYSTEM_FLAGS, Flag.NestedTask)));
  const top = code.linearAddress(Seg.SS, code.getRegister(Reg.ESP), FRAME_LENGTH, Right.Read);
  const frame = code.locateQuietly(top, FRAME_LENGTH, Access.SupervisorRead);
  const [cs, eflags] = [code.keep(ram(frame, 4, 2)), code.keepForFlags(ram(frame, 8))];
  const special = Flag.Trap | Flag.Virtual8086 | Flag.AlignmentCheck;
  code.interpretIf(w.and(eflags, w.select(loadWord(Word.InterruptRequest), special | Flag.Interrupt, special)));
  const ring = readFlatDescriptor(code, cs, FLAT_CODE);
  code.interpretIf(w.xor(ring, w.and(cs, Selector.Rpl)));

  code.when(w.isZero(ring), () => moveStack(code, 12));
  code.when(ring, () => {
    const ss = code.keep(ram(frame, 16, 2));
    const isUser = w.equal(w.and(w.and(readFlatDescriptor(code, ss, FLAT_DATA), ss), ring), 3);
    code.interpretIf(w.any(w.isZero(isUser), ...DATA_SEGMENTS.map(isInner)));
    code.setRegister(Reg.ESP, 4, ram(frame, 12));
    code.emit(setFlat(Seg.SS, ss, 3), storeWord(Word.Ring, 3), updateMode());
  });
  const systemFlags = w.and(eflags, Flag.All & ~(Flag.Arithmetic | Flag.Resume));
  code.emit(setFlat(Seg.CS, cs, ring), storeWord(Word.SystemFlags, systemFlags));
  code.emit(w.when(w.and(eflags, Flag.Resume), code.noteNextTick(Shared.ResumeTick)));
  code.flags = fromEflags(eflags);
  code.jumpFar(ram(frame));
}

export const INTERRUPTS: readonly Emitter[] = [
  emitter(interrupt, softwareInterrupt),
  emitter(returnFromInterrupt, returnFromHandler, hasWideOperands),
];
