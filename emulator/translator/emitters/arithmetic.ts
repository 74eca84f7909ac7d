import { type Instruction, Kind } from "../../cpu/instruction.ts";
import * as arithmetic from "../../cpu/instructions/arithmetic.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Builder } from "../builder.ts";
import { afterLogical, afterPlainSum, afterSum, carryBits, fromWords, Pending, withCarry } from "../flags.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideDestination } from "./emitter.ts";

type Sum = Pending.Add | Pending.Subtract;
type Operation = (left: Value, right: Value) => Value;

const SUMS = { [Pending.Add]: w.add, [Pending.Subtract]: w.subtract };

function sum(kind: Sum): Emitter["emit"] {
  return (code, { destination, source }) => {
    const place = code.place(destination);
    const right = code.keepForFlags(code.read(source));
    const left = code.keepForFlags(place.value);
    place.write(SUMS[kind](left, right));
    code.flags = afterPlainSum(kind, left, right, destination.size);
  };
}

function sumWithCarry(kind: Sum): Emitter["emit"] {
  return (code, { destination, source }) => {
    const place = code.place(destination);
    const right = code.keepForFlags(code.read(source));
    const left = code.keepForFlags(place.value);
    const result = code.keepForFlags(SUMS[kind](SUMS[kind](left, right), code.flags.carry));
    place.write(result);
    code.flags = afterSum(kind, left, right, result, destination.size);
  };
}

function count(kind: Sum): Emitter["emit"] {
  return (code, { destination }) => {
    const place = code.place(destination);
    const old = code.keepForFlags(place.value);
    place.write(SUMS[kind](old, 1));
    code.flags = withCarry(afterPlainSum(kind, old, 1, destination.size), code.keepCarry());
  };
}

function compare(code: Builder, { destination, source }: Instruction): void {
  const left = code.keepForFlags(code.read(destination));
  code.flags = afterPlainSum(Pending.Subtract, left, code.keepForFlags(code.read(source)), destination.size);
}

function negate(code: Builder, { destination }: Instruction): void {
  const place = code.place(destination);
  const old = code.keepForFlags(place.value);
  place.write(w.subtract(0, old));
  code.flags = afterPlainSum(Pending.Subtract, 0, old, destination.size);
}

function logical(operation: Operation): Emitter["emit"] {
  return (code, { destination, source }) => {
    const place = code.place(destination);
    const result = code.keepForFlags(operation(place.value, code.read(source)));
    place.write(result);
    code.flags = afterLogical(result, destination.size);
  };
}

function test(code: Builder, { destination, source }: Instruction): void {
  code.flags = afterLogical(code.keepForFlags(w.and(code.read(destination), code.read(source))), destination.size);
}

function not(code: Builder, { destination }: Instruction): void {
  const place = code.place(destination);
  place.write(w.not(place.value));
}

/** Sets the flags of a 32-bit product, and returns its halves. The high one is computed only where it is used. */
function product(code: Builder, first: Value, second: Value, isSigned: boolean): [low: Value, high: Value] {
  const [left, right] = [code.keepForFlags(first), code.keepForFlags(second)];
  const widen = isSigned ? w.wide.fromSigned : w.wide.fromUnsigned;
  const low = code.keepForFlags(w.multiply(left, right));
  const high = w.wide.high(w.wide.multiply(widen(left), widen(right)));
  code.flags = fromWords(
    low,
    w.select(w.xor(high, isSigned ? w.shiftRightSigned(low, 31) : 0), carryBits(1, 1), 0),
    true,
  );
  return [low, high];
}

function multiply(isSigned: boolean): Emitter["emit"] {
  return (code, { destination: factor }) => {
    const [low, high] = product(code, code.getRegister(Reg.EAX), code.read(factor), isSigned);
    code.setRegister(Reg.EAX, 4, low);
    code.setRegister(Reg.EDX, 4, high);
  };
}

function multiplyTruncated(code: Builder, { destination, source, third }: Instruction): void {
  const [low] = product(code, code.read(source), code.read(third.kind === Kind.None ? destination : third), true);
  code.write(destination, low);
}

function divide(code: Builder, { destination: operand }: Instruction): void {
  const divisor = code.read(operand);
  const [low, high] = [code.getRegister(Reg.EAX), code.getRegister(Reg.EDX)];
  code.interpretIf(w.belowOrEqual(divisor, high));
  finishDivision(code, w.wide.divideUnsigned(w.wide.join(high, low), w.wide.fromUnsigned(divisor)), divisor);
}

/** Only for a dividend that CDQ made, as compilers do. Then a divisor of 0 or -1 is the only way to a fault. */
function divideSigned(code: Builder, { destination: operand }: Instruction): void {
  const divisor = code.read(operand);
  const [low, high] = [code.getRegister(Reg.EAX), code.getRegister(Reg.EDX)];
  code.interpretIf(w.or(w.xor(high, w.shiftRightSigned(low, 31)), w.belowOrEqual(w.add(divisor, 1), 1)));
  finishDivision(code, w.wide.divideSigned(w.wide.fromSigned(low), w.wide.fromSigned(divisor)), divisor);
}

function finishDivision(code: Builder, wideQuotient: Value, divisor: Value): void {
  const quotient = code.keep(w.wide.low(wideQuotient));
  code.setRegister(Reg.EDX, 4, w.subtract(code.getRegister(Reg.EAX), w.multiply(quotient, divisor)));
  code.setRegister(Reg.EAX, 4, quotient);
}

export const ARITHMETIC: readonly Emitter[] = [
  emitter(arithmetic.add, sum(Pending.Add)),
  emitter(arithmetic.subtract, sum(Pending.Subtract)),
  emitter(arithmetic.addWithCarry, sumWithCarry(Pending.Add)),
  emitter(arithmetic.subtractWithBorrow, sumWithCarry(Pending.Subtract)),
  emitter(arithmetic.increment, count(Pending.Add)),
  emitter(arithmetic.decrement, count(Pending.Subtract)),
  emitter(arithmetic.compare, compare),
  emitter(arithmetic.negate, negate),
  emitter(arithmetic.and, logical(w.and)),
  emitter(arithmetic.or, logical(w.or)),
  emitter(arithmetic.xor, logical(w.xor)),
  emitter(arithmetic.test, test),
  emitter(arithmetic.not, not),
  emitter(arithmetic.multiply, multiply(false), hasWideDestination),
  emitter(arithmetic.multiplySigned, multiply(true), hasWideDestination),
  emitter(arithmetic.multiplyTruncated, multiplyTruncated, hasWideDestination),
  emitter(arithmetic.divide, divide, hasWideDestination),
  emitter(arithmetic.divideSigned, divideSigned, hasWideDestination),
];
