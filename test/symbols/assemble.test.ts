import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { ElfFile } from "../../emulator/common/elf.ts";
import { InputError } from "../../emulator/common/errors.ts";
import { decodeText, printable } from "../../emulator/common/text.ts";
import { assemble } from "../../emulator/host/nasm.ts";
import { readSourceFile, readSymbolFiles } from "../../emulator/host/symbol-files.ts";
import { Symbols } from "../../emulator/symbols/symbols.ts";
import { assemble as assembleText } from "../support/assemble.ts";
import { inProject, place } from "./support.ts";

const build = (files, defines = []) =>
  inProject(files, (folder) => assemble(join(folder, Object.keys(files)[0]), defines));

const BARE_BONES = `section .text
global _start:function (_start.end - _start)
_start: mov esp, stack_top
  call [pointer]
  jmp elsewhere
.end:
section .data
pointer: dd _start + 5
elsewhere: hlt
section .bss
  resb 64
stack_top:
section .multiboot
  dd 0x1BADB002, 0, -0x1BADB002
`;

afterEach(() => vi.unstubAllEnvs());

test("sources as people save them give the right files and lines", () => {
  const { image, symbols } = build(
    {
      "-mon noyau/é.asm": '\ufefforg 0x100\r\n%include "lib/wide.inc"\r\nmov al, VALUE\r\n',
      "-mon noyau/lib/wide.inc": Buffer.from("\ufeff; é\r\n\r\nnop\r\n", "utf16le"),
    },
    ["VALUE=7"],
  );
  expect(image).toEqual(assembleText("nop\nmov al, 7"));
  expect([0x100, 0x101].map((address) => place(new Symbols(symbols), address))).toEqual(["wide.inc:3", "é.asm:3"]);
});

test("a NASM error names the user's file and line", () => {
  expect(() => build({ "bad.asm": "\ufeffnop\njmp nowhere\n" })).toThrow(
    /bad\.asm:2: error: symbol .nowhere. not defined/,
  );
  expect(() => assemble("absent.asm")).toThrow(
    new InputError("cannot read absent.asm: there is no such file or folder"),
  );
  expect(() => build({ "a.asm": "nop" }, ["1 2"])).toThrow("write NAME or NAME=VALUE");
});

test("a missing NASM comes with the command that installs it", () => {
  vi.stubEnv("PATH", "/nonexistent");
  expect(() => build({ "a.asm": "nop" })).toThrow(/Install it with: .*install/);
});

test("a Multiboot kernel written for -f elf32 is linked at 1 MiB, header first", () => {
  const { image, symbols: inputs } = build({ "boot.asm": BARE_BONES });
  const elf = new ElfFile(image);
  const flat = assembleText(`org 0x100000
    bits 32
    dd 0x1BADB002, 0, -0x1BADB002
    align 4096, db 0
    mov esp, 0x103040
    call [0x102000]
    jmp 0x102004
    align 4096, db 0
    dd 0x101005
    hlt`);
  expect(elf.entry).toBe(0x101000);
  expect(elf.segments()).toMatchObject([{ physicalAddress: 0x100000, memorySize: 0x3040 }]);
  expect(Buffer.from(elf.contents(elf.segments()[0])).equals(flat)).toBe(true);
  const symbols = new Symbols(inputs);
  expect([symbols.symbolAt(0x101005).name, place(symbols, 0x101005), symbols.bitsAt(0x101005)]).toEqual([
    "_start",
    "boot.asm:4",
    32,
  ]);
});

test("source that needs a real linker says why", () => {
  expect(() => build({ "a.asm": `${BARE_BONES}extern kmain\ncall kmain` })).toThrow(
    /needs a linker: it uses kmain.*ld -m/,
  );
  expect(() => build({ "a.asm": `${BARE_BONES}dd pointer - 0xC0000000` })).toThrow("higher half");
});

test("only symbol files are taken as such, and only source files are quoted", () => {
  expect(() => readSymbolFiles(["package.json"])).toThrow("package.json holds no symbols");
  expect(() => readSymbolFiles(["test"])).toThrow("not a regular file");
  expect(readSourceFile("package.json")).toBeUndefined();
});

test("text is decoded from each common encoding, and made safe to print", () => {
  const wide = (text) => Buffer.from(text, "utf16le");
  for (const bytes of [Buffer.from("\ufeffé\r\nb"), wide("\ufeffé\r\nb"), wide("\ufeffé\nb").swap16(), wide("é\rb")]) {
    expect(decodeText(bytes)).toBe("é\nb");
  }
  expect(printable("é\t\x1b[2J\n\x9b\u202e")).toBe("é\t\\x1b[2J\\x0a\\x9b\\u202e");
});
