import type { Size } from "../../common/sizes.ts";
import { type Instruction, Kind, type Operand } from "../../cpu/instruction.ts";
import * as shifts from "../../cpu/instructions/shifts.ts";
import type { Builder } from "../builder.ts";
import { carryBits, type FlagState, fromWords, withCarry } from "../flags.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideDestination } from "./emitter.ts";

/** What a shift by a count other than zero gives. With a count of zero, `result` must be the value itself. */
interface Shifted {
  readonly result: Value;
  readonly carry: Value;
  readonly overflow: Value;
}

/** `fill` is the second operand of a double shift. */
type Shift = (value: Value, count: Value, size: Size, fill: Value) => Shifted;

function signOf(value: Value, size: Size): Value {
  return w.and(w.shiftRight(value, 8 * size - 1), 1);
}

function topBitsDiffer(value: Value, size: Size): Value {
  return signOf(w.xor(value, w.shiftLeft(value, 1)), size);
}

const left: Shift = (value, count, size) => {
  const last = w.shiftLeft(value, w.subtract(count, 1));
  return { result: w.shiftLeft(value, count), carry: signOf(last, size), overflow: topBitsDiffer(last, size) };
};

const right: Shift = (value, count, size) => {
  const last = w.shiftRight(value, w.subtract(count, 1));
  return { result: w.shiftRight(value, count), carry: w.and(last, 1), overflow: signOf(last, size) };
};

const rightSigned: Shift = (value, count, size) => {
  const extended = w.signExtend(value, size);
  const carry = w.and(w.shiftRightSigned(extended, w.subtract(count, 1)), 1);
  return { result: w.shiftRightSigned(extended, count), carry, overflow: 0 };
};

const leftDouble: Shift = (value, count, size, fill) => {
  const result = w.or(w.shiftLeft(value, count), w.shiftRight(w.shiftRight(fill, 1), w.not(count)));
  const { carry } = left(value, count, size, fill);
  return { result, carry, overflow: w.xor(carry, signOf(result, size)) };
};

const rightDouble: Shift = (value, count, size, fill) => {
  const result = w.or(w.shiftRight(value, count), w.shiftLeft(w.shiftLeft(fill, 1), w.not(count)));
  return { result, carry: right(value, count, size, fill).carry, overflow: topBitsDiffer(result, size) };
};

/** A narrow value, repeated across the word, rotates as the word does. */
function repeated(value: Value, size: Size): Value {
  return size === 4 ? value : w.multiply(value, size === 1 ? 0x01010101 : 0x00010001);
}

const rotateLeft: Shift = (value, count, size) => {
  const result = w.rotateLeft(repeated(value, size), count);
  return { result, carry: w.and(result, 1), overflow: w.xor(w.and(result, 1), signOf(result, size)) };
};

const rotateRight: Shift = (value, count, size) => {
  const result = w.rotateRight(repeated(value, size), count);
  return { result, carry: signOf(result, size), overflow: topBitsDiffer(result, size) };
};

function readCount(code: Builder, operand: Operand): Value {
  if (operand.kind === Kind.Immediate) return operand.value & shifts.COUNT_MASK;
  return code.keepForFlags(w.and(code.read(operand), shifts.COUNT_MASK));
}

function shift(operation: Shift, isRotation = false): Emitter["emit"] {
  return (code, { destination, source, third }: Instruction) => {
    const { size } = destination;
    const isDouble = third.kind !== Kind.None;
    const place = code.place(destination);
    const count = readCount(code, isDouble ? third : source);
    if (count === 0) return;
    const fill = isDouble ? code.keepForFlags(code.read(source)) : 0;
    const { result, carry, overflow } = operation(code.keepForFlags(place.value), count, size, fill);
    place.write(result);

    const old = isRotation || typeof count !== "number" ? code.keepFlags() : undefined;
    const changed: FlagState =
      old && isRotation
        ? withCarry(old, carry, overflow)
        : fromWords(w.signExtend(result, size), carryBits(carry, overflow), true);
    if (!old || typeof count === "number") {
      code.flags = changed;
    } else {
      const carries = w.select(count, changed.carries, old.carries);
      code.flags = fromWords(w.select(count, changed.result, old.result), carries, old.isPlain, old.isInherited);
    }
  };
}

export const SHIFTS: readonly Emitter[] = [
  emitter(shifts.shiftLeft, shift(left)),
  emitter(shifts.shiftRight, shift(right)),
  emitter(shifts.shiftRightSigned, shift(rightSigned)),
  emitter(shifts.shiftLeftDouble, shift(leftDouble), hasWideDestination),
  emitter(shifts.shiftRightDouble, shift(rightDouble), hasWideDestination),
  emitter(shifts.rotateLeft, shift(rotateLeft, true)),
  emitter(shifts.rotateRight, shift(rotateRight, true)),
];
