// Values, and C's arithmetic on them.
import { InputError } from "../../common/errors.ts";
import type { Space } from "../guest-memory.ts";
import { commonType, INT, strideOf, type Type, wrap } from "./types.ts";

export interface Value {
  readonly type: Type;
  readonly number: bigint;
  /** For an address. It is linear unless this says otherwise. */
  readonly space?: Space;
  /** The register that it was read from, whose bits may have names. */
  readonly register?: string;
  /** For `first@count`: all the numbers. */
  readonly items?: readonly bigint[];
}

const LONGEST_SHIFT = 64n;

const COMPARISONS: Readonly<Record<string, (a: bigint, b: bigint) => boolean>> = {
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  ">": (a, b) => a > b,
  "<=": (a, b) => a <= b,
  ">=": (a, b) => a >= b,
};

const ARITHMETIC: Readonly<Record<string, (a: bigint, b: bigint) => bigint>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / divisor(b),
  "%": (a, b) => a % divisor(b),
  "&": (a, b) => a & b,
  "|": (a, b) => a | b,
  "^": (a, b) => a ^ b,
};

export function typed(number: bigint | number, type: Type, space?: Space): Value {
  return { type, space, number: wrap(BigInt(number), type) };
}

export function truth(isTrue: boolean): Value {
  return typed(Number(isTrue), INT);
}

export function applyUnary(operator: string, { number, type }: Value): Value {
  if (operator === "!") return truth(number === 0n);
  return typed(operator === "-" ? -number : operator === "~" ? ~number : number, commonType(type, INT));
}

export function applyBinary(operator: string, left: Value, right: Value): Value {
  if (operator === "<<" || operator === ">>") {
    const count = right.number < 0n || right.number > LONGEST_SHIFT ? LONGEST_SHIFT : right.number;
    return typed(operator === "<<" ? left.number << count : left.number >> count, commonType(left.type, INT));
  }
  if (operator === "+" && right.type.target && !left.type.target) return applyBinary("+", right, left);
  if ((operator === "+" || operator === "-") && left.type.target) return movePointer(operator, left, right);
  const type = commonType(left.type, right.type);
  const [a, b] = [wrap(left.number, type), wrap(right.number, type)];
  if (operator in COMPARISONS) return truth(COMPARISONS[operator](a, b));
  return typed(ARITHMETIC[operator](a, b), type, left.space);
}

function movePointer(operator: "+" | "-", pointer: Value, by: Value): Value {
  const stride = strideOf(pointer.type);
  if (operator === "-" && by.type.target) return typed((pointer.number - by.number) / stride, INT);
  return typed(ARITHMETIC[operator](pointer.number, by.number * stride), pointer.type, pointer.space);
}

function divisor(number: bigint): bigint {
  if (number === 0n) throw new InputError("Division by zero.");
  return number;
}
