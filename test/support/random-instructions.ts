// Seeded random instructions from the opcode table, packed into the kernel guests/probes/random-instructions.asm.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { decode, usesModRm } from "../../emulator/cpu/decoder.ts";
import { formatInstruction } from "../../emulator/cpu/disassembler.ts";
import { Flag } from "../../emulator/cpu/flags.ts";
import { type Form, type Instruction, Kind } from "../../emulator/cpu/instruction.ts";
import { FORMS } from "../../emulator/cpu/opcodes.ts";
import { Reg } from "../../emulator/cpu/registers.ts";
import { assembleFile, inScratch } from "./assemble.ts";
import { Random } from "./random.ts";

const KERNEL = fileURLToPath(new URL("../guests/probes/random-instructions.asm", import.meta.url));
const CODE_SELECTORS = { 4: 0x33, 2: 0x3b };
const STACK_SELECTORS = [0x23, 0x23, 0x23, 0x43, 0x4b];
const SEGMENT_PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];
/** NOP, in case a load of SS holds the trap back, and then INT 0x80. */
const EPILOGUE = [0x90, 0xcd, 0x80];
const CODE_LENGTH = 20;
const FRAME_WORDS = 2048;

/** All but those whose result depends on the model or the time. */
const COMPARABLE = FORMS.filter(({ mnemonic }) => !["x87", "cpuid", "rdtsc"].includes(mnemonic));

interface RandomCase {
  readonly description: string;
  /** The flags that the manual leaves undefined after this instruction with these operands. */
  readonly undefinedFlags: number;
  readonly record: Uint8Array;
}

/** Goes through the table again and again, so a few hundred cases cover every row. */
export function randomInstructions(seed: number, count: number): { kernel: Uint8Array; cases: RandomCase[] } {
  const random = new Random(seed);
  const frames = Uint32Array.from({ length: FRAME_WORDS }, () => random.operand());
  const cases = Array.from({ length: count }, (_, i) => randomCase(random, COMPARABLE[i % COMPARABLE.length]));
  const kernel = inScratch((folder) => {
    const path = join(folder, "cases");
    writeFileSync(path, Buffer.concat([new Uint8Array(frames.buffer), ...cases.map(({ record }) => record)]));
    return assembleFile(KERNEL, `-DCASES="${path}"`);
  });
  return { kernel, cases };
}

/** The kernel's line for each case, with the undefined flags cleared. */
export function definedResults(output: string, cases: readonly RandomCase[]): string[] {
  const lines = output.split("\n").slice(1);
  return cases.map(({ description, undefinedFlags }, i) => {
    // A repeated comparison that faults leaves other flags on Bochs than in the manual. See manual.asm.
    const isCutShort = /^rep.*(cmps|scas)/.test(description) && lines[i]?.includes("vector");
    const ignored = isCutShort ? Flag.Arithmetic : undefinedFlags;
    const line = lines[i]?.replace(/\w+$/, (flags) => (Number.parseInt(flags, 16) & ~ignored).toString(16));
    return `${description}:${line}`;
  });
}

function randomCase(random: Random, form: Form): RandomCase {
  const codeSize = random.oneIn(4) ? 2 : 4;
  const isString = form.operands.some((code) => /^[XY]/.test(code));
  const bytes = randomEncoding(random, form, isString);
  const instruction = decode((at) => bytes[at], codeSize);
  const registers = Array.from({ length: 8 }, () => random.operand());
  // Whether an access that wraps at 4 GiB faults is left to each processor, and on Bochs's stack it does.
  for (const index of [Reg.ESP, Reg.EBP]) if (Math.abs(registers[index] | 0) < 256) registers[index] += 0x1000;
  if (isString) registers[Reg.ECX] = random.below(random.pick([3, 50, 3000]));
  const count = shiftCount(instruction, registers);
  if (!isComparable(instruction, count)) return randomCase(random, form);

  // The trap flag stops a jump at its target. A string instruction runs to its end.
  const eflags = (random.word() & (Flag.Arithmetic | Flag.Direction)) | Flag.AlwaysSet | (isString ? 0 : Flag.Trap);
  const state = [...registers.toReversed(), eflags, CODE_SELECTORS[codeSize], random.pick(STACK_SELECTORS)];
  const code = new Uint8Array(CODE_LENGTH);
  code.set([...bytes.slice(0, instruction.length), ...EPILOGUE]);
  const before = state.map((value) => (value >>> 0).toString(16)).join(" ");
  return {
    description: `${formatInstruction(instruction, 0)} in ${8 * codeSize}-bit code, from ${before}`,
    undefinedFlags: undefinedFlags(instruction, count),
    record: Buffer.concat([new Uint8Array(Uint32Array.from(state).buffer), code]),
  };
}

function isComparable({ form, operandSize, invalid, destination }: Instruction, count = 0): boolean {
  const isUndefined = /^sh[lr]d$/.test(form.mnemonic) && operandSize === 2 && count > 16;
  const isLaterInstruction = form.opcode === 0x0f01 && invalid === "register-operand";
  // Bochs asks for the right to write even where ARPL changes nothing. See model.asm.
  const isArplInMemory = form.mnemonic === "arpl" && destination.kind === Kind.Memory;
  return !isUndefined && !isLaterInstruction && !isArplInMemory;
}

export function randomEncoding(random: Random, form: Form, isString: boolean): number[] {
  const bytes = [];
  if (random.oneIn(3)) bytes.push(0x66);
  if (random.oneIn(4)) bytes.push(0x67);
  if (random.oneIn(5)) bytes.push(random.pick(SEGMENT_PREFIXES));
  if (random.oneIn(form.lockable ? 8 : 100)) bytes.push(0xf0);
  if (isString && !random.oneIn(4)) bytes.push(random.pick([0xf2, 0xf3]));
  if (form.opcode > 0xff) bytes.push(0x0f);
  bytes.push(form.opcode & 0xff);
  if (usesModRm(form)) {
    const mod = random.pick([0, 1, 2, 3, 3]);
    bytes.push((mod << 6) | ((form.extension ?? random.below(8)) << 3) | random.below(8));
  }
  return [...bytes, ...new Uint8Array(Uint32Array.of(random.operand(), random.operand(), random.operand()).buffer)];
}

function shiftCount({ form, source, third }: Instruction, registers: number[]): number | undefined {
  if (!/^(sh[lr]d?|sar|r[oc][lr])$/.test(form.mnemonic)) return undefined;
  const count = third.kind === Kind.None ? source : third;
  return (count.kind === Kind.Register ? registers[Reg.ECX] : count.value) & 31;
}

function undefinedFlags({ form, destination }: Instruction, count: number | undefined): number {
  if (count === undefined) return form.undefines;
  if (count === 0) return 0;
  if (count === 1) return form.undefines & ~Flag.Overflow;
  const losesCarry = /^sh[lr]$/.test(form.mnemonic) && count >= 8 * destination.size;
  return form.undefines | (losesCarry ? Flag.Carry : 0);
}
