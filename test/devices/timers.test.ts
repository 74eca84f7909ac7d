import { describe, expect, test } from "vitest";
import { cyclesAt, timeOf } from "../../emulator/devices/crystal.ts";
import { Counter } from "../../emulator/devices/pit-counter.ts";
import { bench, MS, SECOND } from "./bench.ts";

test.each([1, 100, 3333, 100_000])("at %i MIPS a crystal stays exact after hours or months", (mips) => {
  const [clock, time] = [{ mips }, 2 ** 50 + 12345];
  const cycles = cyclesAt(clock, 1_193_182, time);
  expect(BigInt(cycles)).toBe((BigInt(time) * 1_193_182n) / (1_000_000n * BigInt(mips)));
  const first = timeOf(clock, 1_193_182, cycles);
  expect(cyclesAt(clock, 1_193_182, first)).toBe(cycles);
  expect(cyclesAt(clock, 1_193_182, first - 1)).toBeLessThan(cycles);
});

describe("8254", () => {
  // The data sheet's timing diagrams, from the pulse that loads the count.
  test.each([
    { mode: 0, count: 4, values: [4, 3, 2, 1, 0, 0xff], output: "000011" },
    { mode: 1, count: 3, values: [3, 2, 1, 0, 0xff], output: "00011" },
    { mode: 2, count: 3, values: [3, 2, 1, 3, 2, 1], output: "110110" },
    { mode: 3, count: 4, values: [4, 2, 4, 2, 4, 2], output: "110011" },
    { mode: 3, count: 5, values: [4, 2, 0, 4, 2, 4], output: "111001" },
    { mode: 4, count: 3, values: [3, 2, 1, 0, 0xff], output: "11101" },
    { mode: 5, count: 3, values: [3, 2, 1, 0, 0xff], output: "11101" },
  ])("mode $mode counts from $count", ({ mode, count, values, output }) => {
    let cycle = 0;
    const counter = new Counter(() => cycle);
    counter.program(0x10 | (mode << 1));
    counter.write(count);
    counter.setGate(false);
    counter.setGate(true);
    const samples = values.map(() => {
      cycle++;
      return [counter.read(), Number(counter.output)];
    });
    expect(samples).toEqual(values.map((value, index) => [value, Number(output[index])]));
  });

  test("a rate generator takes a new count when its period ends", () => {
    let cycle = 0;
    const counter = new Counter(() => cycle);
    counter.program(0x14);
    counter.write(4);
    cycle = 2;
    counter.write(5);
    const values = [];
    for (cycle of [2, 4, 5, 6]) values.push(counter.read());
    expect(values).toEqual([3, 1, 5, 4]);
    expect(counter.nextRise()).toBe(10);
  });

  test.each([0, 7])("a divisor of 11932 interrupts 100 times a second, with seed %i", (seed) => {
    const { listen, out, halt, eoi, clock } = bench({ seed });
    listen(0);
    out(0x43, 0x36);
    out(0x40, 11932 & 0xff, 11932 >> 8);
    const late = Array.from({ length: 100 }, (_, index) => {
      expect(halt()).toBe(0x20);
      eoi();
      return clock.now - Math.ceil(((1 + 11932 * (index + 1)) * SECOND) / 1_193_182);
    });
    expect(Math.max(...late)).toBeLessThanOrEqual(MS);
    expect(late.some((ticks) => ticks !== 0)).toBe(seed !== 0);
  });

  test("read-back latches the status and a BCD count", () => {
    const { out, inb, clock } = bench();
    out(0x43, 0x35);
    out(0x40, 0x00, 0x20);
    clock.advance(MS);
    out(0x43, 0xc2);
    clock.advance(MS);
    expect([inb(0x40), inb(0x40), inb(0x40)]).toEqual([0xb5, 0x08, 0x08]); // 2000 - 1192
  });

  test("port 0x61 gates channel 2, and shows its output and the refresh toggle", () => {
    const { out, inb, clock } = bench();
    out(0x43, 0xb0);
    out(0x42, 0x00, 0x04);
    clock.advance(5 * MS);
    out(0x61, 1);
    const before = inb(0x61);
    clock.advance(1509);
    expect([before & 0x2f, before ^ inb(0x61)]).toEqual([0x01, 0x10]);
    clock.advance(MS);
    expect(inb(0x61) & 0x20).toBe(0x20);
  });

  test("a fast timer that is masked costs one expiry, and goes on once it is served", () => {
    const { listen, out, clock, halt, eoi } = bench();
    listen();
    out(0x43, 0x14);
    out(0x40, 2);
    clock.advance(SECOND);
    expect(clock.expiries).toBe(1);
    out(0x21, 0xfe);
    halt();
    eoi();
    expect(halt(200)).toBe(0x20);
  });
});

describe("real-time clock", () => {
  function rtc() {
    const rig = bench();
    rig.listen(8);
    const get = (register) => {
      rig.out(0x70, register);
      return rig.inb(0x71);
    };
    const set = (register, value) => rig.board.ports.write(0x70, 2, register | (value << 8));
    return { ...rig, get, set };
  }

  test("the calendar knows leap years, binary and 12-hour time", () => {
    const { get, set, clock } = rtc();
    expect([0x32, 9, 8, 7, 6].map(get)).toEqual([0x20, 0x25, 1, 1, 4]);
    for (const [register, value] of Object.entries({ 9: 0x28, 8: 2, 7: 0x28, 4: 0x23, 2: 0x59, 0: 0x59 })) {
      set(Number(register), value);
    }
    clock.advance(SECOND + 13 * 3600 * SECOND);
    expect([8, 7, 6, 4, 2, 0].map(get)).toEqual([2, 0x29, 5, 0x13, 0, 0]);
    set(0x0b, 0x04);
    expect([7, 4].map(get)).toEqual([29, 0x81]);
  });

  test("update in progress shows just before the second", () => {
    const { get, clock } = rtc();
    clock.advance(SECOND - 10_000);
    expect(get(0x0a)).toBe(0xa6);
    clock.advance(10_000);
    expect(get(0x0a)).toBe(0x26);
  });

  test("the periodic interrupt comes again only after register C is read", () => {
    const { get, set, halt, eoi, clock } = rtc();
    set(0x0b, 0x42);
    expect([halt(), clock.now]).toEqual([0x28, Math.ceil(SECOND / 1024)]);
    eoi();
    expect([halt(100 * MS), get(0x0c), halt()]).toEqual([undefined, 0xc0, 0x28]);
  });

  test("the alarm and the update interrupt come on their second", () => {
    const { get, set, halt, eoi, clock } = rtc();
    set(1, 0x05);
    set(3, 0x02);
    set(5, 0xff);
    set(0x0b, 0x22);
    expect([halt(200 * SECOND), clock.now, get(0x0c)]).toEqual([0x28, 125 * SECOND, 0xf0]);
    eoi();
    set(0x0b, 0x12);
    expect([halt(), clock.now]).toEqual([0x28, 126 * SECOND]);
  });

  test("the RAM tells the memory size, and outlives a reset", () => {
    const { get, set, board } = rtc();
    set(0x40, 0x5a);
    board.reset();
    expect([0x15, 0x16, 0x30, 0x31, 0x34, 0x35, 0x40].map(get)).toEqual([0x80, 2, 0, 0xfc, 0, 3, 0x5a]);
  });
});
