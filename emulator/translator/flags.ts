// The arithmetic flags in generated code. Within a block the translator knows which operation set them, so a compare
// and its branch become one test, and flags that are overwritten unseen are never computed.
import type { Size } from "../common/sizes.ts";
import { maskOf, spareBits } from "../cpu/bits.ts";
import { Carries, Condition, Flag, NOT_ZERO } from "../cpu/flags.ts";
import { Word } from "../cpu/registers.ts";
import { callHelper, loadWord, Shared, SYSTEM_FLAGS, storeWord } from "./layout.ts";
import type { Code, Value } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";

/** An operation whose operands are stored in place of its flags. Most often nothing ever asks for those. */
export enum Pending {
  None,
  Logical,
  Add,
  Subtract,
}

/** The kind word holds the operand size above the `Pending`. */
export const PENDING_SIZE_SHIFT = 2;

/** The flags as expressions over locals. `result` and `carries` are the two words of `Flags`. */
export interface FlagState {
  readonly result: Value;
  readonly carries: Value;
  /** CF as 0 or 1. */
  readonly carry: Value;
  /** Whether SF and PF follow from `result` alone. */
  readonly isPlain: boolean;
  /** Whether any of it is still read from the arena. */
  readonly isInherited: boolean;
  readonly pending?: { readonly kind: Pending; readonly size: Size; readonly left: Value; readonly right: Value };
}

const SETTLE = w.rarely(loadWord(Shared.PendingKind), callHelper("settle"));
const STORED_CARRIES: Value = [SETTLE, loadWord(Word.Carries)];

/** The flags at the start of a block: whatever is in the arena. */
export const STORED: FlagState = {
  result: [SETTLE, loadWord(Word.Result)],
  carries: STORED_CARRIES,
  carry: w.shiftRight(STORED_CARRIES, 31),
  isPlain: false,
  isInherited: true,
};

export function fromWords(result: Value, carries: Value, isPlain: boolean, isInherited = false): FlagState {
  return { result, carries, carry: w.shiftRight(carries, 31), isPlain, isInherited };
}

export function afterLogical(result: Value, size: Size): FlagState {
  const extended = w.signExtend(result, size);
  return { ...fromWords(extended, 0, true), pending: { kind: Pending.Logical, size: 4, left: extended, right: 0 } };
}

/** `result` may include a carry. */
export function afterSum(
  kind: Pending.Add | Pending.Subtract,
  left: Value,
  right: Value,
  result: Value,
  size: Size,
): FlagState {
  const chain =
    kind === Pending.Add
      ? w.or(w.and(left, right), w.and(w.or(left, right), w.not(result)))
      : w.or(w.and(w.not(left), right), w.and(w.or(w.not(left), right), result));
  const top = Carries.Out | Carries.In;
  const carries =
    size === 4
      ? w.and(chain, top | Carries.Nibble)
      : w.or(w.and(w.shiftLeft(chain, spareBits(size)), top), w.and(chain, Carries.Nibble));
  return fromWords(w.signExtend(result, size), carries, true);
}

/** An addition or subtraction of zero-extended operands, with no carry into it. */
export function afterPlainSum(kind: Pending.Add | Pending.Subtract, left: Value, right: Value, size: Size): FlagState {
  const result = kind === Pending.Add ? w.add(left, right) : w.subtract(left, right);
  const carry = kind === Pending.Add ? w.below(w.and(result, maskOf(size)), left) : w.below(left, right);
  return { ...afterSum(kind, left, right, result, size), carry, pending: { kind, size, left, right } };
}

/** The bits of the carries word for a CF and an OF that are each 0 or 1. */
export function carryBits(carry: Value, overflow: Value): Value {
  return w.or(w.shiftLeft(carry, 31), w.shiftLeft(w.xor(carry, overflow), 30));
}

/** The state with another CF and OF. */
export function withCarry(state: FlagState, carry: Value, overflow = overflowOf(state)): FlagState {
  const carries = w.or(w.and(state.carries, ~(Carries.Out | Carries.In)), carryBits(carry, overflow));
  const isInherited = state.isInherited || carry === STORED.carry;
  return { result: state.result, carries, carry, isPlain: state.isPlain, isInherited };
}

