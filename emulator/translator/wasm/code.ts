// WebAssembly instructions as values. Only what the translator needs is here, and all of it works on 32-bit integers
// unless its name says otherwise.
import type { Size } from "../../common/sizes.ts";

/** Names a block or a loop, for branches to it. */
export class Label {}

/** What the encoder must work out: nesting, branch depths, and the places of branch hints. */
type Structure =
  | { readonly kind: "open"; readonly opcode: number; readonly label: Label | undefined }
  | { readonly kind: "end" | "unlikely" | "likely" }
  | { readonly kind: "depth"; readonly label: Label };

/** Bytes, nested freely. A function is called when the module is encoded, by which time more is known. */
export type Code = number | Structure | readonly Code[] | (() => Code);

export const NOTHING: Code = [];
const END: Structure = { kind: "end" };
const UNLIKELY: Structure = { kind: "unlikely" };
const LIKELY: Structure = { kind: "likely" };

/** LEB128. */
export function unsigned(value: number): Code {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(value >>> 7)];
}

function signed(value: number): Code {
  return value >= -0x40 && value < 0x40 ? value & 0x7f : [(value & 0x7f) | 0x80, signed(value >> 7)];
}

/** An operand: code that leaves one value, or a number that stands for itself. */
export type Value = Exclude<Code, number> | number;

function value(operand: Value): Code {
  return typeof operand === "number" ? [0x41, signed(operand | 0)] : operand;
}

/** A local variable. It is also the code that reads it. */
export type Local = readonly [opcode: 0x20, index: Code];

export function local(index: number): Local {
  return [0x20, unsigned(index)];
}

export function set(target: Local, operand: Value): Code {
  return [value(operand), 0x21, target[1]];
}

function unary(...opcodes: number[]): (operand: Value) => Value {
  return (operand) => [value(operand), opcodes];
}

/** With `identity` on its right, the operation is left out. With two numbers, `fold` does it at once. */
function binary(
  opcode: number,
  identity?: number,
  fold?: (left: number, right: number) => number,
): (left: Value, right: Value) => Value {
  return (left, right) => {
    if (right === identity) return left;
    if (fold && typeof left === "number" && typeof right === "number") return fold(left, right) | 0;
    return [value(left), value(right), opcode];
  };
}

export const isZero = unary(0x45);
export const equal = binary(0x46);
export const notEqual = binary(0x47);
export const lessSigned = binary(0x48);
export const below = binary(0x49);
export const above = binary(0x4b);
export const lessOrEqualSigned = binary(0x4c);
export const belowOrEqual = binary(0x4d);
export const leadingZeros = unary(0x67);
export const trailingZeros = unary(0x68);
export const countOnes = unary(0x69);
export const add = binary(0x6a, 0, (a, b) => a + b);
export const subtract = binary(0x6b, 0, (a, b) => a - b);
export const multiply = binary(0x6c);
export const and = binary(0x71, -1, (a, b) => a & b);
export const or = binary(0x72, 0, (a, b) => a | b);
export const xor = binary(0x73, 0, (a, b) => a ^ b);
export const shiftLeft = binary(0x74, 0, (a, b) => a << b);
export const shiftRightSigned = binary(0x75, 0);
export const shiftRight = binary(0x76, 0, (a, b) => a >>> b);
export const rotateLeft = binary(0x77);
export const rotateRight = binary(0x78);

/** All the operands' bits together, and so not zero if any of them is not. */
export function any(...operands: Value[]): Value {
  return operands.reduce((all, operand) => or(all, operand));
}

export function not(operand: Value): Value {
  return xor(operand, -1);
}

export function signExtend(operand: Value, size: Size): Value {
  return size === 4 ? operand : [value(operand), size === 1 ? 0xc0 : 0xc1];
}

export function select(condition: Value, then: Value, otherwise: Value): Value {
  return [value(then), value(otherwise), value(condition), 0x1b];
}

/** 64-bit integers, for the widening multiplication and the division. */
export const wide = {
  fromSigned: unary(0xac),
  fromUnsigned: unary(0xad),
  low: unary(0xa7),
  high: (operand: Value): Value => [operand, 0x42, 32, 0x88, 0xa7],
  join: (high: Value, low: Value): Value => [value(high), 0xad, 0x42, 32, 0x86, value(low), 0xad, 0x84],
  multiply: binary(0x7e),
  divideSigned: binary(0x7f),
  divideUnsigned: binary(0x80),
};

/** Doubles, which hold the time. */
export const double = {
  fromSigned: unary(0xb7),
  subtract: binary(0xa1),
  load: (address: number): Value => [value(0), 0x2b, 0, unsigned(address)],
  store: (address: number, operand: Value): Code => [value(0), operand, 0x39, 0, unsigned(address)],
};

const LOADS = { 1: 0x2d, 2: 0x2f, 4: 0x28 };
const STORES = { 1: 0x3a, 2: 0x3b, 4: 0x36 };

/** Zero-extends. */
export function load(size: Size, base: number, offset: Value): Value {
  return [value(offset), LOADS[size], 0, unsigned(base)];
}

export function store(size: Size, base: number, offset: Value, operand: Value): Code {
  return [value(offset), value(operand), STORES[size], 0, unsigned(base)];
}

export function copy(to: Value, from: Value, length: Value): Code {
  return [value(to), value(from), value(length), 0xfc, 10, 0, 0];
}

export function fill(to: Value, byte: Value, length: Value): Code {
  return [value(to), value(byte), value(length), 0xfc, 11, 0];
}

/** A branch to a block's label leaves it. */
export function block(label: Label, ...body: Code[]): Code {
  return [{ kind: "open", opcode: 0x02, label }, body, END];
}

/** A branch to a loop's label repeats it. */
export function loop(label: Label, ...body: Code[]): Code {
  return [{ kind: "open", opcode: 0x03, label }, body, END];
}

export function when(condition: Value, ...body: Code[]): Code {
  return [value(condition), { kind: "open", opcode: 0x04, label: undefined }, body, END];
}

/** Like `when`. The compiler moves the body out of the way, and spends no registers on it. */
export function rarely(condition: Value, ...body: Code[]): Code {
  return when([value(condition), UNLIKELY], body);
}

export function branch(label: Label): Code {
  return [0x0c, { kind: "depth", label }];
}

export function branchIf(condition: Value, label: Label, odds?: "likely" | "unlikely"): Code {
  const hint = odds === undefined ? NOTHING : odds === "likely" ? LIKELY : UNLIKELY;
  return [value(condition), hint, 0x0d, { kind: "depth", label }];
}

/** An index past the end takes the last label. */
export function branchTable(index: Value, labels: readonly Label[]): Code {
  return [value(index), 0x0e, unsigned(labels.length - 1), labels.map((label): Code => ({ kind: "depth", label }))];
}

export function call(index: number, ...operands: Value[]): Exclude<Code, number> {
  return [operands.map(value), 0x10, unsigned(index)];
}

/** Calls the table's function `slot`, whose type has the number `type`. */
export function callIndirect(type: number, slot: Value, ...operands: Value[]): Value {
  return [operands.map(value), value(slot), 0x11, unsigned(type), 0];
}

export function returns(operand?: Value): Code {
  return [operand === undefined ? NOTHING : value(operand), 0x0f];
}
