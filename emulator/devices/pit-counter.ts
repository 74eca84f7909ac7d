// One of the 8254's three counters. Nothing ticks: its value and output are computed from the cycle number.
import { fromBcd, toBcd } from "./bcd.ts";
import type { Stateful } from "./wiring.ts";

const Mode = { TerminalCount: 0, OneShot: 1, Rate: 2, SquareWave: 3, SoftwareStrobe: 4, HardwareStrobe: 5 } as const;
const Access = { Low: 1, High: 2, Both: 3 } as const;
const Status = { NullCount: 0x40, Output: 0x80 } as const;
const CONTROL_BCD = 0x01;
const CONTROL_KEPT = 0x3f;
const POWER_ON_CONTROL = (Access.Both << 4) | (Mode.SquareWave << 1);

/** A countdown from `count`, which was loaded in cycle `start`. */
interface Countdown {
  readonly start: number;
  readonly count: number;
}

export interface CounterState {
  control: number;
  gate: boolean;
  /** The count register, once it has been written. */
  count?: number;
  /** The cycle in which the count register reaches the counter. Until then the status says "null count". */
  loadsAt: number;
  running?: Countdown;
  /** In the periodic modes, takes over at `loadsAt`. */
  following?: Countdown;
  /** The cycle at which counting was suspended. */
  stoppedAt?: number;
  lowByteWritten?: number;
  readsHighByte: boolean;
  latchedCount?: number;
  latchedStatus?: number;
}

export class Counter implements Stateful<CounterState> {
  private state: CounterState = { control: POWER_ON_CONTROL, gate: true, loadsAt: Infinity, readsHighByte: false };

  constructor(private readonly cycle: () => number) {}

  get gate(): boolean {
    return this.state.gate;
  }

  get output(): boolean {
    const countdown = this.countdown();
    if (!countdown) return this.mode !== Mode.TerminalCount;
    const elapsed = this.elapsed(countdown);
    const { count } = countdown;
    switch (this.mode) {
      case Mode.TerminalCount:
        return elapsed >= count && this.state.lowByteWritten === undefined;
      case Mode.OneShot:
        return elapsed >= count;
      case Mode.Rate:
        return !this.gate || elapsed % count !== count - 1;
      case Mode.SquareWave:
        return !this.gate || elapsed % count < Math.ceil(count / 2);
      default:
        return elapsed !== count;
    }
  }

  get isPeriodic(): boolean {
    return this.mode === Mode.Rate || this.mode === Mode.SquareWave;
  }

  /** The cycle in which the output next rises, or Infinity. */
  nextRise(): number {
    const { following, loadsAt, stoppedAt } = this.state;
    const countdown = this.countdown();
    if (!countdown || stoppedAt !== undefined) return Infinity;
    const rise = this.riseAfter(countdown, this.cycle());
    return following && countdown !== following && rise > loadsAt ? this.riseAfter(following, loadsAt) : rise;
  }

  /** A control word stops the counter until it gets a count. */
  program(control = POWER_ON_CONTROL): void {
    this.state = { control: control & CONTROL_KEPT, gate: this.gate, loadsAt: Infinity, readsHighByte: false };
  }

  latchCount(): void {
    this.state.latchedCount ??= this.value();
  }

  latchStatus(): void {
    const { control, loadsAt } = this.state;
    const flags = (this.output ? Status.Output : 0) | (this.cycle() < loadsAt ? Status.NullCount : 0);
    this.state.latchedStatus ??= control | flags;
  }

  read(): number {
    const { state } = this;
    const status = state.latchedStatus;
    state.latchedStatus = undefined;
    if (status !== undefined) return status;
    const value = state.latchedCount ?? this.value();
    const high = this.access === Access.High || state.readsHighByte;
    state.readsHighByte = this.access === Access.Both && !high;
    if (!state.readsHighByte) state.latchedCount = undefined;
    return high ? value >> 8 : value & 0xff;
  }

  write(byte: number): void {
    const { state } = this;
    if (this.access === Access.Both && state.lowByteWritten === undefined) {
      state.lowByteWritten = byte;
      if (this.mode === Mode.TerminalCount) state.stoppedAt ??= this.cycle();
      return;
    }
    const written = this.access === Access.Low ? byte : (byte << 8) | (state.lowByteWritten ?? 0);
    state.lowByteWritten = undefined;
    this.setCount((state.control & CONTROL_BCD ? fromBcd(written) : written) || this.modulus);
  }

