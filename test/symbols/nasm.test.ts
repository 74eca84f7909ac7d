import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readSourceFile, readSymbolFiles } from "../../emulator/host/symbol-files.ts";
import { evaluate } from "../../emulator/symbols/nasm/expression.ts";
import { Symbols } from "../../emulator/symbols/symbols.ts";
import { assemble } from "../support/assemble.ts";
import { everyWay, inProject, listed, place } from "./support.ts";

const FOLDER = "test/guests/symbols";
const { image, listing, map, ways } = everyWay(FOLDER, "main.asm");
const mapAlone = new Symbols([map]);
const sourceLines = readFileSync(`${FOLDER}/main.asm`, "utf8").split("\n");
const lineOf = (text) => sourceLines.findIndex((line) => line.includes(text)) + 1;

describe.each(Object.entries(ways))("%s", (_, symbols) => {
  const addressOf = (name) => symbols.lookUp(name)[0].address;
  const addressOfOffset = (offset) => {
    const section = symbols
      .sections()
      .find(({ fileOffset, size }) => offset >= fileOffset && offset < fileOffset + size);
    return section.address + offset - section.fileOffset;
  };

  test("each instruction belongs to the line that wrote it or invoked its macro", () => {
    const marks = [
      ...Buffer.from(image)
        .toString("latin1")
        .matchAll(/h(.)(.)zz/gs),
    ];
    expect(marks).toHaveLength(25);
    for (const { 1: low, 2: high, index } of marks) {
      const file = ["main.asm", "outer.inc", "inner.inc"][high.charCodeAt(0) >> 4];
      expect(place(symbols, addressOfOffset(index))).toBe(`${file}:${low.charCodeAt(0)}`);
    }
    expect(symbols.warnings).toEqual([]);
  });

  test("sections and labels lie where NASM's map has them", () => {
    const layout = (each) => each.sections().map(({ program, ...section }) => section);
    expect(layout(symbols)).toEqual(layout(mapAlone));
    expect(symbols.names()).toEqual(mapAlone.names());
    for (const name of mapAlone.names()) {
      expect([symbols.lookUp(name), symbols.constant(name)]).toEqual([mapAlone.lookUp(name), mapAlone.constant(name)]);
    }
  });

  test("an address is named after its routine, with the local label beside it", () => {
    expect(symbols.symbolAt(0x7c08)).toMatchObject({
      name: "start",
      offset: 8,
      local: { name: "start.again", offset: 2 },
    });
    expect(symbols.symbolAt(0x7bff)).toBeUndefined();
  });

  test("constants are not labels", () => {
    expect(["BASE", "point.y", "point_size", "TEXT_SIZE"].map((name) => symbols.constant(name))).toEqual([
      0x7c00, 4, 44, 52,
    ]);
    expect(symbols.lookUp("BASE")).toEqual([]);
    expect(symbols.lookUp("table")[0].size).toBe(24);
  });

  test("higher-half code is found at its load address too", () => {
    const [{ address, loadAddress }] = symbols.lookUp("upper");
    expect(address).toBe(0xc000_1000);
    expect(symbols.symbolAt(loadAddress + 1)).toMatchObject({ name: "upper", offset: 1 });
    expect(symbols.lineAt(loadAddress + 1)).toMatchObject({ start: loadAddress, end: loadAddress + 5 });
    expect(addressOfOffset(loadAddress - 0x7c00)).toBe(address);
    expect(symbols.expectedByte(address)).toBe(0x68);
  });

  test("code is told from data, with its BITS", () => {
    expect(["still_16", "upper", "text"].map((name) => symbols.bitsAt(addressOf(name)))).toEqual([16, 32, undefined]);
    for (const name of ["text", "table", "blob", "origin", "buffer"])
      expect(symbols.isCode(addressOf(name))).toBe(false);
    const covered = symbols
      .codeLines()
      .filter(({ file }) => file.endsWith("main.asm"))
      .map(({ line }) => line);
    expect(covered).toContain(lineOf("with_string"));
    for (const text of ["align 16", "text db", "iend", "%rep 0"]) expect(covered).not.toContain(lineOf(text));
  });

  test("a line without code stands for the next, and each turn of a %rep is a place", () => {
    expect(symbols.addressesOfLine("main.asm", 1)).toMatchObject([{ address: 0x7c00, line: lineOf("start:") + 1 }]);
    expect(symbols.addressesOfLine("main.asm", lineOf("%rep 2"))).toHaveLength(2);
    expect(symbols.addressesOfLine("parts/inner.inc", 2)).toHaveLength(1);
    expect(symbols.addressesOfLine("ain.asm", 1)).toEqual([]);
    expect(symbols.addressesOfLine("main.asm", 1000)).toEqual([]);
  });

  test("source text comes from the listing when the file is gone", () => {
    expect(symbols.source("main.asm").lines[lineOf("text db") - 1]).toBe(sourceLines[lineOf("text db") - 1]);
  });
});

