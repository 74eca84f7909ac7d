// Random bytes as code, in every mode and over random tables. The tables are mostly well formed, or nothing would get
// past its first check.
import { expect, test } from "vitest";
import { KiB, MiB } from "../../emulator/common/sizes.ts";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import type { Cpu } from "../../emulator/cpu/cpu.ts";
import { DR7 } from "../../emulator/cpu/debug-registers.ts";
import { Attribute, DPL_SHIFT, SystemType } from "../../emulator/cpu/descriptor.ts";
import { Flag } from "../../emulator/cpu/flags.ts";
import { Cr0, Cr4, Efer, Seg } from "../../emulator/cpu/registers.ts";
import { DATA_ATTRIBUTES } from "../../emulator/cpu/segment.ts";
import { loadRealSegment } from "../../emulator/cpu/segments.ts";
import { saveCpu } from "../../emulator/cpu/state.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { Random } from "../support/random.ts";

const ROUNDS = Number(process.env.ROUNDS ?? 40);
const TICKS = 300;
const CODE_SIZE = 128 * KiB;
const [GDT, IDT, TASKS, TABLES, POINTERS] = [0x20000, 0x21000, 0x22000, 0x24000, 0x28000];
const DESCRIPTORS = 32;
const TASK_SIZE = 128;
const MODES = ["real", "16-bit", "32-bit", "ring 3", "virtual-8086", "paging", "PAE"] as const;
/** Prefixes, the two-byte escape, and opcodes that take selectors. */
const FAVOURITES = [
  0x0f, 0x0f, 0x66, 0x67, 0xf3, 0x8e, 0x17, 0x1f, 0x9a, 0xea, 0xcb, 0xcd, 0xcf, 0x9d, 0xff, 0, 1, 0x22,
];

/** Descriptor 4n is ring 0 code, and the three after it ring 0 data, ring 3 code and ring 3 data, unless spoiled. */
const ACCESS_BYTES = [0x9a, 0x92, 0xfa, 0xf2];

function selector(random: Random, kind = random.below(4)): number {
  if (random.oneIn(20)) return random.below(8 * DESCRIPTORS);
  return 8 * (4 * (1 + random.below(3)) + kind) + (kind >= 2 ? 3 : 0);
}

function gate(random: Random): number[] {
  const type = random.pick([5, 6, 7, 14, 14, 14, 14, 15, 15, 15, 15, 15, 4, 12]);
  const target = type === SystemType.TaskGate ? 8 * (16 + random.below(16)) : selector(random, 0);
  const access = random.oneIn(20) ? random.below(256) : 0xe0 | type;
  return [(target << 16) | random.below(0x10000), (access << 8) | random.below(4)];
}

function descriptor(random: Random, index: number): number[] {
  if (random.oneIn(25)) return [random.word(), random.word()];
  if (index < 16) {
    const access = ACCESS_BYTES[index % 4] ^ (random.oneIn(8) ? 1 << random.below(8) : 0);
    return [0xffff, random.pick([0xcf0000, 0xcf0000, 0x8f0000, 0]) | (access << 8)];
  }
  if (random.oneIn(4)) return gate(random);
  const base = TASKS + TASK_SIZE * (index - 16);
  return [(base << 16) | 0xff, (random.pick([0xe9, 0xe9, 0xe9, 0xe1, 0xeb, 0x82]) << 8) | (base >> 16)];
}

function task(random: Random, cr3: number): number[] {
  const offset = () => random.below(0x10000);
  const stacks = [0, 1, 2].flatMap(() => [offset(), selector(random, 1)]);
  const code = random.pick([0, 2]);
  const segments = [3, code, code + 1, 3, 3, 3].map((kind) => selector(random, kind));
  const eflags = random.word() & (random.oneIn(6) ? -1 : ~Flag.Virtual8086);
  const registers = Array.from({ length: 8 }, offset);
  return [8 * random.below(DESCRIPTORS), ...stacks, cr3, offset(), eflags, ...registers, ...segments, 0, offset()];
}

/** Each of four pages serves as directory and as table, and mostly maps the first megabyte to itself. */
function pageEntries(random: Random, isPae: boolean): number[] {
  const perPage = isPae ? 512 : 1024;
  return Array.from({ length: 4 * perPage }, (_, i) => {
    const frame = i < perPage ? TABLES + 4096 * (1 + random.below(3)) : (i % 256) << 12;
    const low = random.oneIn(30) ? random.word() : frame | 7 | (random.word() & 0x160);
    return isPae ? [low, random.oneIn(30) ? 1 << random.pick([0, 31]) : 0] : [low];
  }).flat();
}