function overflowOf({ carries }: FlagState): Value {
  // Adding one to the carry in leaves the top bit set exactly when the two carries differ.
  return w.shiftRight(w.add(carries, Carries.In), 31);
}

function signOf({ result, carries, isPlain }: FlagState): Value {
  return w.xor(w.shiftRight(result, 31), isPlain ? 0 : w.and(carries, Carries.FlipSign));
}

function parityOf({ result, carries, isPlain }: FlagState): Value {
  return w.and(w.xor(w.not(w.countOnes(w.and(result, 0xff))), isPlain ? 0 : w.shiftRight(carries, 1)), 1);
}

/** Whether a condition code holds, as 0 or 1. */
export function holds(state: FlagState, condition: number): Value {
  const even = test(state, condition & ~1);
  return condition & 1 ? w.isZero(even) : even;
}

function test(state: FlagState, condition: Condition): Value {
  const { pending, result, carry } = state;
  if (pending?.kind === Pending.Subtract) {
    const { left, right, size } = pending;
    if (condition === Condition.Equal) return w.equal(left, right);
    if (condition === Condition.BelowOrEqual) return w.belowOrEqual(left, right);
    if (condition === Condition.Less) return w.lessSigned(w.signExtend(left, size), w.signExtend(right, size));
    if (condition === Condition.LessOrEqual) {
      return w.lessOrEqualSigned(w.signExtend(left, size), w.signExtend(right, size));
    }
  }
  if (pending?.kind === Pending.Logical && condition === Condition.LessOrEqual) return w.lessOrEqualSigned(result, 0);
  switch (condition) {
    case Condition.Overflow:
      return overflowOf(state);
    case Condition.Below:
      return carry;
    case Condition.Equal:
      return w.isZero(result);
    case Condition.BelowOrEqual:
      return w.or(carry, w.isZero(result));
    case Condition.Sign:
      return signOf(state);
    case Condition.Parity:
      return parityOf(state);
    case Condition.Less:
      return w.xor(signOf(state), overflowOf(state));
    case Condition.LessOrEqual:
      return w.or(test(state, Condition.Less), w.isZero(result));
  }
}

/** As `Flags.setArithmetic`. */
export function fromEflags(value: Value): FlagState {
  const choose = (flag: Flag, set: number, clear: number): Value => w.select(w.and(value, flag), set, clear);
  const carries = w.any(
    carryBits(choose(Flag.Carry, 1, 0), choose(Flag.Overflow, 1, 0)),
    choose(Flag.Adjust, Carries.Nibble, 0),
    choose(Flag.Sign, Carries.FlipSign, 0),
    choose(Flag.Parity, 0, Carries.FlipParity),
  );
  return fromWords(choose(Flag.Zero, 0, NOT_ZERO), carries, false);
}

/** As `Flags.value`. */
export function wholeEflags(state: FlagState): Value {
  return w.any(
    w.or(SYSTEM_FLAGS, Flag.AlwaysSet),
    state.carry,
    w.shiftLeft(parityOf(state), 2),
    w.shiftLeft(w.and(state.carries, Carries.Nibble), 1),
    w.shiftLeft(w.isZero(state.result), 6),
    w.shiftLeft(signOf(state), 7),
    w.shiftLeft(overflowOf(state), 11),
  );
}

/** Leaves the flags in the arena, as cheaply as it can. */
export function storeFlags(state: FlagState): Code {
  if (state === STORED) return w.NOTHING;
  if (!state.pending) return storeSettled(state);
  const { kind, size, left, right } = state.pending;
  return [
    storeWord(Shared.PendingKind, kind | (size << PENDING_SIZE_SHIFT)),
    storeWord(Shared.PendingLeft, left),
    kind === Pending.Logical ? w.NOTHING : storeWord(Shared.PendingRight, right),
  ];
}

/** Leaves the flags as the interpreter keeps them. The carries come first: reading them may settle both words. */
export function storeSettled({ result, carries }: FlagState): Code {
  return [
    storeWord(Word.Carries, carries),
    storeWord(Word.Result, result),
    storeWord(Shared.PendingKind, Pending.None),
  ];
}
