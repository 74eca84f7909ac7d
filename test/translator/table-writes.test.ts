// A kernel edits its live page tables at random, and often forgets to flush. Which accesses are stale follows from
// SDM volume 3, section 4.10: a page keeps the frame that it had when it was first used, until INVLPG or a load of CR3.
import { expect, test } from "vitest";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import { Cr0, Cr4, Reg } from "../../emulator/cpu/registers.ts";
import { Page, PageBit } from "../../emulator/memory/page.ts";
import { assemble } from "../support/assemble.ts";
import { Random } from "../support/random.ts";
import { CODE, DATA, DIRECTORY, OPEN, SPARE_FRAME, TABLE, Twins } from "./twins.ts";

const STEPS = 300;
const LAPS = 12;
/** The edited pages lie in the second directory entry's range, which either of two tables can serve. */
const TABLES = [DATA, DATA + Page.Size];
const POINTERS = DATA + 2 * Page.Size;
const PAGES = [0, 1, 2, 511];
const FRAMES = [0x20000, 0x21000, 0x22000];

/** Paging on, with the first MiB mapped to itself. */
function machines(entrySize: number, threshold: number): Twins {
  const twins = new Twins(threshold);
  const setEntry = (table: number, index: number, entry: number) =>
    twins.write(table + index * entrySize, Uint32Array.of(entry));
  for (let page = 0; page < 256; page++) setEntry(TABLE, page, (page * Page.Size) | OPEN);
  for (const table of TABLES) for (const page of PAGES) setEntry(table, page, FRAMES[0] | OPEN);
  setEntry(DIRECTORY, 0, TABLE | OPEN);
  setEntry(DIRECTORY, 1, TABLES[0] | OPEN);
  setEntry(POINTERS, 0, DIRECTORY | PageBit.Present);
  twins.both(({ cpu, events }) => {
    cpu.mmu.staleUse.on(({ linear }) => events.push({ stale: linear, now: cpu.counter.now }));
    cpu.mmu.tables.tableUse.on((use) => events.push(use));
    writeControlRegister(cpu, 4, entrySize === 8 ? Cr4.Pae : 0);
    writeControlRegister(cpu, 3, entrySize === 8 ? POINTERS : DIRECTORY);
    writeControlRegister(cpu, 0, Cr0.ProtectedMode | Cr0.Paging);
    cpu.eip = CODE;
  });
  return twins;
}

/** Each step is one instruction, with what it does to a model of the tables and the TLB. */
function randomSteps(random: Random, entrySize: number, stale: number[]) {
  const base = (Page.Size / entrySize) * Page.Size;
  const entries = new Map<number, number>();
  const cached = new Map<number, number>();
  let live = TABLES[0];
  return Array.from({ length: STEPS }, (): [source: string, effect: () => unknown] => {
    const [page, table, frame] = [random.pick(PAGES), random.pick(TABLES), random.pick(FRAMES)];
    const [linear, entry] = [base + page * Page.Size, table + page * entrySize];
    if (random.oneIn(30)) return ["mov cr3, ebx", () => cached.clear()];
    if (random.oneIn(8)) return [`invlpg [${linear}]`, () => cached.delete(page)];
    if (random.oneIn(12)) return [`mov dword [${DIRECTORY + entrySize}], ${table | OPEN}`, () => (live = table)];
    if (random.oneIn(8)) return [`mov eax, [${entry}]`, () => {}];
    if (random.oneIn(3)) return [`mov dword [${entry}], ${frame | OPEN}`, () => entries.set(entry, frame)];
    const read = () => {
      const current = entries.get(live + page * entrySize) ?? FRAMES[0];
      if (!cached.has(page)) cached.set(page, current);
      if (cached.get(page) !== current) stale.push(linear);
    };
    return [`mov eax, [${linear}]`, read];
  });
}

const TRIALS = [
  { format: "32-bit", entrySize: 4 },
  { format: "PAE", entrySize: 8 },
].flatMap((each) => [0, 20].flatMap((threshold) => [1, 2, 3].map((seed) => ({ ...each, threshold, seed }))));

test.each(TRIALS)("$format, threshold $threshold, seed $seed: just the stale reads are told", (trial) => {
  const { entrySize, threshold, seed } = trial;
  const random = new Random(100 * seed + entrySize + threshold);
  const twins = machines(entrySize, threshold);
  const [expected, told]: number[][] = [[], []];
  const steps = randomSteps(random, entrySize, expected);
  const source = steps.map(([line]) => line).join("\n");
  twins.write(CODE, Uint8Array.from(assemble(`bits 32\nagain: mov ebx, cr3\n${source}\njmp again`)));
  twins.translated.cpu.mmu.staleUse.on(({ linear }) => told.push(linear));
  for (let lap = 0; lap < LAPS; lap++) {
    for (const [, effect] of steps) effect();
    twins.runSlice(STEPS + 2, () => source);
    if (random.oneIn(3)) twins.both(({ memory }) => memory.save());
  }
  expect(told).toEqual(expected);
  expect(told.length).toBeGreaterThan(LAPS);
  expect(twins.translated.generated).toBeGreaterThan(STEPS);
});

/** A translated loop that flips the bits of ECX in the entry at ESI. At first it changes nothing. */
function warmLoop(entrySize: number): Twins {
  const twins = machines(entrySize, 20);
  twins.write(CODE, Uint8Array.from(assemble("bits 32\nagain: or dword [esi], 0\nxor [esi], ecx\nnop\njmp again")));
  twins.both(({ cpu }) => cpu.setRegister(Reg.ESI, 4, TABLE + 200 * entrySize));
  twins.runSlice(2000, () => "the warm-up");
  expect(twins.translated.generated).toBeGreaterThan(1000);
  return twins;
}

test.each([4, 8])("with entries of %i bytes, code that moves its own page is told at the next fetch", (entrySize) => {
  const twins = warmLoop(entrySize);
  const start = twins.translated.cpu.counter.now;
  const told: number[] = [];
  twins.translated.cpu.mmu.staleUse.on(() => told.push(twins.translated.cpu.counter.now - start));
  twins.both(({ cpu }) => {
    cpu.setRegister(Reg.ESI, 4, TABLE + (CODE / Page.Size) * entrySize);
    cpu.setRegister(Reg.ECX, 4, CODE ^ SPARE_FRAME);
  });
  twins.runSlice(400, () => "moving its own page");
  expect(told[0]).toBe(2);
});

test.each(["read", "write", "physical"] as const)("a %s watch on a live table hears of every access", (kind) => {
  const twins = warmLoop(4);
  const { cpu, memory } = twins.translated;
  const entry = TABLE + 200 * 4;
  let count = 0;
  if (kind === "physical") memory.watchWrites(entry, 4, () => count++);
  else cpu.mmu.watch(kind, entry, 4, () => count++);
  twins.runSlice(400, () => "a watched table");
  expect(count).toBe(200);
});