function scramble({ cpu, memory }: Machine, random: Random, mode: (typeof MODES)[number]): void {
  const write = (address: number, words: number[]) =>
    memory.writeBytes(address, new Uint8Array(Uint32Array.from(words).buffer));
  const cr3 = mode === "PAE" ? POINTERS : TABLES;
  write(GDT, Array.from({ length: DESCRIPTORS }, (_, i) => descriptor(random, i)).flat());
  write(IDT, Array.from({ length: 256 }, () => (mode === "real" ? [random.word() & 0xfffffff] : gate(random))).flat());
  for (let i = 0; i < 16; i++) write(TASKS + i * TASK_SIZE, task(random, cr3));
  cpu.system.gdt = { base: GDT, limit: 8 * DESCRIPTORS - 1 };
  cpu.system.idt = { base: IDT, limit: 0x7ff };
  cpu.segments[Seg.LDTR].set(0, GDT, 0xff, Attribute.Present | SystemType.Ldt);
  cpu.segments[Seg.TR].set(8 * 16, TASKS, 0xff, Attribute.Present | SystemType.BusyTss32);

  const isPaged = mode === "paging" || mode === "PAE";
  if (isPaged) write(TABLES, pageEntries(random, mode === "PAE"));
  write(POINTERS, [TABLES | 1, 0, TABLES | 1, 0, 0, 0, TABLES | 1, 0]);
  cpu.system.efer = random.word() & Efer.NoExecute;
  writeControlRegister(cpu, 3, cr3);
  writeControlRegister(cpu, 4, (mode === "PAE" ? Cr4.Pae : 0) | (random.word() & (Cr4.LargePages | Cr4.GlobalPages)));
  const options = Cr0.Emulation | (random.word() & (Cr0.WriteProtect | Cr0.AlignmentMask));
  writeControlRegister(cpu, 0, options | (mode === "real" ? 0 : Cr0.ProtectedMode) | (isPaged ? Cr0.Paging : 0));
  scrambleRegisters(cpu, random, mode);
}

function scrambleRegisters(cpu: Cpu, random: Random, mode: (typeof MODES)[number]): void {
  const isVirtual = mode === "virtual-8086";
  const ring = isVirtual || mode === "ring 3" ? 3 : 0;
  cpu.setFlags(
    (random.word() & ~(Flag.Virtual8086 | (random.oneIn(8) ? 0 : Flag.Trap))) | (isVirtual ? Flag.Virtual8086 : 0),
  );
  cpu.setRing(ring);
  for (let index = Seg.ES; index <= Seg.GS; index++) {
    const kind =
      (index === Seg.CS ? Attribute.Code : 0) | (mode === "16-bit" ? 0 : Attribute.Big) | (ring << DPL_SHIFT);
    if (isVirtual || mode === "real") loadRealSegment(cpu, index, random.below(0x1000));
    else
      cpu.segments[index].set(selector(random, (ring & 2) + (index === Seg.CS ? 0 : 1)), 0, -1, DATA_ATTRIBUTES | kind);
  }
  for (let i = 0; i < 8; i++) cpu.registers[i] = random.oneIn(4) ? random.operand() : random.below(0x10000);
  cpu.eip = random.below(0x10000);
  for (let i = 0; i < 4; i++) cpu.debug.write(i, random.below(0x10000));
  cpu.debug.write(DR7, random.oneIn(8) ? random.word() : 0);
}

function randomCode(random: Random): Uint8Array {
  const code = random.bytes(CODE_SIZE);
  for (let i = 0; i < CODE_SIZE; i++) {
    const choice = random.below(8);
    if (choice === 0) code[i] = random.pick(FAVOURITES);
    if (choice === 1) code.set([selector(random), 0].slice(0, CODE_SIZE - i), i++);
  }
  return code;
}

function runInPieces(machine: Machine, length: () => number) {
  while (machine.now < TICKS && !machine.ending) {
    const until = Math.min(TICKS, machine.now + length());
    machine.run(until, true);
    expect(machine.now).toBeLessThanOrEqual(until);
  }
  return { cpu: saveCpu(machine.cpu), ending: machine.ending, exceptions: machine.exceptions };
}

test.each(MODES)("random bytes in %s mode stay in the machine and the limit, on either engine", (mode) => {
  const random = new Random(MODES.indexOf(mode));
  const config = { memorySize: 2 * MiB, bios: random.bytes(4 * KiB), translateAfter: 0 };
  const interpreted = new Machine({ ...config, engine: "interpreter" }).powerOn();
  const translated = new Machine({ ...config, engine: "translator" }).powerOn();
  interpreted.memory.writeBytes(0, randomCode(random));
  const fresh = interpreted.save();
  const vectors = new Set<number>();
  interpreted.cpu.events.exception.on(({ vector }) => vectors.add(vector));

  for (let round = 0; round < ROUNDS; round++) {
    interpreted.restore(fresh);
    scramble(interpreted, random, mode);
    const start = interpreted.save();
    const whole = runInPieces(interpreted, () => TICKS);
    // Translating every instruction is slow, so most rounds only cut the run up.
    const second = round % 4 === 0 ? translated : interpreted;
    second.restore(start);
    const cutUp = runInPieces(second, () => 1 + random.below(60));
    expect(cutUp, `round ${round}`).toEqual(whole);
  }
  interpreted.dispose();
  translated.dispose();
  expect(vectors.size).toBeGreaterThan(mode === "real" ? 4 : 7);
});
