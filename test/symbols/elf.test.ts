import { expect, test } from "vitest";
import { Symbols } from "../../emulator/symbols/symbols.ts";
import { assembleFile } from "../support/assemble.ts";

const LINKED = 0xc010_0000;
const bytes = assembleFile("test/guests/symbols/dwarf.asm");
const symbols = new Symbols(structuredClone([{ name: "kernel.elf", bytes }]));

test("a symbol has its size and both its addresses", () => {
  expect(symbols.lookUp("ticks")).toEqual([
    { name: "ticks", address: LINKED + 24, loadAddress: 0x100018, size: 2, kind: "variable" },
  ]);
  expect(symbols.symbolAt(0x100004)).toMatchObject({ name: "main", offset: 4 });
  expect(symbols.symbolAt(LINKED + 16)).toBeUndefined();
});

test("the line table gives lines, their ranges and the end of the prologue", () => {
  const line = { file: "src/main.c", path: "/work/src/main.c", line: 12 };
  expect(symbols.lineAt(LINKED + 4)).toEqual({ ...line, start: LINKED + 3, end: LINKED + 8, isStatement: true });
  expect(symbols.lineAt(LINKED + 8)).toMatchObject({ line: 13, isStatement: false });
  expect(symbols.addressesOfLine("main.c", 11)).toEqual([{ ...line, address: LINKED + 3, loadAddress: 0x100003 }]);
  expect(symbols.afterPrologue(LINKED)).toBe(LINKED + 3);
});

test("a function that the linker dropped has no lines", () => {
  expect(symbols.codeLines().map(({ line }) => line)).toEqual([10, 12, 13]);
});

test("the call frame rule follows the prologue", () => {
  const returnAddress = { base: "frame", offset: -4 };
  expect(symbols.frameRuleAt(LINKED)).toMatchObject({
    frame: { base: 4, offset: 4 },
    returnAddress,
    savedEbp: undefined,
  });
  expect(symbols.frameRuleAt(LINKED + 3)).toMatchObject({ frame: { base: 5, offset: 8 }, savedEbp: { offset: -8 } });
});

test("a broken line table costs only the lines, and nothing is parsed until asked for", () => {
  const broken = Buffer.from(bytes);
  broken[broken.indexOf(Buffer.from([5, 0, 4, 0]))] = 9;
  const damaged = new Symbols([{ name: "kernel.elf", bytes: broken }]);
  expect(damaged.warnings).toEqual([]);
  expect([damaged.symbolAt(LINKED).name, damaged.lineAt(LINKED)]).toEqual(["main", undefined]);
  expect(damaged.warnings).toEqual(["kernel.elf: cannot read a line table: DWARF version 9 is not one of 2 to 5"]);
});
