import { expect, test } from "vitest";
import { Unsupported } from "../../emulator/common/errors.ts";
import { bench, MS } from "./bench.ts";

const SELF = 0x40000;

test("the timer counts down, divides and repeats", () => {
  const { apic, halt, clock } = bench();
  apic(0x3e0, 0b0011);
  apic(0x320, 0x20030);
  apic(0x380, 62_500);
  clock.advance(MS / 2);
  expect([apic(0x390), halt(), clock.now]).toEqual([31_250, 0x30, MS]);
  apic(0xb0, 0);
  expect([halt(), clock.now]).toEqual([0x30, 2 * MS]);
});

test("a one-shot timer stops at zero", () => {
  const { apic, halt } = bench();
  apic(0x320, 0x30);
  apic(0x380, 1000);
  expect(halt()).toBe(0x30);
  apic(0xb0, 0);
  expect([halt(), apic(0x390)]).toEqual([undefined, 0]);
});

test("self IPIs come by priority class, above the task priority", () => {
  const { apic, halt } = bench();
  apic(0x80, 0x40);
  for (const vector of [0x41, 0x52, 0x53]) apic(0x300, SELF | vector);
  expect([halt(), halt(), apic(0xa0)]).toEqual([0x53, undefined, 0x50]);
  apic(0xb0, 0);
  expect(halt()).toBe(0x52);
  apic(0xb0, 0);
  expect(halt()).toBeUndefined();
  apic(0x80, 0);
  expect(halt()).toBe(0x41);
});

test("starting absent processors does nothing, and an NMI to this one is named", () => {
  const { apic, halt } = bench();
  apic(0x300, 0x88500);
  apic(0x310, 1 << 24);
  for (const command of [0xc500, 0x8500, 0x607, 0x40]) apic(0x300, command);
  expect([halt(), apic(0x300) & 0x1000]).toEqual([undefined, 0]);
  expect(() => apic(0x300, SELF | 0x400)).toThrow(Unsupported);
});

test("masking LINT0 cuts the 8259 off, and the I/O APIC has the timer on pin 2", () => {
  const { apic, ioApic, listen, out, halt } = bench();
  listen(0);
  apic(0x350, 0x10000);
  out(0x43, 0x34);
  out(0x40, 0, 1);
  expect([halt(), ioApic(0), ioApic(1)]).toEqual([undefined, 1 << 24, 0x170011]);
  ioApic(0x14, 0x60);
  expect(halt()).toBe(0x60);
});

test("a level-triggered pin interrupts again after EOI while it is asserted", () => {
  const { apic, ioApic, board, halt } = bench();
  board.ioApic.setPin(10, true);
  ioApic(0x24, 0x8070);
  expect([halt(), ioApic(0x24)]).toEqual([0x70, 0xc070]);
  apic(0xb0, 0);
  expect(halt()).toBe(0x70);
  board.ioApic.setPin(10, false);
  apic(0xb0, 0);
  expect([halt(), ioApic(0x24)]).toEqual([undefined, 0x8070]);
});
