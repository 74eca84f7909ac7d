import type { Counter } from "../cpu/counter.ts";
import type { Clock, Stateful, Timer } from "../devices/wiring.ts";

export const DEFAULT_MIPS = 100;

export interface ClockState {
  readonly deadlines: readonly number[];
  readonly draws: number;
}

class ClockTimer implements Timer {
  deadline = Number.POSITIVE_INFINITY;

  constructor(
    private readonly counter: Counter,
    readonly onExpiry: () => void,
  ) {}

  at(time: number): void {
    this.deadline = Math.ceil(time);
    this.counter.endSliceBy(this.deadline);
  }

  cancel(): void {
    this.deadline = Number.POSITIVE_INFINITY;
  }
}

/** The devices' view of the instruction count. A PC has only a handful of timers, so a list serves as the queue. */
export class InstructionClock implements Clock, Stateful<ClockState> {
  /** How often a device has asked the time. */
  readings = 0;
  private readonly timers: ClockTimer[] = [];
  private draws = 0;

  constructor(
    private readonly counter: Counter,
    private readonly seed: number | undefined,
    readonly mips = DEFAULT_MIPS,
  ) {}

  get now(): number {
    this.readings++;
    return this.counter.now;
  }

  get nextDeadline(): number {
    let earliest = Number.POSITIVE_INFINITY;
    for (const timer of this.timers) if (timer.deadline < earliest) earliest = timer.deadline;
    return earliest;
  }

  get runningTimers(): number {
    return this.timers.filter(({ deadline }) => deadline !== Number.POSITIVE_INFINITY).length;
  }

  ticks(microseconds: number): number {
    return microseconds * this.mips;
  }

  timer(onExpiry: () => void): Timer {
    const timer = new ClockTimer(this.counter, onExpiry);
    this.timers.push(timer);
    return timer;
  }

  jitter(most: number): number {
    if (this.seed === undefined) return 0;
    return Math.floor((scramble(scramble(this.seed) + ++this.draws) / 2 ** 32) * (Math.floor(most) + 1));
  }

  /** Lets the timers that are due expire, earliest first. */
  expireTimers(): void {
    for (let due = this.nextDeadline; due <= this.counter.now; due = this.nextDeadline) {
      const timer = this.timers.find(({ deadline }) => deadline === due) as ClockTimer;
      timer.cancel();
      timer.onExpiry();
    }
  }

  save(): ClockState {
    return { deadlines: this.timers.map((timer) => timer.deadline), draws: this.draws };
  }

  restore({ deadlines, draws }: ClockState): void {
    for (const [i, timer] of this.timers.entries()) timer.deadline = deadlines[i];
    this.draws = draws;
  }
}

/** MurmurHash3's finaliser: neighbouring numbers give unrelated ones. */
function scramble(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}