  setGate(high: boolean): void {
    const { state } = this;
    if (high === state.gate) return;
    state.gate = high;
    if (!high) {
      if (!this.isTriggered) state.stoppedAt ??= this.cycle();
    } else if (this.isTriggered || this.isPeriodic) {
      if (state.count !== undefined) this.load(state.count);
    } else if (state.running && state.stoppedAt !== undefined) {
      const { start, count } = state.running;
      state.running = { count, start: Math.max(start, this.cycle() - this.elapsed(state.running)) };
      state.stoppedAt = undefined;
    }
  }

  save(): CounterState {
    return { ...this.state };
  }

  restore(state: CounterState): void {
    this.state = { ...state };
  }

  /** Modes 6 and 7 are other names for 2 and 3. */
  private get mode(): number {
    const mode = (this.state.control >> 1) & 7;
    return mode > Mode.HardwareStrobe ? mode - 4 : mode;
  }

  private get access(): number {
    return this.state.control >> 4;
  }

  private get modulus(): number {
    return this.state.control & CONTROL_BCD ? 10_000 : 0x1_0000;
  }

  /** These modes start on the gate's rising edge, and ignore its level. */
  private get isTriggered(): boolean {
    return this.mode === Mode.OneShot || this.mode === Mode.HardwareStrobe;
  }

  private countdown(): Countdown | undefined {
    const { running, following, loadsAt, stoppedAt } = this.state;
    return following && (stoppedAt ?? this.cycle()) >= loadsAt ? following : running;
  }

  private elapsed({ start }: Countdown): number {
    return Math.max((this.state.stoppedAt ?? this.cycle()) - start, 0);
  }

  private value(): number {
    const countdown = this.countdown();
    const binary = (countdown ? this.remaining(countdown) : (this.state.count ?? 0)) % this.modulus;
    return this.state.control & CONTROL_BCD ? toBcd(binary) : binary;
  }

  private remaining(countdown: Countdown): number {
    const elapsed = this.elapsed(countdown);
    const { count } = countdown;
    if (this.mode === Mode.Rate) return count - (elapsed % count);
    // A square wave counts down by twos, once for each half of its period.
    if (this.mode === Mode.SquareWave) return (count & ~1) - 2 * ((elapsed % count) % Math.ceil(count / 2));
    return count + this.modulus - (elapsed % this.modulus);
  }

  private riseAfter({ start, count }: Countdown, cycle: number): number {
    if (this.isPeriodic) return start + (Math.floor(Math.max(cycle - start, 0) / count) + 1) * count;
    const isStrobe = this.mode === Mode.SoftwareStrobe || this.mode === Mode.HardwareStrobe;
    const rise = start + count + (isStrobe ? 1 : 0);
    return rise > cycle ? rise : Infinity;
  }

  private setCount(count: number): void {
    const countdown = this.countdown();
    this.state.count = count;
    if (this.isTriggered) this.state.loadsAt = Infinity;
    else if (this.isPeriodic && countdown && this.gate) this.loadAtReload(countdown, count);
    else this.load(count);
  }

  /** The counter takes its count on the next clock pulse. */
  private load(count: number): void {
    const { state } = this;
    state.loadsAt = this.cycle() + 1;
    state.running = { start: state.loadsAt, count };
    state.following = undefined;
    state.stoppedAt = state.gate || this.isTriggered ? undefined : this.cycle();
  }

  /** A periodic counter first finishes its period, or its half of a square wave. */
  private loadAtReload(current: Countdown, count: number): void {
    const { state } = this;
    const endOfPeriod = this.riseAfter(current, this.cycle());
    const fall = endOfPeriod - Math.floor(current.count / 2);
    const atFall = this.mode === Mode.SquareWave && fall > this.cycle();
    state.running = current;
    state.loadsAt = atFall ? fall : endOfPeriod;
    state.following = { start: atFall ? fall - Math.ceil(count / 2) : endOfPeriod, count };
  }
}
