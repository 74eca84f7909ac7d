// Random programs from the rows of the opcode table that the translator knows.
import { decode } from "../../emulator/cpu/decoder.ts";
import { formatInstruction } from "../../emulator/cpu/disassembler.ts";
import { type Form, type Instruction, Kind } from "../../emulator/cpu/instruction.ts";
import { FORMS } from "../../emulator/cpu/opcodes.ts";
import { Page } from "../../emulator/memory/page.ts";
import { emitterOf } from "../../emulator/translator/emitters/index.ts";
import { Random } from "../support/random.ts";
import { randomEncoding } from "../support/random-instructions.ts";
import { CODE } from "./twins.ts";

const JUMP = 0xe9;
const ATTEMPTS = 40;

interface Line {
  readonly bytes: number[];
  readonly instruction: Instruction;
}

export interface Program {
  readonly start: number;
  readonly bytes: Uint8Array;
  /** The address of each instruction. */
  readonly addresses: readonly number[];
  listing(): string;
}

function lineOf(bytes: number[]): Line {
  const instruction = decode((at) => bytes[at], 4);
  return { bytes: bytes.slice(0, instruction.length), instruction };
}

function translatedLine(random: Random, form: Form): Line | undefined {
  const isString = form.operands.some((code) => /^[XY]/.test(code));
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const line = lineOf(randomEncoding(random, form, isString));
    if (emitterOf(line.instruction)) return line;
  }
  return undefined;
}

export const TRANSLATED_FORMS = FORMS.filter((form) => translatedLine(new Random(0), form));
const BRANCHES = TRANSLATED_FORMS.filter(({ operands }) => operands[0]?.startsWith("J"));
const FLAG_READERS = TRANSLATED_FORMS.filter(({ reads }) => reads !== 0);
/** Each operation is as likely as any other, however many rows it has. */
const OPERATIONS = [...new Set(TRANSLATED_FORMS.map(({ execute }) => execute))].map((handler) =>
  TRANSLATED_FORMS.filter(({ execute }) => execute === handler),
);
/** CMC, LAHF and DAA: instructions of the interpreter's that look at the flags. */
const INTERPRETED = [0xf5, 0x9f, 0x27];

/** A loop that has the given forms among random others. Its jumps go to its own instructions. */
export function randomProgram(random: Random, forms: readonly Form[]): Program {
  const lineFor = (form: Form): Line => translatedLine(random, form) ?? lineFor(form);
  const filler = (): Line => {
    if (random.oneIn(20)) return lineOf([random.pick(INTERPRETED)]);
    return lineFor(random.pick(random.oneIn(2) ? random.pick(OPERATIONS) : random.pick([FLAG_READERS, BRANCHES])));
  };
  const lines = forms.flatMap((form) => [lineFor(form), ...Array.from({ length: random.below(4) }, filler)]);
  lines.push(lineOf([JUMP, 0, 0, 0, 0]));

  const start = CODE + (random.oneIn(4) ? Page.Size - random.below(60) : random.below(2000));
  let end = start;
  const addresses = lines.map(({ bytes }) => {
    end += bytes.length;
    return end - bytes.length;
  });
  for (const [i, { bytes, instruction }] of lines.entries()) {
    if (instruction.destination.kind !== Kind.Relative) continue;
    const width = instruction.form.operands[0] === "Jb" ? 1 : 4;
    const near = addresses.filter((address) => Math.abs(address - addresses[i]) < 100);
    const ahead = addresses.slice(i + 1, i + 4);
    const target = i === lines.length - 1 ? start : random.pick(random.oneIn(4) ? near : ahead);
    const distance = new Uint8Array(Int32Array.of(target - addresses[i] - bytes.length).buffer);
    bytes.splice(-width, width, ...distance.subarray(0, width));
  }
  const text = ({ bytes }: Line, i: number) =>
    `${addresses[i].toString(16)}  ${formatInstruction(lineOf(bytes).instruction, addresses[i])}`;
  const bytes = Uint8Array.from(lines.flatMap((line) => line.bytes));
  return { start, bytes, addresses, listing: () => lines.map(text).join("\n") };
}
