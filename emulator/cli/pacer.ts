// Holds a guest to real time while a person watches it. One that cannot tell the time is left to run at full speed.
import { all, type Unsubscribe } from "../common/signal.ts";
import { MILLISECOND } from "../devices/crystal.ts";
import { CLOCK_PORTS, INPUT_PORTS } from "../machine/board.ts";
import type { Machine } from "../machine/machine.ts";

const TIMED_PORTS = [...CLOCK_PORTS, ...INPUT_PORTS];
/** How long a guest counts as keeping time after it last did, and how much lost time it may make up. */
const PATIENCE_MILLISECONDS = 250;
/** Shorter sleeps would wake the host often, for nothing that anyone sees. */
const SHORTEST_SLEEP_MILLISECONDS = 20;
/** A guest that only polls is left to doze between slices. */
const DOZE_MILLISECONDS = 1000;

export class Pacer {
  readonly dispose: Unsubscribe;
  private origin = { ticks: 0, milliseconds: Date.now() };
  private lastTimed = Number.NEGATIVE_INFINITY;

  constructor(private readonly machine: Machine) {
    this.dispose = all(
      machine.board.ports.accesses.on(({ direction, port }) => {
        if (direction === "in" && TIMED_PORTS.includes(port)) this.lastTimed = machine.now;
      }),
      machine.cpu.events.interrupt.on(({ source }) => {
        if (source === "hardware") this.lastTimed = machine.now;
      }),
    );
  }

  /** How many milliseconds to sleep before the next slice, unless a key comes first. */
  delay(isInputOnItsWay = false): number {
    const { now, cpu, clock, endlessPoll } = this.machine;
    if (endlessPoll?.wakesOnInput && !isInputOnItsWay) return DOZE_MILLISECONDS;
    const ahead = (now - this.origin.ticks) / clock.ticks(MILLISECOND) - (Date.now() - this.origin.milliseconds);
    const keepsTime =
      cpu.activity === "halted" || now - this.lastTimed < clock.ticks(PATIENCE_MILLISECONDS * MILLISECOND);
    if (keepsTime && Math.abs(ahead) < PATIENCE_MILLISECONDS) return ahead < SHORTEST_SLEEP_MILLISECONDS ? 0 : ahead;
    this.origin = { ticks: now, milliseconds: Date.now() };
    return 0;
  }
}
