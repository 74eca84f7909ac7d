import type { Size } from "../common/sizes.ts";
import { maskOf, signExtend } from "./bits.ts";
import { type Form, Instruction, Kind, MAX_LENGTH, NO_OPERAND, Operand, Repeat } from "./instruction.ts";
import { magicBreak } from "./instructions/moves.ts";
import { FORMS, INVALID_FORM, isVectorOpcode } from "./opcodes.ts";
import { Reg, SEGMENT_NAMES, Seg } from "./registers.ts";

/** Gives the instruction's byte at an offset. It may throw, as a fetch may fault. */
type ByteSource = (offset: number) => number;

const TWO_BYTE_ESCAPE = 0x0f;
const MOD_REGISTER = 3;
const XCHG_BX_BX = { opcode: 0x87, modRm: 0xdb };
const CONTROL_REGISTERS = [0, 2, 3, 4];
const SEGMENT_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];

/** By ModR/M's r/m field (SDM volume 2, table 2-1). */
const BASES_16 = [Reg.EBX, Reg.EBX, Reg.EBP, Reg.EBP, Reg.ESI, Reg.EDI, Reg.EBP, Reg.EBX];
const INDEXES_16 = [Reg.ESI, Reg.EDI, Reg.ESI, Reg.EDI, Reg.None, Reg.None, Reg.None, Reg.None];

/** The forms of each opcode. A two-byte opcode is at 0x100 plus its second byte. */
const FORMS_BY_OPCODE: Form[][] = Array.from({ length: 0x200 }, () => []);
for (const form of FORMS) FORMS_BY_OPCODE[form.opcode & 0x1ff].push(form);

/** Register operands never change, so all instructions share them. */
const REGISTERS = [1, 2, 4].map((size) =>
  Array.from({ length: 8 }, (_, i) => new Operand(Kind.Register, size as Size, i)),
);

export function decode(source: ByteSource, codeSize: 2 | 4): Instruction {
  return new Decoder(source, codeSize).decode();
}

export function usesModRm(form: Form): boolean {
  return form.operands.some((code) => /^([EGMR][a-z]*|[SCD])$/.test(code));
}

const HAS_MOD_RM: (boolean | undefined)[] = new Array(FORMS_BY_OPCODE.length);

class Decoder {
  private readonly instruction: Instruction;

  constructor(
    private readonly source: ByteSource,
    codeSize: 2 | 4,
  ) {
    this.instruction = new Instruction(INVALID_FORM, codeSize);
  }

  decode(): Instruction {
    const { instruction } = this;
    const form = this.readForm(this.readPrefixes());
    if (form) {
      const [destination, source, third] = form.operands;
      instruction.form = form;
      if (destination) instruction.destination = this.readOperand(destination);
      if (source) instruction.source = this.readOperand(source);
      if (third) instruction.third = this.readOperand(third);
      if (instruction.locked && !(form.lockable && instruction.destination.kind === Kind.Memory)) this.reject("lock");
    }
    instruction.execute = (instruction.invalid ? INVALID_FORM : instruction.form).execute;
    if (form?.opcode === XCHG_BX_BX.opcode && instruction.modRm === XCHG_BX_BX.modRm && !instruction.invalid) {
      instruction.execute = magicBreak;
    }
    return instruction;
  }

  /** Returns the first byte that is no prefix. */
  private readPrefixes(): number {
    const { instruction } = this;
    const otherSize = instruction.codeSize === 2 ? 4 : 2;
    for (;;) {
      const byte = this.read(1);
      if (byte === 0x66) instruction.operandSize = otherSize;
      else if (byte === 0x67) instruction.addressSize = otherSize;
      else if (byte === 0xf0) instruction.locked = true;
      else if (byte === Repeat.WhileEqual || byte === Repeat.WhileNotEqual) instruction.repeat = byte;
      else if (SEGMENT_PREFIXES.includes(byte)) instruction.segmentOverride = SEGMENT_PREFIXES.indexOf(byte);
      else return byte;
    }
  }

  private readForm(first: number): Form | undefined {
    const index = first === TWO_BYTE_ESCAPE ? 0x100 | this.read(1) : first;
    const forms = FORMS_BY_OPCODE[index];
    if (forms.length === 0) return this.reject(index > 0xff && isVectorOpcode(index & 0xff) ? "sse" : "undefined");
    HAS_MOD_RM[index] ??= usesModRm(forms[0]);
    if (HAS_MOD_RM[index]) this.instruction.modRm = this.read(1);
    if (forms[0].extension === undefined) return forms[0];
    return forms.find((form) => form.extension === this.regField) ?? this.reject("undefined");
  }

