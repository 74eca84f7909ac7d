// Questions about the past, answered by replay.
import type { Subscription } from "../common/signal.ts";
import { all, type Unsubscribe } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { Instruction } from "../cpu/instruction.ts";
import type { History } from "../machine/history.ts";
import type { Loop } from "../machine/idle/loop-detector.ts";
import type { Idle, Machine } from "../machine/machine.ts";
import type { Snapshot } from "../machine/snapshot.ts";
import { GuestView } from "../symbols/guest-view.ts";
import type { Symbols } from "../symbols/symbols.ts";
import type { Crash } from "./crash.ts";
import type { Journal } from "./journal.ts";

/** A search looks back this far, then this far, and so on. A long way back leaves snapshots at these distances. */
const DISTANCES = [1 << 12, 1 << 16, 1 << 20, 1 << 24, 1 << 27];
/** How many busy ticks a search may cover. Past that it tries only the start of the run, where kernels set things up. */
const LONGEST_SEARCH = 2 ** 30;
const STRIDE = 1 << 28;
const FIRST_STRIDE = 1 << 8;
const MOST_SNAPSHOTS = 24;

export interface Moment<Found> {
  /** The count at the event: `goto(time)` stops just before the step that caused it. */
  readonly time: number;
  readonly value: Found;
}

/** What is to be explained. */
export interface Situation {
  /** It is still going, nothing more will happen to it, or it said that it was done. */
  state: "running" | "idle" | "ended";
  hasFailed: boolean;
  /** How it is idle, if it is. */
  readonly idle?: Idle;
  /** Set if it is still going, and proved to poll for ever. */
  readonly poll?: Loop;
  crash: Crash | undefined;
  /** When the earliest fatal mistake found so far took effect. What came later is of no interest. */
  breakdown?: number;
}

/** Thrown out of any question once the inquiry has to stop. */
class OutOfTime extends Error {}

/** One explanation's travels in time. They happen `within`, which puts the machine back. */
export class Inquiry {
  readonly machine: Machine;
  readonly cpu: Cpu;
  readonly view: GuestView;
  readonly present: number;
  /** The present comes first. Snapshots of our own spare a replay of the History's long gaps for every question. */
  private readonly snapshots: Snapshot[] = [];

  constructor(
    readonly journal: Journal,
    private readonly history: History,
    readonly symbols: Symbols,
    readonly situation: Situation,
    private readonly mustStop: () => boolean,
  ) {
    this.machine = journal.machine;
    this.cpu = journal.cpu;
    this.view = new GuestView(this.cpu, symbols);
    this.present = this.machine.now;
  }

  /** The last moment at which the guest can be looked at: before the step that switched it off or reset it. */
  get lastStep(): number {
    const { state, idle } = this.situation;
    return state === "ended" || idle?.how === "rebooting" ? this.present - 1 : this.present;
  }

  get start(): number {
    return this.history.start;
  }

  /** Undefined if time ran out before the work was done. */
  within<Result>(work: () => Result): Result | undefined {
    const { endlessPoll } = this.machine;
    const stopChecking = this.machine.onProgress.on(() => {
      if (this.mustStop()) throw new OutOfTime();
    });
    try {
      return work();
    } catch (error) {
      if (error instanceof OutOfTime) return undefined;
      throw error;
    } finally {
      stopChecking();
      this.goto(this.present);
      this.machine.endlessPoll = endlessPoll;
    }
  }

  /** Takes the machine to just before the step at a count. */
  goto(wanted: number): void {
    const { machine, history, snapshots } = this;
    const time = Math.min(Math.max(wanted, this.start), this.present);
    if (time === machine.now && time < this.present) return;
    if (snapshots.length === 0) {
      if (time === this.present) return;
      snapshots.push(machine.save());
    }
    const nearest = snapshots.filter((each) => each.time <= time).sort((a, b) => b.time - a.time)[0];
    if (nearest && (nearest.time >= machine.now || machine.now > time)) machine.restore(nearest);
    const base = machine.now <= time ? machine.now : this.start;
    for (const distance of DISTANCES.slice(1, -1).reverse()) {
      if (time - base < 2 * distance) continue;
      history.goto(time - distance);
      if (snapshots.push(machine.save()) > MOST_SNAPSHOTS) snapshots.splice(1, 1);
    }
    if (machine.now !== time) history.goto(time);
  }