test("a file is quoted only if it is the one that was assembled", () => {
  expect(new Symbols([listing, map], () => sourceLines.join("\n")).source("main.asm").foundAt).toBe("main.asm");
  expect(new Symbols([listing, map], () => "another project").source("main.asm").foundAt).toBeUndefined();
});

test("a listing saved as UTF-16 with CRLF gives the same lines", () => {
  const bytes = Buffer.from(`\ufeff${Buffer.from(listing.bytes)}`.replaceAll("\n", "\r\n"), "utf16le");
  expect(new Symbols([{ ...listing, bytes }, map]).codeLines()).toEqual(ways["listing and map"].codeLines());
});

test("without an ORG, a place in the file is not taken for a load address", () => {
  const source = `section boot vstart=0x7C00
    boot: nop
    section entry start=0x200 vstart=0x10000
    entry: nop
    section high start=0x400 vstart=0xC0010200
    high: nop`;
  const symbols = new Symbols([inProject({ "disk.asm": source }, (folder) => listed(folder, "disk.asm")).map]);
  expect([0, 0x400, 0x10200].map((address) => symbols.symbolAt(address)?.name)).toEqual([undefined, undefined, "high"]);
});

test("of two programs at one address, the one in memory is chosen", () => {
  const source =
    "section a vstart=0x1000\nfirst: times 9 inc ax\nsection b follows=a vstart=0x1000\nsecond: dec ax\nret";
  const files = inProject({ "two.asm": source }, (folder) => listed(folder, "two.asm"));
  const symbols = new Symbols([files.listing, files.map]);
  const memory = assemble("dec ax\nret");
  expect(symbols.symbolAt(0x1000, (address) => memory[address - 0x1000]).name).toBe("second");
  expect(symbols.symbolAt(0x1000).name).toBe("first");
});

test.each(["UNSET_DS", "PADDED_POINTER", "INTERRUPTS_LEFT_ON"])(
  "the mistakes kernel has its lines with -D%s",
  (name) => {
    const { image, ways } = everyWay("test/guests/mistakes", "kernel.asm", [name]);
    const lines = readFileSync("test/guests/mistakes/kernel.asm", "utf8").split("\n");
    const line = lines.findIndex((text) => text.includes("int 0x13")) + 1;
    const address = 0x7c00 + Buffer.from(image).indexOf(assemble("int 0x13"));
    const everyPlace = (symbols) => Array.from(image, (_, offset) => place(symbols, 0x7c00 + offset));
    for (const symbols of Object.values(ways)) {
      expect(symbols.addressesOfLine("kernel.asm", line)).toMatchObject([{ address, line }]);
      expect(everyPlace(symbols)).toEqual(everyPlace(ways["assembled here"]));
    }
  },
);

test("the sample kernel's shipped listing leads to its sources", () => {
  const inputs = readSymbolFiles(["kernel/prebuilt/sample.lst", "kernel/prebuilt/sample.map"]);
  const symbols = new Symbols(inputs, readSourceFile);
  expect(symbols.files().length).toBeGreaterThan(10);
  expect(symbols.files().filter((file) => readSourceFile(file) === undefined && !symbols.source(file).foundAt)).toEqual(
    [],
  );
  expect(symbols.warnings).toEqual([]);
});

test("expressions have the values that NASM gives them", () => {
  const expressions = [
    "1+2*3",
    "0b8000h",
    "101b",
    "0b101",
    "$0ff",
    "17q",
    "1_000",
    "0x1b",
    "-1>>60",
    "~5&0xff|256",
    "(7-9)*3",
    "'ab'",
    "1<<4+1",
    "17 % 5",
  ];
  const values = new Uint32Array(assemble(`dd ${expressions.join(", ")}`).buffer);
  expect(expressions.map((text) => evaluate(text, () => undefined))).toEqual([...values]);
});
