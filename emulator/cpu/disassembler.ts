import { hex } from "../common/format.ts";
import { maskOf, signExtend } from "./bits.ts";
import { decode } from "./decoder.ts";
import { type Instruction, Kind, type Operand, Repeat } from "./instruction.ts";
import { REGISTER_NAMES, Reg, SEGMENT_NAMES } from "./registers.ts";
import { x87Mnemonic } from "./x87-names.ts";

interface Disassembly {
  readonly instruction: Instruction;
  /** In NASM's syntax. */
  readonly text: string;
  /** The offset to which a relative jump or call goes. */
  readonly target: number | undefined;
}

const SIZE_NAMES = { 1: "byte", 2: "word", 4: "dword" } as const;
const ENDBR32 = { opcode: 0x0f1e, modRm: 0xfb };

/** The instruction at the start of `bytes`, whose offset in its segment is `eip`; undefined if they end too soon. */
export function disassemble(bytes: Uint8Array, eip: number, codeSize: 2 | 4): Disassembly | undefined {
  const instruction = decode((offset) => bytes[offset] ?? 0, codeSize);
  if (instruction.length > bytes.length) return undefined;
  return { instruction, text: formatInstruction(instruction, eip), target: branchTarget(instruction, eip) };
}

export function formatInstruction(instruction: Instruction, eip: number): string {
  const { form, invalid, repeat, modRm } = instruction;
  if (invalid === "sse") return "(MMX or SSE)";
  if (invalid && invalid !== "mov-to-cs" && invalid !== "lock") return "(bad)";
  if (repeat === Repeat.WhileEqual && form.opcode === 0x90) return "pause";
  if (repeat === Repeat.WhileEqual && form.opcode === ENDBR32.opcode && modRm === ENDBR32.modRm) return "endbr32";
  const words = [...prefixes(instruction), mnemonic(instruction), operands(instruction, eip).join(", ")];
  return words.filter((word) => word !== "").join(" ");
}

/** Of a direct call or jump that lies at `eip`. */
export function branchTarget({ destination, length, operandSize }: Instruction, eip: number): number | undefined {
  if (destination.kind !== Kind.Relative) return undefined;
  return ((eip + length + destination.value) & maskOf(operandSize)) >>> 0;
}

function isString({ form }: Instruction): boolean {
  return form.operands.some((code) => /^[XY]/.test(code));
}

function mnemonic(instruction: Instruction): string {
  const { form, operandSize, addressSize } = instruction;
  if (form.mnemonic === "x87") return x87Mnemonic(instruction);
  const [narrow, wide = narrow] = form.mnemonic.split("|");
  return (narrow === "jcxz" ? addressSize : operandSize) === 2 ? narrow : wide;
}

/** The prefixes that nothing else in the text implies. */
function prefixes(instruction: Instruction): string[] {
  const { form, codeSize, operandSize, addressSize, segmentOverride, repeat } = instruction;
  const memory = [instruction.destination, instruction.source].find((operand) => operand.kind === Kind.Memory);
  const shown = isString(instruction) ? undefined : memory;
  const namesSize = form.mnemonic.includes("|") && !form.mnemonic.startsWith("jcxz");
  const showsSize = namesSize || form.operands.some((code) => /^([EGZOIMJ]v|Is|eAX|Mp)$/.test(code));
  const showsAddressSize = shown
    ? shown.base !== Reg.None || shown.index !== Reg.None
    : form.mnemonic.startsWith("jcxz");
  const words = [];
  if (instruction.locked) words.push("lock");
  if (repeat === Repeat.WhileNotEqual) words.push("repne");
  if (repeat === Repeat.WhileEqual) words.push(isString(instruction) && form.writes ? "repe" : "rep");
  if (segmentOverride !== undefined && !shown) words.push(SEGMENT_NAMES[segmentOverride]);
  if (operandSize !== codeSize && !showsSize) words.push(`o${8 * operandSize}`);
  if (addressSize !== codeSize && !showsAddressSize) words.push(`a${8 * addressSize}`);
  return words;
}

function operands(instruction: Instruction, eip: number): string[] {
  const { form, destination, source, third, operandSize, codeSize } = instruction;
  const sizeName = operandSize === codeSize ? "" : `${SIZE_NAMES[operandSize]} `;
  if (isString(instruction)) return [];
  if (form.mnemonic === "x87") return destination.kind === Kind.Memory ? [address(instruction, destination)] : [];
  if (form.operands[0] === "Iv" && source.kind === Kind.Immediate) {
    return [`${sizeName}${hex(source.value, 1)}:${hex(destination.value, 1)}`];
  }
  if (form.operands[0] === "Mp") return [`${sizeName}far ${address(instruction, destination)}`];

  return [destination, source, third].slice(0, form.operands.length).map((operand, i) => {
    const code = form.operands[i];
    switch (operand.kind) {
      case Kind.Register:
        return REGISTER_NAMES[operand.size][operand.value];
      case Kind.Memory:
        return (needsSize(instruction, code) ? `${SIZE_NAMES[operand.size]} ` : "") + address(instruction, operand);
      case Kind.Relative:
        return (sizeName && reach(instruction, sizeName)) + hex(branchTarget(instruction, eip) ?? 0, 1);
      case Kind.Segment:
        return SEGMENT_NAMES[operand.value];
      case Kind.Control:
        return `cr${operand.value}`;
      case Kind.Debug:
        return `dr${operand.value}`;
      default:
        if (code === "1") return code;
        return (form.mnemonic === "push" ? sizeName : "") + immediate(operand, code);
    }
  });
}

/** With an unusual operand size, NASM must be told how wide a jump's distance is. A loop has only one form. */
function reach({ form }: Instruction, sizeName: string): string {
  if (form.operands[0] === "Jv") return `near ${sizeName}`;
  return /^(loop|jcxz)/.test(form.mnemonic) ? "" : "short ";
}

/** Whether no register in the instruction tells how wide its memory operand is. */
function needsSize({ form }: Instruction, code: string): boolean {
  if (code[0] !== "E" || code === "Evw" || (code === "Ew" && !form.mnemonic.endsWith("x"))) return false;
  return !form.operands.includes(`G${code[1]}`);
}

function immediate({ value, size }: Operand, code: string): string {
  return code === "Is" && signExtend(value, size) < 0 ? `-${hex(-signExtend(value, size), 1)}` : hex(value, 1);
}

function address({ segmentOverride, addressSize }: Instruction, { base, index, scale, value }: Operand): string {
  const names = REGISTER_NAMES[addressSize];
  const terms = [];
  if (base !== Reg.None) terms.push(names[base]);
  if (index !== Reg.None) terms.push(scale === 0 ? names[index] : `${names[index]}*${1 << scale}`);
  // A small negative number is a distance. A large one is more likely an address in the higher half.
  const signed = signExtend(value, addressSize);
  const isDistance = terms.length > 0 && signed < 0 && signed >= -(addressSize === 2 ? 0x1000 : 0x100000);
  if (!isDistance && (value !== 0 || terms.length === 0)) terms.push(hex(value & maskOf(addressSize), 1));
  const segment = segmentOverride === undefined ? "" : `${SEGMENT_NAMES[segmentOverride]}:`;
  return `[${segment}${terms.join("+")}${isDistance ? `-${hex(-signed, 1)}` : ""}]`;
}
