import type { Size } from "../../common/sizes.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import * as moves from "../../cpu/instructions/moves.ts";
import { noOperation } from "../../cpu/instructions/system.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Builder } from "../builder.ts";
import { afterPlainSum, holds, Pending } from "../flags.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter } from "./emitter.ts";

function move(code: Builder, { destination, source }: Instruction): void {
  code.write(destination, code.read(source));
}

function moveSignExtended(code: Builder, { destination, source }: Instruction): void {
  code.write(destination, w.signExtend(code.read(source), source.size));
}

function moveIf(code: Builder, { destination, source, condition }: Instruction): void {
  code.write(destination, w.select(holds(code.flags, condition), code.read(source), code.read(destination)));
}

function loadAddress(code: Builder, { destination, source }: Instruction): void {
  code.write(destination, code.offsetOf(source));
}

function exchange(code: Builder, { destination, source }: Instruction): void {
  const place = code.place(destination);
  const old = code.keep(place.value);
  place.write(code.read(source));
  code.write(source, old);
}

function exchangeAndAdd(code: Builder, { destination, source }: Instruction): void {
  const place = code.place(destination);
  const [old, addend] = [code.keepForFlags(place.value), code.keepForFlags(code.read(source))];
  code.write(source, old);
  place.write(w.add(old, addend));
  code.flags = afterPlainSum(Pending.Add, old, addend, destination.size);
}

function compareAndExchange(code: Builder, { destination, source }: Instruction): void {
  const { size } = destination;
  const place = code.place(destination);
  const [old, expected] = [code.keepForFlags(place.value), code.keepForFlags(code.getRegister(Reg.EAX, size))];
  const result = code.keep(w.select(w.equal(old, expected), code.read(source), old));
  code.setRegister(Reg.EAX, size, old);
  place.write(result);
  code.flags = afterPlainSum(Pending.Subtract, expected, old, size);
}

function swapBytes(code: Builder, { destination }: Instruction): void {
  const value = code.read(destination);
  code.write(destination, w.or(w.rotateRight(w.and(value, 0x00ff00ff), 8), w.and(w.rotateLeft(value, 8), 0x00ff00ff)));
}

function widenAccumulator(code: Builder, { operandSize }: Instruction): void {
  code.setRegister(Reg.EAX, operandSize, w.signExtend(code.getRegister(Reg.EAX), (operandSize / 2) as Size));
}

function widenIntoDx(code: Builder, { operandSize }: Instruction): void {
  code.setRegister(Reg.EDX, operandSize, w.shiftRightSigned(w.signExtend(code.getRegister(Reg.EAX), operandSize), 31));
}

export const MOVES: readonly Emitter[] = [
  emitter(moves.move, move),
  emitter(moves.moveSignExtended, moveSignExtended),
  emitter(moves.moveIf, moveIf),
  emitter(moves.loadAddress, loadAddress),
  emitter(moves.exchange, exchange),
  emitter(moves.exchangeAndAdd, exchangeAndAdd),
  emitter(moves.compareAndExchange, compareAndExchange),
  emitter(moves.swapBytes, swapBytes),
  emitter(moves.widenAccumulator, widenAccumulator),
  emitter(moves.widenIntoDx, widenIntoDx),
  emitter(noOperation, () => {}),
];
