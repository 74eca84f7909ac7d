import { expect, test } from "vitest";
import { bench, record } from "./bench.ts";

function pics(...raised) {
  const rig = bench();
  rig.listen(3, 4, 5, 7, 9, 10, 11);
  const raise = (irq) => {
    rig.board.pic.setIrq(irq, false);
    rig.board.pic.setIrq(irq, true);
  };
  for (const irq of raised) raise(irq);
  return { ...rig, raise, next: () => rig.halt(0) };
}

test("the slave ranks at input 2, and a level in service holds back lower ones until EOI", () => {
  const { next, eoi } = pics(5, 3, 10, 9);
  for (const vector of [0x29, 0x2a, 0x23, 0x25]) {
    expect([next(), next()]).toEqual([vector, undefined]);
    eoi();
  }
});

test("a higher priority nests, and a non-specific EOI ends it first", () => {
  const { next, raise, out, inb } = pics(5);
  next();
  raise(3);
  expect(next()).toBe(0x23);
  out(0x20, 0x0b, 0x20);
  expect(inb(0x20)).toBe(1 << 5);
  out(0x20, 0x65);
  expect(inb(0x20)).toBe(0);
});

test("rotate on EOI makes the served level the lowest", () => {
  const { next, raise, out } = pics(3, 5);
  next();
  out(0x20, 0xa0);
  raise(3);
  expect(next()).toBe(0x25);
});

test("set priority names the lowest level", () => {
  const { next, out } = pics(3, 7);
  out(0x20, 0xc5);
  expect(next()).toBe(0x27);
});

test("auto-EOI leaves nothing in service", () => {
  const { next, raise, out } = pics();
  out(0x20, 0x11);
  out(0x21, 0x40, 4, 3);
  raise(3);
  raise(5);
  expect([next(), next()]).toEqual([0x43, 0x45]);
});

test("special mask mode lets a lower level in", () => {
  const { next, out } = pics(3, 5);
  next();
  out(0x21, 1 << 3);
  expect(next()).toBeUndefined();
  out(0x20, 0x68);
  expect(next()).toBe(0x25);
});

test("a poll acknowledges", () => {
  const { out, inb, seen } = pics(5);
  out(0x20, 0x0c);
  expect([inb(0x20), seen.intr]).toEqual([0x85, false]);
});

test("a withdrawn request gives IRQ 7 with nothing in service", () => {
  const { board } = pics(5);
  const acknowledged = record(board.pic.acknowledged);
  board.pic.setIrq(5, false);
  board.acknowledgeInterrupt();
  expect(acknowledged).toEqual([{ irq: 7, vector: 0x27, spurious: true }]);
  expect(board.pic.inspect().master.inService).toBe(0);
});

test("only a level-triggered line that stays high interrupts again", () => {
  const { next, eoi, out, inb } = pics(5);
  next();
  eoi();
  expect(next()).toBeUndefined();
  out(0x4d0, 0xff);
  expect([inb(0x4d0), next()]).toEqual([0xf8, 0x25]);
});

test("initialisation and masks are announced", () => {
  const { board, listen } = pics(3);
  const [bases, masks] = [board.pic.initialised, board.pic.maskWritten].map(record);
  listen();
  expect(bases.map((event) => event.vectorBase)).toEqual([0x20, 0x28]);
  expect(masks.map((event) => event.mask)).toEqual([0xfb, 0xff]);
});
