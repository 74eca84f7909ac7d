// Holds a guest to real time while a person watches it. One that cannot tell the time is left to run at full speed.
import { stubAt, Vector } from "../boot/bios/rom.ts";
import { Reg } from "../cpu/registers.ts";
import { MILLISECOND } from "../devices/crystal.ts";
import type { PortAccess } from "../devices/port-bus.ts";
import { KEYBOARD_PORTS, SERIAL_STATUS } from "../machine/board.ts";
import type { Machine } from "../machine/machine.ts";

/** The PIT, its gate, the CMOS clock, and the VGA's retrace. */
const CLOCK_PORTS = [0x40, 0x41, 0x42, 0x61, 0x71, 0x3da];
const INPUT_PORTS = [...KEYBOARD_PORTS, SERIAL_STATUS];
/** How long a guest counts as keeping time after it last did, and how much lost time it may make up. */
const PATIENCE_MILLISECONDS = 250;
/** Shorter sleeps would wake the host often, for nothing that anyone sees. */
const SHORTEST_SLEEP_MILLISECONDS = 20;
/** A guest that has done nothing but poll for input for this long is left to doze between slices. */
const DOZE_AFTER = 200 * MILLISECOND;
const DOZE_MILLISECONDS = 1000;
const MOST_TICKS_PER_POLL = 32;
/** The registers that IN does not need. */
const COUNTERS = [Reg.ECX, Reg.EBX, Reg.ESI, Reg.EDI];

export class Pacer {
  private origin = { ticks: 0, milliseconds: Date.now() };
  private lastTimed = Number.NEGATIVE_INFINITY;
  private polling = { since: 0, last: 0 };
  private counters = "";
  private readonly unwatch: (() => void)[];

  constructor(private readonly machine: Machine) {
    this.unwatch = [
      machine.board.ports.accesses.on((access) => this.onPort(access)),
      machine.cpu.events.interrupt.on(({ source }) => {
        if (source === "hardware") this.lastTimed = machine.now;
      }),
    ];
  }

  /** How many milliseconds to sleep before the next slice, unless a key comes first. */
  delay(): number {
    const { now, cpu } = this.machine;
    if (this.onlyPolls()) return DOZE_MILLISECONDS;
    const ahead = (now - this.origin.ticks) / MILLISECOND - (Date.now() - this.origin.milliseconds);
    const keepsTime = cpu.activity === "halted" || now - this.lastTimed < PATIENCE_MILLISECONDS * MILLISECOND;
    if (keepsTime && Math.abs(ahead) < PATIENCE_MILLISECONDS) return ahead < SHORTEST_SLEEP_MILLISECONDS ? 0 : ahead;
    this.origin = { ticks: now, milliseconds: Date.now() };
    return 0;
  }

  /** Ends a doze, because the guest has input to read. */
  rouse(): void {
    this.polling.since = this.machine.now;
  }

  dispose(): void {
    for (const unwatch of this.unwatch) unwatch();
  }

  /** A loop that counts its polls is a delay, and must not be slowed. */
  private onlyPolls(): boolean {
    const { now, cpu } = this.machine;
    const counters = COUNTERS.map((register) => cpu.words[register]).join();
    if (counters !== this.counters) this.rouse();
    this.counters = counters;
    const { since, last } = this.polling;
    return last - since >= DOZE_AFTER && now - last <= MOST_TICKS_PER_POLL;
  }

  private onPort({ direction, port }: PortAccess): void {
    const { now, cpu } = this.machine;
    const isPoll = direction === "in" && INPUT_PORTS.includes(port);
    if (isPoll || (direction === "in" && CLOCK_PORTS.includes(port))) this.lastTimed = now;
    const isPolling = isPoll || stubAt(cpu.instructionAddress)?.vector === Vector.Timer;
    if (!isPolling || now - this.polling.last > MOST_TICKS_PER_POLL) this.polling.since = now;
    this.polling.last = now;
  }
}
