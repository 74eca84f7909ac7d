import type { Size } from "../common/sizes.ts";
import type { Cpu } from "./cpu.ts";
import type { InvalidReason } from "./fault.ts";
import { Reg, Seg } from "./registers.ts";

export type Handler = (cpu: Cpu, instruction: Instruction) => void;

/** One row of the opcode table. */
export interface Form {
  /** 0x0Fxx for a two-byte opcode. */
  readonly opcode: number;
  /** The value of ModR/M's reg field, where that is part of the opcode. */
  readonly extension: number | undefined;
  /** In NASM's spelling. "cbw|cwde" gives the names for 16 and for 32 bits. */
  readonly mnemonic: string;
  /** In the notation of the manual's opcode map: see opcodes.ts. */
  readonly operands: readonly string[];
  readonly execute: Handler;
  /** Masks of arithmetic `Flag`s. `undefines` is the part of `writes` that the manual leaves undefined. */
  readonly reads: number;
  readonly writes: number;
  readonly undefines: number;
  /** Whether LOCK may precede it, given a destination in memory. */
  readonly lockable: boolean;
}

export enum Kind {
  None,
  Register,
  Memory,
  Immediate,
  /** A jump's distance from the next instruction. */
  Relative,
  Segment,
  Control,
  Debug,
}

/** All kinds of operand share one shape, which keeps the handlers' property accesses quick. */
export class Operand {
  segment: Seg = Seg.DS;
  base: Reg = Reg.None;
  index: Reg = Reg.None;
  /** The index is shifted left by this. */
  scale = 0;
  addressMask = -1;

  constructor(
    readonly kind: Kind,
    readonly size: Size,
    /** A register's number, an immediate, or a displacement. */
    public value: number,
  ) {}
}

export const NO_OPERAND = new Operand(Kind.None, 4, 0);

export enum Repeat {
  None = 0,
  WhileNotEqual = 0xf2,
  WhileEqual = 0xf3,
}

export const MAX_LENGTH = 15;

/** A decoded instruction. It does not depend on its address, so all mappings of a frame share it. */
export class Instruction {
  execute: Handler;
  length = 0;
  operandSize: 2 | 4;
  addressSize: 2 | 4;
  /** The operands in the manual's order, whatever their roles. */
  destination = NO_OPERAND;
  source = NO_OPERAND;
  third = NO_OPERAND;
  repeat = Repeat.None;
  locked = false;
  segmentOverride: Seg | undefined = undefined;
  modRm = 0;
  /** Why it cannot be executed. */
  invalid: InvalidReason | "too-long" | undefined = undefined;
  /** Its bytes in the next page, if it straddles two. */
  tail: Uint8Array | undefined = undefined;

  constructor(
    public form: Form,
    /** The default operand size of the code segment for which it was decoded. */
    readonly codeSize: 2 | 4,
  ) {
    this.execute = form.execute;
    this.operandSize = codeSize;
    this.addressSize = codeSize;
  }

  /** The condition code of Jcc, SETcc and CMOVcc. */
  get condition(): number {
    return this.form.opcode & 0xf;
  }
}
