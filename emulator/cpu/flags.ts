import type { Size } from "../common/sizes.ts";
import { signExtend, spareBits } from "./bits.ts";
import { Word } from "./registers.ts";

/** The bits of EFLAGS. */
export enum Flag {
  Carry = 1 << 0,
  AlwaysSet = 1 << 1,
  Parity = 1 << 2,
  Adjust = 1 << 4,
  Zero = 1 << 6,
  Sign = 1 << 7,
  Trap = 1 << 8,
  Interrupt = 1 << 9,
  Direction = 1 << 10,
  Overflow = 1 << 11,
  IoPrivilege = 3 << 12,
  NestedTask = 1 << 14,
  Resume = 1 << 16,
  Virtual8086 = 1 << 17,
  AlignmentCheck = 1 << 18,
  Identification = 1 << 21,

  Arithmetic = Carry | Parity | Adjust | Zero | Sign | Overflow,
  /** What a program may change at any privilege. */
  Unprivileged = Arithmetic | Trap | Direction | NestedTask | Resume | AlignmentCheck | Identification,
  All = Unprivileged | Interrupt | IoPrivilege | Virtual8086,
}

export const IOPL_SHIFT = 12;

/** The even condition codes. Each odd one negates the one before it. */
export enum Condition {
  Overflow = 0,
  Below = 2,
  Equal = 4,
  BelowOrEqual = 6,
  Sign = 8,
  Parity = 10,
  Less = 12,
  LessOrEqual = 14,
}

/** The bits of `Word.Carries`. */
export enum Carries {
  /** The carry out of the operand's top bit: CF. */
  Out = 1 << 31,
  /** The carry into the top bit. OF says that the two differ. */
  In = 1 << 30,
  /** The carry out of bit 3: AF. */
  Nibble = 1 << 3,
  /** POPF can set combinations that no result gives, such as ZF with SF. These two invert what the result says. */
  FlipParity = 1 << 1,
  FlipSign = 1 << 0,
}

/** A result that is not zero, but has the sign and parity of zero. */
export const NOT_ZERO = 0x100;
/** Bit n says whether n has an even number of ones. */
const EVEN_NIBBLES = 0x9669;

/**
 * EFLAGS. Most results are never tested, so an operation records just its sign-extended result and its carries,
 * and a flag is worked out only when something asks for it.
 */
export class Flags {
  constructor(private readonly words: Int32Array) {}

  get carry(): number {
    return this.words[Word.Carries] >>> 31;
  }

  get overflow(): number {
    const carries = this.words[Word.Carries];
    return (carries ^ (carries << 1)) >>> 31;
  }

  get adjust(): number {
    return this.words[Word.Carries] & Carries.Nibble ? 1 : 0;
  }

  get zero(): number {
    return this.words[Word.Result] === 0 ? 1 : 0;
  }

  get sign(): number {
    return (this.words[Word.Result] >>> 31) ^ (this.words[Word.Carries] & Carries.FlipSign);
  }

  get parity(): number {
    const result = this.words[Word.Result];
    return ((EVEN_NIBBLES >> ((result ^ (result >> 4)) & 0xf)) ^ (this.words[Word.Carries] >> 1)) & 1;
  }

  get ioPrivilege(): number {
    return (this.words[Word.SystemFlags] & Flag.IoPrivilege) >> IOPL_SHIFT;
  }

  /** The whole register. To change it, use `Cpu.setFlags`. */
  get value(): number {
    const low = this.carry * Flag.Carry + this.parity * Flag.Parity + this.adjust * Flag.Adjust;
    const high = this.zero * Flag.Zero + this.sign * Flag.Sign + this.overflow * Flag.Overflow;
    return this.words[Word.SystemFlags] | Flag.AlwaysSet | low | high;
  }

  /** Tests flags other than the arithmetic ones. */
  has(flag: Flag): boolean {
    return (this.words[Word.SystemFlags] & flag) !== 0;
  }

  /** Whether a condition code of Jcc, SETcc or CMOVcc holds. */
  holds(condition: number): boolean {
    return this.test(condition & ~1) !== (condition & 1);
  }

  /** Returns `left + right + carry`, and sets all six flags. Bits above `size` are junk. */
  add(left: number, right: number, carry: number, size: Size): number {
    const result = (((left + right) | 0) + carry) | 0;
    this.record(result, (left & right) | ((left | right) & ~result), size);
    return result;
  }

  subtract(left: number, right: number, borrow: number, size: Size): number {
    const result = (((left - right) | 0) - borrow) | 0;
    this.record(result, (~left & right) | ((~left | right) & result), size);
    return result;
  }

  /** Sets SF, ZF and PF from a result, and clears CF, OF and AF. */
  logical(result: number, size: Size): number {
    this.words[Word.Result] = signExtend(result, size);
    this.words[Word.Carries] = 0;
    return result;
  }

  /** Each is 0 or 1. The other flags stay. */
  setCarryAndOverflow(carry: number, overflow: number): void {
    const kept = this.words[Word.Carries] & ~(Carries.Out | Carries.In);
    this.words[Word.Carries] = kept | (carry << 31) | ((carry ^ overflow) << 30);
  }

  setCarry(carry: number): void {
    this.setCarryAndOverflow(carry, this.overflow);
  }

  setZero(isZero: boolean): void {
    this.setArithmetic((this.value & ~Flag.Zero) | (isZero ? Flag.Zero : 0));
  }

  /** Takes the six arithmetic flags from an EFLAGS value. */
  setArithmetic(value: number): void {
    this.words[Word.Result] = value & Flag.Zero ? 0 : NOT_ZERO;
    this.words[Word.Carries] =
      (value & Flag.Adjust ? Carries.Nibble : 0) |
      (value & Flag.Sign ? Carries.FlipSign : 0) |
      (value & Flag.Parity ? 0 : Carries.FlipParity);
    this.setCarryAndOverflow(value & Flag.Carry, value & Flag.Overflow ? 1 : 0);
  }

  /** Bit n of `carries` is the carry, or borrow, out of bit n. */
  private record(result: number, carries: number, size: Size): void {
    this.words[Word.Result] = signExtend(result, size);
    this.words[Word.Carries] = ((carries << spareBits(size)) & (Carries.Out | Carries.In)) | (carries & Carries.Nibble);
  }

  private test(condition: Condition): number {
    switch (condition) {
      case Condition.Equal:
        return this.zero;
      case Condition.Below:
        return this.carry;
      case Condition.BelowOrEqual:
        return this.carry | this.zero;
      case Condition.Less:
        return this.sign ^ this.overflow;
      case Condition.LessOrEqual:
        return (this.sign ^ this.overflow) | this.zero;
      case Condition.Sign:
        return this.sign;
      case Condition.Overflow:
        return this.overflow;
      case Condition.Parity:
        return this.parity;
    }
  }
}
