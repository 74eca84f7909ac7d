// The 8254 interval timer, and port 0x61, which gates its channel 2 and shows that channel's output.
import type { Size } from "../common/sizes.ts";
import { cyclesAt, jittered, timeOf } from "./crystal.ts";
import { Counter, type CounterState } from "./pit-counter.ts";
import { FLOATING } from "./port-bus.ts";
import type { Clock, Line, Registers, Stateful, Timer } from "./wiring.ts";

const HERTZ = 1_193_182;
const CONTROL_PORT = 3;
const READ_BACK = 3;
const ACCESS_BITS = 0x30;
const ReadBack = { FirstCounter: 0x02, NoStatus: 0x10, NoCount: 0x20 } as const;
const PortB = { Gate: 0x01, Writable: 0x0f, Refresh: 0x10, Output: 0x20 } as const;
/** Memory is refreshed every 15 µs. Delay loops count the toggles. */
const REFRESH_CYCLES = 18;

interface PitState {
  readonly counters: readonly CounterState[];
  readonly portB: number;
}

export class Pit implements Registers, Stateful<PitState> {
  readonly portB: Registers = {
    read: () => this.readPortB(),
    write: (_offset, _size, value) => this.writePortB(value),
  };

  private readonly counters = [0, 1, 2].map(() => new Counter(() => this.cycle));
  private readonly timer: Timer;
  private portBBits = 0;

  /** While `edgeMatters` says no, as when the last request is still waiting, the timer rests until `resume`. */
  constructor(
    private readonly clock: Clock,
    private readonly irq: Line,
    private readonly edgeMatters: () => boolean,
  ) {
    this.timer = clock.timer(() => this.rise());
  }

  /** Whether channel 0's output is going to rise again. */
  get willInterrupt(): boolean {
    return this.isTimerRunning || this.counters[0].nextRise() !== Infinity;
  }

  get isTimerRunning(): boolean {
    return this.timer.deadline !== Infinity;
  }

  resume(): void {
    if (!this.isTimerRunning) this.schedule();
  }

  read(offset: number): number {
    return offset === CONTROL_PORT ? FLOATING : this.counters[offset].read();
  }

  write(offset: number, _size: Size, value: number): void {
    const selected = offset === CONTROL_PORT ? value >> 6 : offset;
    if (selected === READ_BACK) {
      this.readBack(value);
    } else if (offset === CONTROL_PORT && !(value & ACCESS_BITS)) {
      this.counters[selected].latchCount();
    } else {
      if (offset === CONTROL_PORT) this.counters[selected].program(value);
      else this.counters[selected].write(value);
      if (selected === 0) this.reprogrammed();
    }
  }

  reset(): void {
    for (const counter of this.counters) counter.program();
    this.writePortB(0);
    this.reprogrammed();
  }

  save(): PitState {
    return { counters: this.counters.map((counter) => counter.save()), portB: this.portBBits };
  }

  restore(state: PitState): void {
    for (const [index, counter] of this.counters.entries()) counter.restore(state.counters[index]);
    this.portBBits = state.portB;
  }

  private get cycle(): number {
    return cyclesAt(this.clock, HERTZ);
  }

  private readBack(command: number): void {
    for (const [index, counter] of this.counters.entries()) {
      if (!(command & (ReadBack.FirstCounter << index))) continue;
      if (!(command & ReadBack.NoCount)) counter.latchCount();
      if (!(command & ReadBack.NoStatus)) counter.latchStatus();
    }
  }

  private reprogrammed(): void {
    const [counter] = this.counters;
    this.irq(counter.isPeriodic || counter.output);
    this.schedule();
  }

  /** Only the rising edge interrupts, so the low part of a period shrinks to the instant before it. */
  private rise(): void {
    this.irq(false);
    this.irq(true);
    this.schedule();
  }

  private schedule(): void {
    const rise = this.counters[0].nextRise();
    if (rise === Infinity || !this.edgeMatters()) {
      this.timer.cancel();
      return;
    }
    this.timer.at(jittered(this.clock, timeOf(this.clock, HERTZ, rise)));
  }

  private readPortB(): number {
    const refresh = Math.floor(this.cycle / REFRESH_CYCLES) % 2 ? PortB.Refresh : 0;
    return this.portBBits | refresh | (this.counters[2].output ? PortB.Output : 0);
  }

  private writePortB(value: number): void {
    this.portBBits = value & PortB.Writable;
    this.counters[2].setGate((value & PortB.Gate) !== 0);
  }
}