  private readOperand(code: string): Operand {
    const { operandSize, addressSize, modRm, form } = this.instruction;
    const size = code[1] === "b" ? 1 : code[1] === "w" ? 2 : code[1] === "d" ? 4 : operandSize;
    const isRegister = modRm >> 6 === MOD_REGISTER;
    switch (code) {
      case "AL":
        return register(Reg.EAX, 1);
      case "eAX":
        return register(Reg.EAX, operandSize);
      case "CL":
        return register(Reg.ECX, 1);
      case "DX":
        return register(Reg.EDX, 2);
      case "1":
        return new Operand(Kind.Immediate, 1, 1);
      case "Is":
        return new Operand(Kind.Immediate, size, signExtend(this.read(1), 1) & maskOf(size));
      case "Evw":
        return isRegister ? register(modRm & 7, size) : this.readAddress(2);
      case "S":
        if (this.regField > Seg.GS) this.reject("undefined");
        if (this.regField === Seg.CS && form.operands[0] === code) this.reject("mov-to-cs");
        return new Operand(Kind.Segment, 2, this.regField);
      case "C":
        if (!CONTROL_REGISTERS.includes(this.regField)) this.reject("undefined");
        return new Operand(Kind.Control, 4, this.regField);
      case "D":
        return new Operand(Kind.Debug, 4, this.regField);
    }
    if (code[1] === "S")
      return new Operand(Kind.Segment, 2, (SEGMENT_NAMES as readonly string[]).indexOf(code.toLowerCase()));
    switch (code[0]) {
      case "E":
        return isRegister ? register(modRm & 7, size) : this.readAddress(size);
      case "M":
        return isRegister ? (this.reject("register-operand") ?? NO_OPERAND) : this.readAddress(size);
      case "G":
        return register(this.regField, size);
      case "R":
        return register(modRm & 7, size);
      case "Z":
        return register(form.opcode & 7, size);
      case "I":
        return new Operand(Kind.Immediate, size, this.read(size));
      case "J":
        return new Operand(Kind.Relative, size, signExtend(this.read(size), size));
      case "O":
        return this.memory(size, Reg.None, this.read(addressSize));
      case "X":
        return this.memory(size, Reg.ESI, 0);
      default:
        // Y: no prefix overrides ES.
        return Object.assign(this.memory(size, Reg.EDI, 0), { segment: Seg.ES });
    }
  }

  private readAddress(size: Size): Operand {
    const { modRm, addressSize } = this.instruction;
    const [mod, rm] = [modRm >> 6, modRm & 7];
    const hasSib = addressSize === 4 && rm === Reg.ESP;
    const sib = hasSib ? this.read(1) : 0;
    const base = addressSize === 2 ? BASES_16[rm] : hasSib ? sib & 7 : rm;
    // The encoding that would mean [BP] or [EBP] means an absolute address.
    const isAbsolute = mod === 0 && (addressSize === 2 ? rm === 6 : base === Reg.EBP);
    const displacement = isAbsolute || mod === 2 ? this.read(addressSize) : mod === 1 ? signExtend(this.read(1), 1) : 0;
    const operand = this.memory(size, isAbsolute ? Reg.None : base, displacement);
    if (addressSize === 2) {
      operand.index = INDEXES_16[rm];
    } else if (hasSib && ((sib >> 3) & 7) !== Reg.ESP) {
      operand.index = (sib >> 3) & 7;
      operand.scale = sib >> 6;
    }
    return operand;
  }

  private memory(size: Size, base: Reg, displacement: number): Operand {
    const { segmentOverride, addressSize } = this.instruction;
    const operand = new Operand(Kind.Memory, size, displacement);
    operand.base = base;
    operand.segment = segmentOverride ?? (base === Reg.ESP || base === Reg.EBP ? Seg.SS : Seg.DS);
    operand.addressMask = maskOf(addressSize);
    return operand;
  }

  private get regField(): number {
    return (this.instruction.modRm >> 3) & 7;
  }

  /** Past the longest instruction nothing more is fetched, and zeros bring the decoding to an end. */
  private read(size: Size): number {
    const { instruction } = this;
    let value = 0;
    for (let i = 0; i < size; i++) {
      if (instruction.length < MAX_LENGTH) value |= this.source(instruction.length++) << (8 * i);
      else instruction.invalid = "too-long";
    }
    return value;
  }

  private reject(reason: NonNullable<Instruction["invalid"]>): undefined {
    this.instruction.invalid ??= reason;
  }
}

function register(number: number, size: Size): Operand {
  return REGISTERS[size >> 1][number];
}
