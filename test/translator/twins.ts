// Two bare processors, one on each engine, that run the same random program and must never differ.
import { expect } from "vitest";
import { Unsupported } from "../../emulator/common/errors.ts";
import { MiB } from "../../emulator/common/sizes.ts";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import { Attribute } from "../../emulator/cpu/descriptor.ts";
import { Flag } from "../../emulator/cpu/flags.ts";
import { Cr0, Seg } from "../../emulator/cpu/registers.ts";
import { DATA_ATTRIBUTES } from "../../emulator/cpu/segment.ts";
import { loadFlatSegment } from "../../emulator/cpu/segments.ts";
import { saveCpu } from "../../emulator/cpu/state.ts";
import { Page, PageBit } from "../../emulator/memory/page.ts";
import { Translator } from "../../emulator/translator/translator.ts";
import { flatProcessor } from "../support/processor.ts";
import type { Random } from "../support/random.ts";

/** The program lies in two pages, at this linear and physical address. */
export const CODE = 0x10000;
export const SPARE_FRAME = 0x12000;
export const TABLE = 0x14000;
export const DIRECTORY = 0x13000;
export const DATA = 0x15000;
const DATA_FRAMES = 3;
const END = DATA + DATA_FRAMES * Page.Size;
export const OPEN = PageBit.Present | PageBit.Writable | PageBit.User;
/** Low enough for a region to be compiled after a few laps. */
const THRESHOLD = 20;

type Twin = ReturnType<typeof makeTwin>;

function makeTwin(threshold?: number) {
  const { cpu, memory, interpreter } = flatProcessor(1 * MiB);
  const engine = threshold === undefined ? interpreter : new Translator(cpu, interpreter, threshold);
  const twin = { cpu, memory, interpreter, engine, events: [] as unknown[], generated: 0 };
  // Without an IDT every fault shuts the processor down, with the registers as the fault left them.
  cpu.system.idt = { base: 0, limit: 0 };
  cpu.events.exception.on((event) => twin.events.push(event));
  const { enter } = engine;
  engine.enter = (...args) => {
    const { now } = cpu.counter;
    const exit = enter.apply(engine, args);
    twin.generated += cpu.counter.now - now;
    return exit;
  };
  return twin;
}

export class Twins {
  readonly reference = makeTwin();
  readonly translated: Twin;

  constructor(threshold = THRESHOLD) {
    this.translated = makeTwin(threshold);
  }

  both(action: (twin: Twin) => void): void {
    action(this.reference);
    action(this.translated);
  }

  /**
   * Maps all 4 GiB onto a few frames, so that a random address usually works. Some pages are absent or protected, some
   * have no memory, and with `aliases` some are the code or the page table itself.
   */
  mapEverything(random: Random, aliases: readonly number[] = []): void {
    const entries = Uint32Array.from({ length: 1024 }, (_, page) => {
      if (page >>> 1 === CODE >>> 13) return (page * Page.Size) | PageBit.Present | PageBit.User;
      if (aliases.length > 0 && random.oneIn(12)) return random.pick(aliases) | OPEN;
      const frame = random.oneIn(60) ? 2 * MiB : DATA + random.below(DATA_FRAMES) * Page.Size;
      return frame | (random.oneIn(16) ? OPEN ^ (1 << random.below(3)) : OPEN);
    });
    const data = Uint32Array.from({ length: (END - DATA) / 4 }, () => random.operand());
    this.write(TABLE, entries);
    this.write(DIRECTORY, new Uint32Array(1024).fill(TABLE | OPEN));
    this.write(DATA, data);
    this.both(({ cpu }) => {
      writeControlRegister(cpu, 3, DIRECTORY);
      writeControlRegister(cpu, 0, Cr0.ProtectedMode | Cr0.Paging | Cr0.WriteProtect | Cr0.Emulation);
    });
  }

  /** Protected mode in any ring, and now and then data segments that have a base and a limit. */
  pickMode(random: Random): void {
    const ring = random.pick([0, 3]);
    const isFlat = !random.oneIn(4);
    const ioPrivilege = random.pick([0, Flag.IoPrivilege]);
    for (const index of [Seg.ES, Seg.SS, Seg.DS, Seg.FS, Seg.GS]) {
      const isPlain = index < Seg.FS ? isFlat || random.oneIn(2) : random.oneIn(2);
      const [base, limit] = isPlain ? [0, -1] : [random.operand(), random.pick([-1, -2, 0xefffffff, 0x1000])];
      const changed = isPlain ? 0 : random.pick([0, 0, Attribute.DownOrConforming, Attribute.ReadWrite]);
      const selector = random.below(0x10000);
      this.both(({ cpu }) =>
        cpu.segments[index].set(selector, base, limit, (DATA_ATTRIBUTES | Attribute.Big) ^ changed),
      );
    }
    this.both(({ cpu }) => {
      cpu.setFlags(ioPrivilege);
      loadFlatSegment(cpu, Seg.CS, 8);
      cpu.setRing(ring);
    });
  }

  scrambleRegisters(random: Random): void {
    const registers = Array.from({ length: 8 }, () => random.operand());
    const flags = random.word();
    const isRequested = random.oneIn(8);
    this.both(({ cpu }) => {
      cpu.registers.set(registers);
      cpu.setFlags(flags, Flag.Arithmetic | Flag.Direction | Flag.Interrupt);
      cpu.interruptRequest = isRequested;
    });
  }

  write(address: number, content: Uint8Array | Uint32Array): void {
    this.both(({ memory }) => memory.writeBytes(address, new Uint8Array(content.buffer)));
  }

  /** Runs for at most `ticks`, and compares all that an interrupt at that moment could see. Returns whether it faulted. */
  runSlice(ticks: number, describe: () => string): boolean {
    const [expected, actual] = [this.reference, this.translated].map(({ cpu, interpreter, engine, events }) => {
      const end = cpu.counter.now + ticks;
      try {
        do {
          cpu.counter.startSlice(end);
          if (cpu.needsSingleSteps || cpu.isShadowed) interpreter.stepCarefully();
          else engine.runSlice();
        } while (cpu.counter.now < end && cpu.activity === "running" && !cpu.takesInterrupt);
      } catch (error) {
        // A stray jump may meet anything. Both engines must then give up at the same place.
        if (!(error instanceof Unsupported)) throw error;
        events.push(error.message);
        cpu.activity = "shut-down";
      }
      const state = { ...saveCpu(cpu), events: events.splice(0) };
      cpu.activity = "running";
      cpu.setFlags(0, Flag.Trap | Flag.Resume);
      return state;
    });
    if (fingerprint(actual) !== fingerprint(expected)) expect(actual, describe()).toEqual(expected);
    const [left, right] = [this.reference, this.translated].map(({ memory }) => memory.ram.subarray(CODE, END));
    if (Buffer.compare(left, right) !== 0) expect.fail(`memory differs after ${describe()}`);
    return expected.activity === "shut-down";
  }
}

/** Much quicker than a deep comparison, which is left to explain a difference. */
function fingerprint({ words, tlb, system, ...rest }: ReturnType<typeof saveCpu>): string {
  return `${words.join()} ${tlb.join()} ${JSON.stringify(rest)}`;
}