  /** Runs the steps from one count up to another with listeners in place, or until `isDone`. */
  replay(from: number, to: number, subscribe: () => Unsubscribe, isDone = (): boolean => false): void {
    const { machine } = this;
    const end = Math.min(to, this.present);
    if (Math.max(from, this.start) >= end) return;
    this.goto(from);
    const unsubscribe = subscribe();
    try {
      for (let stride = FIRST_STRIDE, last = -1; machine.now < end && machine.now > last && !isDone(); stride *= 4) {
        last = machine.now;
        this.history.replay(last, Math.min(end, last + stride), all);
      }
    } finally {
      unsubscribe();
    }
  }

  /** The first event of a search in the steps from one count up to another. */
  findFirst<Found>(search: Subscription<Found>, from: number, to: number): Moment<Found> | undefined {
    let first: Moment<Found> | undefined;
    const found = (value: Found): void => {
      first ??= { time: this.machine.now, value };
    };
    this.replay(
      from,
      to,
      () => search(found),
      () => first !== undefined,
    );
    return first;
  }

  /** The last event of a search before a count, and no more than `reach` ticks before it. */
  findLast<Found>(
    search: Subscription<Found>,
    before: number,
    reach = Number.POSITIVE_INFINITY,
  ): Moment<Found> | undefined {
    let last: Moment<Found> | undefined;
    const found = (value: Found): void => {
      last = { time: this.machine.now, value };
    };
    const earliest = Math.max(this.start, before - reach);
    const affordable = LONGEST_SEARCH * Math.max(1, this.present / (this.journal.effort + 1));
    for (let end = before, round = 0; end > earliest && !last; round++) {
      if (before - end > affordable) end = Math.min(end, this.start + STRIDE);
      const from = Math.max(earliest, round < DISTANCES.length ? before - DISTANCES[round] : end - STRIDE);
      this.replay(from, end, () => search(found));
      end = Math.min(from, end);
    }
    return last;
  }

  /**
   * When an instruction last changed any of `length` bytes at a physical address, or the bits of `mask` in the first.
   * Undefined if they came with the kernel's image, for which no loader is to blame.
   */
  lastChange(address: number, length: number, before: number, mask = 0xff): number | undefined {
    const { memory } = this.machine;
    const read = (): string =>
      memory
        .readBytes(address, length)
        .map((byte, index) => (index === 0 ? byte & mask : byte))
        .join();
    const search: Subscription<boolean> = (found) => {
      let known = read();
      return memory.watchWrites(address, length, ({ source }) => {
        const old = known;
        known = read();
        if (known !== old && source !== "walker") found(source === "processor");
      });
    };
    const change = this.findLast(search, before);
    return change?.value && !this.isLoading(change.time, address) ? change.time : undefined;
  }

  /** A search for every execution of some kind of instruction, which leaves all others at full speed. */
  executions(matches: (instruction: Instruction) => boolean, counts = (): boolean => true): Subscription {
    const { machine } = this;
    return (found) => {
      const breakpoints = new Map<number, Unsubscribe>();
      machine.forgetCode();
      const unsubscribe = this.cpu.events.newCode.on(({ linear, instruction }) => {
        if (!matches(instruction) || breakpoints.has(linear)) return;
        const remove = machine.breakAt({ linear }, (event) => matches(event.instruction) && counts() && found());
        breakpoints.set(linear, remove);
      });
      return () => all(unsubscribe, ...breakpoints.values())();
    };
  }

  /** The instruction at CS:EIP. */
  currentInstruction(): Instruction | undefined {
    return this.view.instructionAt(this.cpu.instructionAddress, this.cpu.cs.size);
  }

  private isLoading(time: number, address: number): boolean {
    this.goto(time);
    if (this.currentInstruction()?.form.mnemonic.startsWith("ins")) return true;
    return this.symbols.expectedByte(address) !== undefined && !this.symbols.sectionAt(this.cpu.instructionAddress);
  }
}
