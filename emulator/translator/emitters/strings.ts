// Single string instructions. With REP they are the interpreter's, which moves a page at a time.
import { Flag } from "../../cpu/flags.ts";
import { type Instruction, Kind, Repeat } from "../../cpu/instruction.ts";
import * as strings from "../../cpu/instructions/strings.ts";
import { Word } from "../../cpu/registers.ts";
import type { Builder } from "../builder.ts";
import { afterPlainSum, Pending } from "../flags.ts";
import { loadWord } from "../layout.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter } from "./emitter.ts";

function transfer(code: Builder, instruction: Instruction): void {
  code.write(instruction.destination, code.read(instruction.source));
  advance(code, instruction);
}

function compare(code: Builder, instruction: Instruction): void {
  const { destination, source } = instruction;
  const left = code.keepForFlags(code.read(destination));
  code.flags = afterPlainSum(Pending.Subtract, left, code.keepForFlags(code.read(source)), source.size);
  advance(code, instruction);
}

function advance(code: Builder, { destination, source }: Instruction): void {
  const step = code.keep(w.select(w.and(loadWord(Word.SystemFlags), Flag.Direction), -source.size, source.size));
  for (const { kind, base } of [destination, source]) {
    if (kind === Kind.Memory) code.setRegister(base, 4, w.add(code.getRegister(base), step));
  }
}

function isSingle({ repeat }: Instruction): boolean {
  return repeat === Repeat.None;
}

export const STRINGS: readonly Emitter[] = [
  ...[strings.moveString, strings.storeString, strings.loadString].map((it) => emitter(it, transfer, isSingle)),
  ...[strings.compareStrings, strings.scanString].map((it) => emitter(it, compare, isSingle)),
];
