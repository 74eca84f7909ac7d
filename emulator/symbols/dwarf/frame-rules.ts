import { ByteReader } from "../byte-reader.ts";
import { checkLimit } from "../program.ts";

/** DWARF 5, section 7.24. The first three keep an operand in their low six bits. */
const Opcode = {
  Advance: 0x40,
  Offset: 0x80,
  Restore: 0xc0,
  Nop: 0x00,
  Advance1: 0x02,
  Advance2: 0x03,
  Advance4: 0x04,
  OffsetExtended: 0x05,
  RestoreExtended: 0x06,
  Undefined: 0x07,
  SameValue: 0x08,
  Register: 0x09,
  Remember: 0x0a,
  Recall: 0x0b,
  Frame: 0x0c,
  FrameRegister: 0x0d,
  FrameOffset: 0x0e,
  FrameExpression: 0x0f,
  Expression: 0x10,
  OffsetSigned: 0x11,
  FrameSigned: 0x12,
  FrameOffsetSigned: 0x13,
  ArgumentsSize: 0x2e,
} as const;
const OPERAND_MASK = 0x3f;
const Operation = { Dereference: 0x06, BaseRegister0: 0x70 } as const;
const EBP = 5;
const REGISTERS = 8;
const DEEPEST_MEMORY = 256;

export interface Preamble {
  readonly codeFactor: number;
  readonly dataFactor: number;
  readonly returnColumn: number;
  readonly instructions: Uint8Array;
}

/** A general register by its number in instructions (4 is ESP, 5 is EBP), or the frame's address, plus an offset. */
interface Sum {
  readonly base: number | "frame";
  readonly offset: number;
}

/** How to get from an instruction to its caller. */
export interface FrameRule {
  /** The frame's address (CFA), which is ESP before the call. If `isIndirect`, the sum is where that is stored. */
  readonly frame: Sum & { readonly base: number; readonly isIndirect: boolean };
  /** Where the return address is stored; undefined in the outermost frame. */
  readonly returnAddress: Sum | undefined;
  /** Where the caller's EBP is stored; undefined if it is still in the register. */
  readonly savedEbp: Sum | undefined;
}

interface State {
  frame: FrameRule["frame"];
  saved: Map<number, Sum | undefined>;
}

/** The rule `offset` bytes into a function. Throws at what compilers for x86 do not emit. */
export function ruleAt(preamble: Preamble, instructions: Uint8Array, offset: number): FrameRule | undefined {
  const machine = new RuleMachine(preamble);
  const { frame, saved } = machine.run(instructions, offset);
  if (frame.base >= REGISTERS) return undefined;
  return { frame, returnAddress: saved.get(preamble.returnColumn), savedEbp: saved.get(EBP) };
}

class RuleMachine {
  private state: State = { frame: { base: REGISTERS, offset: 0, isIndirect: false }, saved: new Map() };
  private readonly initial: State["saved"] = new Map();
  private readonly remembered: State[] = [];

  constructor(private readonly preamble: Preamble) {
    this.initial = new Map(this.run(preamble.instructions, 0).saved);
  }

  run(instructions: Uint8Array, until: number): State {
    const reader = new ByteReader(instructions);
    for (let location = 0; location <= until && !reader.atEnd; ) {
      location += this.execute(reader) * this.preamble.codeFactor;
    }
    return this.state;
  }

  /** Returns how far the instruction advances through the code. */
  private execute(reader: ByteReader): number {
    const byte = reader.u8();
    const opcode = byte & ~OPERAND_MASK || byte;
    if (opcode === Opcode.Advance) return byte & OPERAND_MASK;
    if (opcode === Opcode.Advance1) return reader.u8();
    if (opcode === Opcode.Advance2) return reader.u16();
    if (opcode === Opcode.Advance4) return reader.u32();
    if (opcode === Opcode.Remember) {
      checkLimit(this.remembered.push({ ...this.state, saved: new Map(this.state.saved) }), DEEPEST_MEMORY, "states");
    } else if (opcode === Opcode.Recall) this.state = this.remembered.pop() ?? this.state;
    else if (opcode === Opcode.ArgumentsSize) reader.uleb();
    else if (opcode !== Opcode.Nop && !this.changeFrame(opcode, reader)) {
      const column = byte > OPERAND_MASK ? byte & OPERAND_MASK : reader.uleb();
      const place = this.placeOf(opcode, column, reader);
      if (column === EBP || column === this.preamble.returnColumn) this.state.saved.set(column, place);
    }
    return 0;
  }

  /** Returns false if the opcode is not about the frame's address. */
  private changeFrame(opcode: number, reader: ByteReader): boolean {
    const { dataFactor } = this.preamble;
    let { base, offset } = this.state.frame;
    if (opcode === Opcode.FrameExpression) {
      this.state.frame = readExpression(reader);
      return true;
    }
    if (opcode === Opcode.Frame) [base, offset] = [reader.uleb(), reader.uleb()];
    else if (opcode === Opcode.FrameSigned) [base, offset] = [reader.uleb(), reader.sleb() * dataFactor];
    else if (opcode === Opcode.FrameRegister) base = reader.uleb();
    else if (opcode === Opcode.FrameOffset) offset = reader.uleb();
    else if (opcode === Opcode.FrameOffsetSigned) offset = reader.sleb() * dataFactor;
    else return false;
    this.state.frame = { base, offset, isIndirect: false };
    return true;
  }

  private placeOf(opcode: number, column: number, reader: ByteReader): Sum | undefined {
    switch (opcode) {
      case Opcode.Offset:
      case Opcode.OffsetExtended:
        return { base: "frame", offset: reader.uleb() * this.preamble.dataFactor };
      case Opcode.OffsetSigned:
        return { base: "frame", offset: reader.sleb() * this.preamble.dataFactor };
      case Opcode.Restore:
      case Opcode.RestoreExtended:
        return this.initial.get(column);
      case Opcode.Expression: {
        const { base, offset } = readExpression(reader);
        return { base, offset };
      }
      case Opcode.Register:
        reader.uleb();
        return undefined;
      case Opcode.Undefined:
      case Opcode.SameValue:
        return undefined;
      default:
        throw new Error(`call frame instruction ${opcode} is unknown`);
    }
  }
}

/** The one shape of expression that GCC needs when it realigns the stack: a register, an offset and perhaps a load. */
function readExpression(reader: ByteReader): FrameRule["frame"] {
  const expression = reader.take(reader.uleb());
  const base = expression.u8() - Operation.BaseRegister0;
  const offset = expression.sleb();
  const isIndirect = !expression.atEnd;
  const isKnown = base >= 0 && base < REGISTERS && (!isIndirect || expression.u8() === Operation.Dereference);
  if (!isKnown || !expression.atEnd) throw new Error("an expression is more than a register and an offset");
  return { base, offset, isIndirect };
}
