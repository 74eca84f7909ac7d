import { expect, test } from "vitest";
import { bench } from "./bench.ts";

const TEXT = 0xb8000;

test("the screen shows code page 437 in the sixteen colours", () => {
  const { board, ram } = bench();
  ram.set([0xc9, 0x9e, 0x01, 0x07], TEXT + 160);
  const { cells, palette } = board.vga.screen();
  expect([cells.length, cells[0].length, board.vga.rows()[1]]).toEqual([25, 80, "╔☺"]);
  expect(cells[1][0]).toEqual({ character: "╔", foreground: 14, background: 1, blinks: true });
  expect([1, 6, 8, 15].map((index) => palette[index])).toEqual(["#0000aa", "#aa5500", "#555555", "#ffffff"]);
});

test("the start address scrolls the text and the cursor, which can be switched off", () => {
  const { board, ram } = bench();
  ram[TEXT + 160] = 0x41;
  for (const word of [0x500d, 0x010e, 0x000f]) board.ports.write(0x3d4, 2, word);
  expect([board.vga.rows()[0], board.vga.screen().cursor]).toEqual(["A", { row: 2, column: 16 }]);
  board.ports.write(0x3d4, 2, 0x200a);
  expect(board.vga.screen().cursor).toBeUndefined();
});

test("the DAC changes a colour", () => {
  const { board, out, inb } = bench();
  out(0x3c8, 1);
  out(0x3c9, 63, 0, 21);
  out(0x3c7, 1);
  expect([inb(0x3c9), board.vga.screen().palette[1]]).toEqual([63, "#ff0055"]);
});

test("vertical retrace comes 70 times a second", () => {
  const { inb, clock } = bench();
  let samples = "";
  for (; clock.now < 100_000_000; clock.now += 3000) samples += inb(0x3da) & 8;
  expect(samples.match(/08/g)).toHaveLength(70);
});

test("loading a font leaves the text alone, but a graphics mode is unsupported", () => {
  const { board, ram, out, inb } = bench();
  ram[TEXT] = 0x41;
  board.ports.write(0x3c4, 2, 0x0402);
  board.ports.write(0x3ce, 2, 0x0d06);
  ram.fill(0x7e, TEXT, TEXT + 8192);
  board.ports.write(0x3c4, 2, 0x0302);
  expect(board.vga.rows()[0]).toBe("A");
  inb(0x3da);
  expect(() => out(0x3c0, 0x10, 0x41)).toThrow("a VGA graphics mode");
});
