import fc from "fast-check";
import { expect, test } from "vitest";
import { Symbols } from "../../emulator/symbols/symbols.ts";
import { assembleFile } from "../support/assemble.ts";
import { listed } from "./support.ts";

const RUNS = Number(process.env.FUZZ_RUNS ?? 100);
const { listing, map } = listed("test/guests/symbols", "main.asm");
const expanded = listed("test/guests/symbols", "main.asm", "-Lef").listing;
const elf = { name: "kernel.elf", bytes: assembleFile("test/guests/symbols/dwarf.asm") };

const meaningful = fc.constantFrom(...Buffer.from("\0\xff\x80\n<>-%019F", "latin1"));
const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), meaningful), fc.nat(7)), {
  minLength: 1,
  maxLength: 30,
});

function mutate(input, changes) {
  const bytes = input.bytes.slice();
  for (const [position, value, extra] of changes) {
    const start = position % bytes.length;
    bytes.fill(value, start, start + Math.max(1, extra - 3));
  }
  return { ...input, bytes };
}

function askEverything(symbols) {
  const labels = symbols.names().flatMap((name) => symbols.lookUp(name));
  for (const { address } of [...symbols.sections(), ...labels]) {
    for (const question of ["symbolAt", "afterPrologue", "isCode", "bitsAt", "expectedByte", "frameRuleAt"]) {
      symbols[question](address + 3, () => 0);
    }
    const line = symbols.lineAt(address);
    if (line) expect(line.start <= address && address < line.end).toBe(true);
  }
  for (const { path, line } of symbols.codeLines()) symbols.addressesOfLine(path, line);
  for (const file of symbols.files()) symbols.source(file);
}

test.each([
  ["an ELF file", elf, []],
  ["a listing", listing, []],
  ["an expanded listing", expanded, [map]],
  ["a map", map, [listing]],
])("damage to %s ends in answers or a plain warning", (_, input, others) => {
  const property = fc.property(edits, (changes) => {
    const symbols = new Symbols([mutate(input, changes), ...others]);
    askEverything(symbols);
    expect(symbols.warnings.join("\n")).not.toMatch(/undefined|call stack|Invalid|BigInt|bounds/);
  });
  fc.assert(property, { seed: 1, numRuns: RUNS });
});
