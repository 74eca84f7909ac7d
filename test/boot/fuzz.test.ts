// Whatever a guest asks of the BIOS, and whatever is wrong with an image, the host gets at worst a clear error.
import { expect, test } from "vitest";
import { DATA_AREA } from "../../emulator/boot/bios/data-area.ts";
import { defaultVector } from "../../emulator/boot/bios/rom.ts";
import { EXTENDED_DATA_AREA } from "../../emulator/boot/memory-map.ts";
import { InputError } from "../../emulator/common/errors.ts";
import { KiB, MiB } from "../../emulator/common/sizes.ts";
import { Reg, Seg } from "../../emulator/cpu/registers.ts";
import { loadRealSegment } from "../../emulator/cpu/segments.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { Random } from "../support/random.ts";
import { elfOf, header1, header2, isoOf, mediumOf, signed } from "./images.ts";

const RUNS = Number(process.env.FUZZ_RUNS ?? 1000);
const memorySize = 2 * MiB;

const FUNCTIONS = {
  0x10: [0x00, 0x01, 0x02, 0x03, 0x05, 0x06, 0x07, 0x08, 0x09, 0x0a, 0x0e, 0x0f, 0x10, 0x11, 0x12, 0x13, 0x1a, 0x4f],
  0x13: [0x01, 0x02, 0x03, 0x04, 0x08, 0x15, 0x41, 0x42, 0x43, 0x44, 0x48, 0x4b],
  0x14: [0x00, 0x01, 0x02, 0x03],
  0x15: [0x24, 0x53, 0x83, 0x86, 0x87, 0x88, 0xc0, 0xc1, 0xe8],
  0x16: [0x00, 0x01, 0x02, 0x05, 0x10, 0x11, 0x12],
  0x17: [0x00, 0x01],
  0x18: [0x00],
  0x19: [0x00],
  0x1a: [0x00, 0x01, 0x02, 0x03, 0x04, 0x05],
};
const VECTORS = [0x08, 0x09, 0x70, 0x10, 0x10, 0x13, 0x13, 0x15, ...Object.keys(FUNCTIONS).map(Number)];
/** Enough to reach the service in any stub. */
const STEPS = 6;

function scribble(random: Random, { memory }: Machine, start: number, length: number): void {
  for (let count = random.below(8); count > 0; count--) memory.write(start + random.below(length), 2, random.operand());
}

/** Puts the processor at the start of a vector's stub, with random arguments and a damaged data area. */
function callAtRandom(random: Random, machine: Machine): void {
  const { cpu } = machine;
  const vector = random.pick(VECTORS);
  for (let index = Reg.EAX; index <= Reg.EDI; index++) cpu.registers[index] = random.operand();
  const al = random.pick([0, 1, 2, 0x12, 0x20, 0x30, random.below(256)]);
  if (vector in FUNCTIONS) cpu.registers[Reg.EAX] = (random.pick<number>(FUNCTIONS[vector]) << 8) | al;
  if (vector === 0x13) cpu.registers[Reg.EDX] = random.pick([0, 1, 0x80, 0x81, 0xe0]) | (random.below(3) << 8);
  for (const segment of [Seg.DS, Seg.ES, Seg.SS]) loadRealSegment(cpu, segment, random.operand() & 0xffff);
  loadRealSegment(cpu, Seg.CS, defaultVector(vector) >>> 16);
  cpu.eip = defaultVector(vector) & 0xffff;
  scribble(random, machine, cpu.segments[Seg.DS].base + (cpu.registers[Reg.ESI] & 0xffff), 8);
  scribble(random, machine, DATA_AREA, 0xa0);
  scribble(random, machine, EXTENDED_DATA_AREA + 0x200, 6);
}

test("a BIOS service comes to an end, whatever its arguments and its data area hold", () => {
  const random = new Random(1);
  const cdrom = mediumOf(isoOf(signed(), { mediaType: 2 }));
  const machine = new Machine({ memorySize, disks: [mediumOf(signed())], floppy: mediumOf(signed()), cdrom }).powerOn();
  const start = machine.save();
  let calls = 0;
  machine.firmware.calls.on(() => calls++);
  for (let run = 0; run < RUNS; run++) {
    if (machine.ending || machine.cpu.activity !== "running") machine.restore(start);
    callAtRandom(random, machine);
    machine.run(machine.now + STEPS);
  }
  expect(calls).toBeGreaterThan(RUNS / 2);
});

test("a damaged kernel or CD boots, or is refused in one line", () => {
  const random = new Random(2);
  const kernels = [elfOf(header1()), elfOf(header2([1, 4], [3, MiB])), header1(1 << 16, MiB, MiB, 0, 0, MiB)];
  const cds = [0, 2].map((mediaType) => isoOf(signed(), { mediaType }));
  const outcomes = new Set<string>();
  for (let run = 0; run < RUNS / 10; run++) {
    const isCd = random.oneIn(3);
    const bytes = random.pick(isCd ? cds : kernels).slice();
    const words = new DataView(bytes.buffer);
    for (let edits = 1 + random.below(3); edits > 0; edits--) {
      const at = isCd ? (16 + random.below(4)) * 2 * KiB + random.below(80) : 4 * random.below(bytes.length >> 2);
      words.setUint32(at, random.operand(), true);
    }
    const image = mediumOf(bytes, "damaged", random.oneIn(8) ? random.below(bytes.length) : bytes.length);
    try {
      const machine = new Machine({ memorySize, ...(isCd ? { cdrom: image } : { kernel: image }) });
      machine.powerOn().dispose();
      outcomes.add("boots");
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      expect(error.message).toMatch(/^damaged cannot boot: .+$/);
      outcomes.add("refused");
    }
  }
  expect(outcomes).toEqual(new Set(["boots", "refused"]));
});
