// The system instructions that kernels run most often. Each does its usual case here, and leaves the rest.
import { Flag, IOPL_SHIFT } from "../../cpu/flags.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import * as flags from "../../cpu/instructions/flag-operations.ts";
import * as system from "../../cpu/instructions/system.ts";
import { Word } from "../../cpu/registers.ts";
import { SegmentWord } from "../../cpu/segment.ts";
import type { Builder } from "../builder.ts";
import { fromEflags, wholeEflags, withCarry } from "../flags.ts";
import { callHelper, loadSegmentWord, loadWord, RING, SYSTEM_FLAGS, storeWord } from "../layout.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideOperands } from "./emitter.ts";
import { moveStack, pushValue, readStack } from "./stack.ts";

const LACKS_IO_PRIVILEGE = w.above(RING, w.and(w.shiftRight(SYSTEM_FLAGS, IOPL_SHIFT), 3));

function setSystemFlag(flag: Flag, isSet: boolean): (code: Builder) => void {
  return (code) =>
    code.emit(storeWord(Word.SystemFlags, isSet ? w.or(SYSTEM_FLAGS, flag) : w.and(SYSTEM_FLAGS, ~flag)));
}

function setCarry(carry: number): Emitter["emit"] {
  return (code) => {
    code.flags = withCarry(code.keepFlags(), carry);
  };
}

function clearInterrupts(code: Builder): void {
  code.interpretIf(LACKS_IO_PRIVILEGE);
  setSystemFlag(Flag.Interrupt, false)(code);
}

function setInterrupts(code: Builder): void {
  code.interpretIf(w.or(LACKS_IO_PRIVILEGE, loadWord(Word.InterruptRequest)));
  const castShadow = [code.noteNextTick(Word.ShadowedTick), storeWord(Word.IsStackShadow, 0)];
  code.emit(w.when(w.isZero(w.and(SYSTEM_FLAGS, Flag.Interrupt)), castShadow));
  setSystemFlag(Flag.Interrupt, true)(code);
}

function pushFlags(code: Builder): void {
  pushValue(code, wholeEflags(code.flags));
}

/** Of the system flags, only DF and IF may change here, and IF only while no interrupt waits. */
function popFlags(code: Builder): void {
  const value = code.keepForFlags(readStack(code));
  const isIfFixed = w.or(LACKS_IO_PRIVILEGE, loadWord(Word.InterruptRequest));
  const fixed = w.or(
    Flag.All & ~(Flag.Arithmetic | Flag.Direction | Flag.Interrupt),
    w.select(isIfFixed, Flag.Interrupt, 0),
  );
  code.interpretIf(w.and(w.xor(value, SYSTEM_FLAGS), fixed));
  code.emit(storeWord(Word.SystemFlags, w.and(value, Flag.All & ~Flag.Arithmetic)));
  moveStack(code, 4);
  code.flags = fromEflags(value);
}

function moveFromControl(code: Builder, { destination, source }: Instruction): void {
  code.interpretIf(RING);
  code.write(destination, loadWord(Word.Cr0 + source.value));
}

function invalidatePage(code: Builder, { destination: operand }: Instruction): void {
  code.interpretIf(RING);
  const linear = w.add(loadSegmentWord(operand.segment, SegmentWord.Base), code.offsetOf(operand));
  code.interpretIf(w.isZero(callHelper("invalidate", linear)));
}

export const SYSTEM: readonly Emitter[] = [
  emitter(flags.clearCarry, setCarry(0)),
  emitter(flags.setCarry, setCarry(1)),
  emitter(flags.clearDirection, setSystemFlag(Flag.Direction, false)),
  emitter(flags.setDirection, setSystemFlag(Flag.Direction, true)),
  emitter(flags.clearInterrupts, clearInterrupts),
  emitter(flags.setInterrupts, setInterrupts),
  emitter(flags.pushFlags, pushFlags, hasWideOperands),
  emitter(flags.popFlags, popFlags, hasWideOperands),
  emitter(system.moveFromControl, moveFromControl),
  emitter(system.invalidatePage, invalidatePage),
];
