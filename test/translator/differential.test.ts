import { expect, test } from "vitest";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import type { Form } from "../../emulator/cpu/instruction.ts";
import { Reg } from "../../emulator/cpu/registers.ts";
import { Page } from "../../emulator/memory/page.ts";
import { Random } from "../support/random.ts";
import { type Program, randomProgram, TRANSLATED_FORMS } from "./programs.ts";
import { CODE, OPEN, SPARE_FRAME, TABLE, Twins } from "./twins.ts";

/** More rounds search further: ROUNDS=50 npx vitest run differential. */
const ROUNDS = Number(process.env.ROUNDS ?? 1);
const FORMS_PER_PROGRAM = 6;
const SLICES = 120;

interface Trial {
  readonly twins: Twins;
  readonly random: Random;
  readonly program: Program;
}

interface Plan {
  readonly seed: number;
  readonly forms?: readonly Form[];
  readonly aliases?: readonly number[];
  readonly sliceLength?: (random: Random, slice: number) => number;
  readonly prepare?: (trial: Trial) => (() => void)[];
  readonly disturb?: (trial: Trial) => void;
}

function someForms(seed: number): Form[] {
  const random = new Random(seed);
  return Array.from({ length: 12 * FORMS_PER_PROGRAM }, () => random.pick(TRANSLATED_FORMS));
}

/** Runs programs that have all the forms between them. Returns how many instructions generated code ran. */
function compare(plan: Plan): number {
  const { seed, forms = someForms(seed), aliases, sliceLength = (random) => 1 + random.below(60) } = plan;
  const twins = new Twins();
  const random = new Random(seed);
  for (let first = 0; first < ROUNDS * forms.length; first += FORMS_PER_PROGRAM) {
    const chosen = Array.from({ length: FORMS_PER_PROGRAM }, (_, i) => forms[(first + i) % forms.length]);
    const program = randomProgram(random, chosen);
    const trial = { twins, random, program };
    twins.write(CODE, new Uint8Array(2 * Page.Size).fill(0xcc));
    twins.write(program.start, program.bytes);
    twins.mapEverything(random, aliases);
    twins.pickMode(random);
    const cleanUps = plan.prepare?.(trial) ?? [];
    for (let slice = 0, hasFaulted = false; slice < SLICES; slice++) {
      const { eip, mode } = twins.reference.cpu;
      // A random IRET may have gone to virtual-8086 mode, where nothing is translated.
      if (mode !== "protected") twins.pickMode(random);
      const isAstray = hasFaulted || !program.addresses.includes(eip) || random.oneIn(4);
      const next = isAstray ? random.pick([program.start, random.pick(program.addresses)]) : eip;
      if (isAstray) twins.scrambleRegisters(random);
      twins.both(({ cpu }) => {
        cpu.eip = next;
        cpu.isRepeating = false;
      });
      plan.disturb?.(trial);
      const ticks = sliceLength(random, slice);
      hasFaulted = twins.runSlice(ticks, () => `${ticks} ticks from ${next.toString(16)} in\n${program.listing()}\n`);
    }
    for (const cleanUp of cleanUps) cleanUp();
  }
  return twins.translated.generated;
}

test("every translated form does what its handler does, with faults and accesses that cross pages", () => {
  expect(TRANSLATED_FORMS.length).toBeGreaterThan(300);
  expect(compare({ seed: 1, forms: TRANSLATED_FORMS })).toBeGreaterThan(20_000 * ROUNDS);
});

test("an interrupt finds the same state at every position", () => {
  expect(compare({ seed: 2, sliceLength: (_, slice) => 1 + (slice % 30) })).toBeGreaterThan(2000 * ROUNDS);
});

