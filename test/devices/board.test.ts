import fc from "fast-check";
import { expect, test } from "vitest";
import { Unsupported } from "../../emulator/common/errors.ts";
import { bench, MS, numberedImage, record, SECOND } from "./bench.ts";

test("empty ports read as all ones, and wide accesses split into bytes", () => {
  const { board, out } = bench();
  const accesses = record(board.ports.accesses);
  expect([board.ports.read(0xcfc, 4), board.ports.read(0xffff, 2)]).toEqual([-1, 0xffff]);
  out(0x3ff, 0x5a);
  expect(board.ports.read(0x3ff, 2)).toBe(0xff5a);
  expect(accesses[0]).toEqual({ direction: "in", port: 0xcfc, size: 4, value: 0xffffffff });
});

test.each([
  [0x64, 1, 0xfe, ["reset"]],
  [0x92, 1, 3, ["reset"]],
  [0xcf9, 1, 6, ["reset"]],
  [0xcf8, 4, 0x80000400, []],
  [0x604, 2, 0x2000, ["power-off"]],
  [0xb004, 2, 0x2000, ["power-off"]],
  [0x4004, 2, 0x3400, ["power-off"]],
  [0xf4, 4, -1, ["exit 4294967295"]],
])("port %i, written with %i bytes of %i, gives %j", (port, size, value, events) => {
  const { board, seen } = bench();
  board.ports.write(port, size, value);
  expect(seen.events).toEqual(events);
});

test("the exit port can move, and Shutdown can be spelt", () => {
  const { out, seen } = bench({ exitPort: { base: 0x501, size: 2 } });
  out(0xf4, 1);
  out(0x501, 2);
  out(0x8900, ...Buffer.from("ShShutdown"));
  expect(seen.events).toEqual(["exit 2", "power-off"]);
});

test("the debug and parallel ports print", () => {
  const { out, seen } = bench();
  out(0xe9, 0x41);
  out(0x378, 0x42);
  out(0x37a, 0x0d, 0x0d, 0x08);
  expect(seen.output).toBe("debug-port:A parallel:B ");
});

test("A20 starts open, and every write to it is announced", () => {
  const { board, out, inb, seen } = bench();
  const writes = record(board.system.a20Written);
  out(0x92, inb(0x92));
  out(0x64, 0xd1);
  out(0x60, 0xdd);
  expect([writes, seen.a20, inb(0x92)]).toEqual([[{ open: true }, { open: false }], false, 0]);
});

test("stopping the floppy motor and setting up DMA are harmless, and using either is named", () => {
  const { out, listen } = bench();
  listen(6);
  out(0x3f2, 0x0c, 0);
  out(0x0a, 0x06);
  out(0xd4, 0x00);
  expect(() => out(0x3f2, 0x0c)).toThrow(/floppy controller/);
  expect(() => out(0x3f5, 0x08)).toThrow(/floppy controller/);
  out(0x0a, 0x02);
  expect(() => out(0x09, 0x04)).toThrow(/DMA/);
});

const range = (first, count) => Array.from({ length: count }, (_, index) => first + index);
const byte = fc.integer({ min: 0, max: 255 });
const write = (ports, values = byte) => fc.tuple(fc.constant("out"), fc.constantFrom(...ports), fc.constant(1), values);
const PORTS = [
  ...[0x0a, 0x20, 0x21, 0x60, 0x61, 0x64, 0x70, 0x71, 0x92, 0xa0, 0xa1, 0x376, 0x4d0, 0x4d1, 0xcf9, 0x8900],
  ...[range(0x40, 4), range(0x170, 8), range(0x1f0, 8), range(0x378, 3), range(0x3c0, 32), range(0x3f0, 16)].flat(),
];
const step = fc.oneof(
  fc.tuple(fc.constantFrom("in", "out"), fc.constantFrom(...PORTS), fc.constantFrom(1, 2, 4), fc.integer()),
  write([0x20, 0x21, 0x40, 0x43, 0x60, 0x64, 0x3f8, 0x3f9, 0x3fa, 0x3fc, 0x3f6]),
  write([0x1f7, 0x177], fc.constantFrom(0x20, 0x24, 0x30, 0x39, 0x91, 0xa0, 0xa1, 0xc4, 0xc6, 0xec)),
  fc.tuple(fc.constant("cmos"), fc.constantFrom(...range(0, 14)), byte),
  fc.tuple(fc.constant("packet"), fc.constantFrom(0x03, 0x12, 0x25, 0x28, 0x43, 0xa8), byte),
  fc.tuple(fc.constant("apic"), fc.constantFrom(8, 11, 15, 0x30, 0x32, 0x35, 0x38, 0x3e), fc.nat(0x3ffff)),
  fc.tuple(fc.constant("ioApic"), fc.constantFrom(0x10, 0x12, 0x14, 0x18, 0x20, 0x2c), fc.nat(0x1ffff)),
  fc.tuple(fc.constantFrom("wait", "serve", "type", "drain"), fc.nat(MS)),
);
const steps = fc.array(step, { maxLength: 60, size: "max" });

