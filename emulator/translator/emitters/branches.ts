import { type Instruction, Kind } from "../../cpu/instruction.ts";
import * as branches from "../../cpu/instructions/branches.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Builder } from "../builder.ts";
import { holds } from "../flags.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideOperands } from "./emitter.ts";
import { moveStack, pushValue, readStack } from "./stack.ts";

function jumpWhen(code: Builder, condition: Value, { destination }: Instruction): void {
  code.emit(w.when(condition, code.jump((code.nextEip + destination.value) | 0)));
}

function transfer(isCall: boolean): Emitter["emit"] {
  return (code, { destination }) => {
    const target = destination.kind === Kind.Relative ? undefined : code.keep(code.read(destination));
    if (isCall) pushValue(code, code.nextEip);
    if (target === undefined) code.emit(code.jump((code.nextEip + destination.value) | 0));
    else code.jumpIndirect(target);
  };
}

function jumpIf(code: Builder, instruction: Instruction): void {
  jumpWhen(code, holds(code.flags, instruction.condition), instruction);
}

function returnNear(code: Builder, { destination: dropped }: Instruction): void {
  const target = readStack(code);
  moveStack(code, 4 + dropped.value);
  code.jumpIndirect(target);
}

function jumpIfCountZero(code: Builder, instruction: Instruction): void {
  jumpWhen(code, w.isZero(code.getRegister(Reg.ECX)), instruction);
}

function loop(code: Builder, instruction: Instruction): void {
  code.setRegister(Reg.ECX, 4, w.subtract(code.getRegister(Reg.ECX), 1));
  jumpWhen(code, code.getRegister(Reg.ECX), instruction);
}

export const BRANCHES: readonly Emitter[] = [
  emitter(branches.jump, transfer(false), hasWideOperands),
  emitter(branches.call, transfer(true), hasWideOperands),
  emitter(branches.jumpIf, jumpIf, hasWideOperands),
  emitter(branches.returnNear, returnNear, hasWideOperands),
  emitter(branches.jumpIfCountZero, jumpIfCountZero, hasWideOperands),
  emitter(branches.loop, loop, hasWideOperands),
];