test("REP copies and fills do the same at any length, overlap and place in a page", () => {
  const forms = TRANSLATED_FORMS.filter(({ mnemonic }) => /^(movs[bw]$|movsw\||stos)/.test(mnemonic));
  const aim = ({ twins, random }: Trial) => {
    const source = random.word();
    const registers = {
      [Reg.EAX]: random.oneIn(4) ? random.word() : random.below(256) * 0x01010101,
      [Reg.ECX]: random.below(random.pick([4, 40, 1100])),
      [Reg.ESI]: source,
      [Reg.EDI]: random.oneIn(2) ? random.word() : source + random.below(64) - 32,
    };
    twins.both(({ cpu }) => Object.assign(cpu.registers, registers));
  };
  const sliceLength = (random: Random) => 1 + random.below(random.pick([60, 1500]));
  const plan = { seed: 6, forms: Array(12).fill(forms).flat(), aliases: [TABLE], disturb: aim, sliceLength };
  expect(compare(plan)).toBeGreaterThan(20_000 * ROUNDS);
});

test("writes reach code, the data beside it and page tables through other mappings", () => {
  const aimAtCode = ({ twins, random, program }: Trial) => {
    const aliases: number[] = [];
    for (let page = 0; page < 1024; page++) {
      const entry = twins.reference.memory.peekWord(TABLE + 4 * page);
      if ((entry & (Page.BaseMask | OPEN)) === ((program.start & Page.BaseMask) | OPEN)) aliases.push(page * Page.Size);
    }
    if (aliases.length === 0 || !random.oneIn(10)) return;
    const [register, address] = [
      random.below(8),
      (random.pick(program.addresses) + random.pick([0, 200])) & Page.OffsetMask,
    ];
    const alias = random.pick(aliases);
    twins.both(({ cpu }) => cpu.setRegister(register, 4, alias + address));
  };
  expect(compare({ seed: 3, aliases: [CODE, CODE + Page.Size, TABLE], disturb: aimAtCode })).toBeGreaterThan(
    2000 * ROUNDS,
  );
});

test("code that is swapped out, changed and brought back in another frame runs as it is now", () => {
  const swap = ({ twins, random, program }: Trial) => {
    if (!random.oneIn(15)) return;
    const entry = TABLE + 4 * (CODE >>> Page.Shift);
    const from = twins.reference.memory.peekWord(entry) & Page.BaseMask;
    const bytes = twins.reference.memory.readBytes(from, Page.Size);
    if (random.oneIn(3)) bytes[random.pick(program.addresses) & Page.OffsetMask] ^= 1;
    twins.write(from ^ CODE ^ SPARE_FRAME, bytes);
    twins.write(from, random.bytes(Page.Size));
    twins.write(entry, Uint32Array.of((from ^ CODE ^ SPARE_FRAME) | OPEN));
    twins.both(({ cpu }) => writeControlRegister(cpu, 3, cpu.cr3));
  };
  expect(compare({ seed: 4, disturb: swap })).toBeGreaterThan(1000 * ROUNDS);
});

test("breakpoints, watchpoints and the MMU's events see the same registers at the same counts", () => {
  const watch = ({ twins, random, program }: Trial) => {
    const stops: (() => void)[] = [];
    const linear = random.pick(program.addresses);
    twins.both(({ cpu, memory, interpreter, events }) => {
      const note = (event: object) => events.push({ ...event, ...cpu.context, now: cpu.counter.now });
      stops.push(
        interpreter.fetcher.breakpoints.add({ linear }, () => note({})),
        cpu.mmu.watch("read", 0, 32, note),
        cpu.mmu.watch("write", 0xffffff00, 256, note),
        memory.watchWrites(TABLE + Page.Size, 64, note),
        cpu.mmu.staleUse.on(note),
        cpu.mmu.tables.tableUse.on(note),
      );
    });
    return stops;
  };
  expect(compare({ seed: 5, aliases: [TABLE], prepare: watch })).toBeGreaterThan(2000 * ROUNDS);
});

test.each([1, 3, 16])("a TLB of %i entries evicts the same translations at the same moments", (entries) => {
  const limit = ({ twins }: Trial) => {
    twins.both(({ memory }) => {
      memory.tlb.capacity = entries;
      memory.tlb.flush(false);
    });
    return [];
  };
  expect(compare({ seed: 7, aliases: [TABLE], prepare: limit })).toBeGreaterThan(500 * ROUNDS);
});
