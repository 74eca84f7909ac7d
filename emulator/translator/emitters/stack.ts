import type { Size } from "../../common/sizes.ts";
import { type Instruction, Kind } from "../../cpu/instruction.ts";
import * as stack from "../../cpu/instructions/stack-operations.ts";
import { Reg, Seg } from "../../cpu/registers.ts";
import { Right } from "../../cpu/segment.ts";
import { Area } from "../../memory/arena.ts";
import type { Builder } from "../builder.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideOperands } from "./emitter.ts";

const ALL_REGISTERS = 32;

/** Pushes a 4-byte slot, of which `size` bytes are written. */
export function pushValue(code: Builder, value: Value, size: Size = 4): void {
  code.store(Seg.SS, w.subtract(code.getRegister(Reg.ESP), 4), size, value);
  moveStack(code, -4);
}

export function readStack(code: Builder, size: Size = 4): Value {
  return code.load(Seg.SS, code.getRegister(Reg.ESP), size);
}

export function moveStack(code: Builder, distance: number): void {
  code.setRegister(Reg.ESP, 4, w.add(code.getRegister(Reg.ESP), distance));
}

function push(code: Builder, { destination: operand }: Instruction): void {
  pushValue(code, code.read(operand));
}

function pop(code: Builder, { destination }: Instruction): void {
  const value = readStack(code);
  moveStack(code, 4);
  code.write(destination, value);
}

function pushAll(code: Builder): void {
  const at = code.locate(Seg.SS, w.subtract(code.getRegister(Reg.ESP), ALL_REGISTERS), ALL_REGISTERS, Right.Write);
  for (let i = Reg.EAX; i <= Reg.EDI; i++) code.emit(w.store(4, Area.Ram + 4 * (Reg.EDI - i), at, code.getRegister(i)));
  moveStack(code, -ALL_REGISTERS);
}

function popAll(code: Builder): void {
  const at = code.locate(Seg.SS, code.getRegister(Reg.ESP), ALL_REGISTERS, Right.Read);
  for (let i = Reg.EAX; i <= Reg.EDI; i++) {
    if (i !== Reg.ESP) code.setRegister(i, 4, w.load(4, Area.Ram + 4 * (Reg.EDI - i), at));
  }
  moveStack(code, ALL_REGISTERS);
}

function leave(code: Builder): void {
  const saved = code.load(Seg.SS, code.getRegister(Reg.EBP), 4);
  code.setRegister(Reg.ESP, 4, w.add(code.getRegister(Reg.EBP), 4));
  code.setRegister(Reg.EBP, 4, saved);
}

export const STACK: readonly Emitter[] = [
  emitter(stack.push, push, hasWideOperands),
  emitter(stack.pop, pop, (it) => hasWideOperands(it) && it.destination.kind === Kind.Register),
  emitter(stack.pushAll, pushAll, hasWideOperands),
  emitter(stack.popAll, popAll, hasWideOperands),
  emitter(stack.leave, leave, hasWideOperands),
];
