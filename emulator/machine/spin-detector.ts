import { ALL_ADDRESSES } from "../common/sizes.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Word } from "../cpu/registers.ts";
import { UNBACKED } from "../memory/physical.ts";
import { lookInterval, nextLook } from "./looks.ts";

/** "faulting" is a loop that goes through an exception handler. */
export type Spin = "spinning" | "faulting";

/** The longest loop that is recognised, in instructions. */
const LONGEST_LAP = 160;
/** Early in a run only short loops are looked for, so that a look takes no more than this share of the count. */
const EARLY_LAP = { shortest: 8, share: 1 / 512 } as const;
const SHORTEST_INTERVAL = 1 << 10;
/** Up to this the interval doubles, because single steps are dear while the host has compiled nothing. */
const EARLY_INTERVAL = 1 << 16;
const LONGEST_INTERVAL = 1 << 22;
/** Instructions through which something from outside can end a loop. */
const LOOKS_OUTSIDE = /^(in$|ins|out|rdtsc|rdmsr|hlt)/;

/** A lap of a suspected loop, under observation. */
interface Lap {
  readonly unwatch: (() => void)[];
  /** The words that the lap wrote, by address, as they were before. */
  readonly overwritten: Map<number, number>;
  isClosed: boolean;
  hasFaulted: boolean;
}

/**
 * Finds out whether the guest is in a loop that changes nothing. Now and then the machine takes single steps. If the
 * registers come round again, one more lap is watched: it must leave memory as it was, and touch no device.
 */
export class SpinDetector {
  private registers: Int32Array | undefined;
  private flags = 0;
  private giveUpAt = 0;
  private lap: Lap | undefined;

  /** Whoever `allowsPortReads` has to know that those ports will go on reading the same. */
  constructor(
    private readonly cpu: Cpu,
    private readonly options: { readonly allowsPortReads?: boolean } = {},
  ) {}

  get isLooking(): boolean {
    return this.registers !== undefined;
  }

  nextLook(time: number): number {
    return nextLook(time, lookInterval(8 * time, SHORTEST_INTERVAL, EARLY_INTERVAL), LONGEST_INTERVAL);
  }

  start(): void {
    this.registers = this.cpu.words.slice(0, Word.Eip + 1);
    this.flags = this.cpu.flags.value;
    const { now } = this.cpu.counter;
    this.giveUpAt = now + Math.min(Math.max(now * EARLY_LAP.share, EARLY_LAP.shortest), LONGEST_LAP);
  }

  /** Call after each step while it is looking. */
  observe(): Spin | undefined {
    const { cpu, lap } = this;
    if (!this.registers?.every((value, i) => value === cpu.words[i]) || this.flags !== cpu.flags.value) {
      if (cpu.counter.now >= this.giveUpAt) this.stop();
      return undefined;
    }
    if (!lap) {
      this.lap = this.watchLap();
      this.giveUpAt = cpu.counter.now + LONGEST_LAP;
      return undefined;
    }
    this.stop();
    const isUnchanged = [...lap.overwritten].every(([address, old]) => cpu.memory.peekWord(address) === old);
    if (!lap.isClosed || !isUnchanged) return undefined;
    return lap.hasFaulted ? "faulting" : "spinning";
  }

  stop(): void {
    for (const unwatch of this.lap?.unwatch ?? []) unwatch();
    this.lap = undefined;
    this.registers = undefined;
  }

  private watchLap(): Lap {
    const { mmu, memory, events } = this.cpu;
    const lap: Lap = { unwatch: [], overwritten: new Map(), isClosed: true, hasFaulted: false };
    lap.unwatch.push(
      events.step.on(({ instruction }) => {
        const { mnemonic } = instruction.form;
        lap.isClosed &&= !LOOKS_OUTSIDE.test(mnemonic) || (mnemonic === "in" && this.options.allowsPortReads === true);
      }),
      events.exception.on(() => {
        lap.hasFaulted = true;
      }),
      mmu.watch("read", 0, ALL_ADDRESSES, ({ physical }) => {
        lap.isClosed &&= memory.locate(physical) !== UNBACKED;
      }),
      mmu.watch("write", 0, ALL_ADDRESSES, ({ physical, length }) => {
        lap.isClosed &&= memory.locate(physical) !== UNBACKED;
        for (const word of [physical & ~3, (physical + length - 1) & ~3]) {
          if (!lap.overwritten.has(word)) lap.overwritten.set(word, memory.peekWord(word));
        }
      }),
    );
    return lap;
  }
}
