// String instructions. Of those with REP, only a copy or a fill that goes forwards within a page is done here.

import type { Size } from "../../common/sizes.ts";
import { maskOf } from "../../cpu/bits.ts";
import { Flag } from "../../cpu/flags.ts";
import { type Instruction, Kind, type Operand, Repeat } from "../../cpu/instruction.ts";
import * as strings from "../../cpu/instructions/strings.ts";
import { Reg } from "../../cpu/registers.ts";
import { Right } from "../../cpu/segment.ts";
import { Area } from "../../memory/arena.ts";
import { Page } from "../../memory/page.ts";
import type { Builder } from "../builder.ts";
import { afterPlainSum, Pending } from "../flags.ts";
import { SYSTEM_FLAGS } from "../layout.ts";
import { REMAINING } from "../variables.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter } from "./emitter.ts";

function transfer(code: Builder, instruction: Instruction): void {
  code.write(instruction.destination, code.read(instruction.source));
  advance(code, instruction);
}

function compare(code: Builder, instruction: Instruction): void {
  const { destination, source } = instruction;
  const left = code.keepForFlags(code.read(destination));
  code.flags = afterPlainSum(Pending.Subtract, left, code.keepForFlags(code.read(source)), source.size);
  advance(code, instruction);
}

function advance(code: Builder, { destination, source }: Instruction): void {
  const step = code.keep(w.select(w.and(SYSTEM_FLAGS, Flag.Direction), -source.size, source.size));
  for (const { kind, base } of [destination, source]) {
    if (kind === Kind.Memory) code.setRegister(base, 4, w.add(code.getRegister(base), step));
  }
}

/** How many bytes a REP would cover. Goes on only if that is at most a page, and the slice has the time. */
function repeatedLength(code: Builder, size: Size): Value {
  const count = code.getRegister(Reg.ECX);
  const isBackwards = w.and(SYSTEM_FLAGS, Flag.Direction);
  const isLate = w.lessSigned(REMAINING, w.add(count, code.need - 1));
  code.interpretIf(w.any(w.above(w.subtract(count, 1), Page.Size / size - 1), isBackwards, isLate));
  return code.keep(w.multiply(count, size));
}

function locateRun(code: Builder, operand: Operand, length: Value, right: Right.Read | Right.Write): Value {
  return code.keep(w.add(code.locate(operand.segment, code.offsetOf(operand), length, right), Area.Ram));
}

/** Each repetition counts as an instruction, and the block counts one of them. */
function finishRepeating(code: Builder, { destination, source }: Instruction, length: Value): void {
  for (const { kind, base } of [destination, source]) {
    if (kind === Kind.Memory) code.setRegister(base, 4, w.add(code.getRegister(base), length));
  }
  code.emit(w.set(REMAINING, w.subtract(REMAINING, w.subtract(code.getRegister(Reg.ECX), 1))));
  code.setRegister(Reg.ECX, 4, 0);
}

function copy(code: Builder, instruction: Instruction): void {
  const { destination, source } = instruction;
  const length = repeatedLength(code, source.size);
  const from = locateRun(code, source, length, Right.Read);
  const to = locateRun(code, destination, length, Right.Write);
  // Overlap in the direction of travel repeats a pattern, which a block copy would not.
  code.interpretIf(w.below(w.subtract(to, from), length));
  code.emit(w.copy(to, from, length));
  finishRepeating(code, instruction, length);
}

function fill(code: Builder, instruction: Instruction): void {
  const { destination, source } = instruction;
  const byte = code.getRegister(Reg.EAX, 1);
  code.interpretIf(w.xor(w.and(w.multiply(byte, 0x01010101), maskOf(source.size)), code.read(source)));
  const length = repeatedLength(code, source.size);
  code.emit(w.fill(locateRun(code, destination, length, Right.Write), byte, length));
  finishRepeating(code, instruction, length);
}

function isSingle({ repeat }: Instruction): boolean {
  return repeat === Repeat.None;
}

export const STRINGS: readonly Emitter[] = [
  ...[strings.moveString, strings.storeString, strings.loadString].map((it) => emitter(it, transfer, isSingle)),
  emitter(strings.moveString, copy),
  emitter(strings.storeString, fill),
  ...[strings.compareStrings, strings.scanString].map((it) => emitter(it, compare, isSingle)),
];