function perform(rig, [action, first, second, third]) {
  const { board, clock } = rig;
  const actions = {
    in: () => board.ports.read(first, second),
    out: () => board.ports.write(first, second, third),
    cmos: () => board.ports.write(0x70, 2, first | (second << 8)),
    packet: () => {
      rig.out(0x177, 0xa0);
      for (const words of [first, second << 8, second]) board.ports.write(0x170, 4, words);
    },
    apic: () => rig.apic(first << 4, second),
    ioApic: () => rig.ioApic(first, second),
    wait: () => clock.advance(first),
    serve: () => [rig.halt(first), rig.eoi(), rig.apic(0xb0, 0)],
    type: () => [board.keyboard.type("a"), board.serial.receive([1])],
    drain: () => range(0, 128).map(() => board.ports.read(first & 1 ? 0x170 : 0x1f0, 4)),
  };
  try {
    return actions[action]();
  } catch (error) {
    if (error instanceof Unsupported) return error.message;
    throw error;
  }
}

function abused(seed, script) {
  const rig = bench({ seed, disks: [numberedImage(50)], cdrom: numberedImage(2000) });
  rig.listen(0, 1, 4, 8, 14, 15);
  for (const each of script) perform(rig, each);
  return rig;
}

const RUNS = { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 100) };

test("any accesses at all throw nothing but Unsupported, and repeat exactly from a snapshot", () => {
  const property = fc.property(fc.nat(1), steps, steps, (seed, before, after) => {
    const rig = abused(seed, before);
    const { board, clock } = rig;
    const saved = board.save();
    const time = { now: clock.now, seed: clock.seed };
    const deadlines = clock.timers.map((timer) => timer.deadline);
    const run = () => JSON.stringify([after.map((each) => perform(rig, each)), rig.seen.intr, board.vga.rows()]);
    const first = run();
    for (const state of [saved, structuredClone(saved)]) {
      board.restore(state);
      Object.assign(clock, time);
      for (const [index, timer] of clock.timers.entries()) timer.deadline = deadlines[index];
      expect(run()).toBe(first);
    }
  });
  fc.assert(property, RUNS);
});

test("no port at all throws anything but Unsupported, at any width", () => {
  const rig = abused(0, []);
  const values = fc.sample(fc.integer(), { seed: 1, numRuns: 251 });
  for (const size of [1, 2, 4]) {
    for (const port of range(0, 0x1_0000)) {
      perform(rig, ["out", port, size, values[(port + size) % values.length]]);
      perform(rig, ["in", port, size]);
    }
  }
  expect(rig.board.ports.read(0xffff, 1)).toBe(0xff);
});

test("wakeSources foretells whether INTR rises, alone and after input", () => {
  const property = fc.property(fc.nat(1), steps, (seed, script) => {
    const { board, clock, seen } = abused(seed, script);
    const wakes = (time) => {
      const limit = clock.expiries + 3000;
      try {
        clock.advance(time, () => seen.intr || clock.expiries > limit);
      } catch (error) {
        return error instanceof Unsupported;
      }
      return seen.intr;
    };
    const { timer, other, input } = board.wakeSources();
    if (timer || other) {
      expect(wakes(90_000 * SECOND)).toBe(true);
      return;
    }
    board.keyboard.type("a");
    board.serial.receive([1]);
    expect(wakes(100 * SECOND)).toBe(input);
  });
  fc.assert(property, { ...RUNS, numRuns: 3 * RUNS.numRuns });
});
