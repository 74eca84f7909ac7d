// The little that is kept of exceptions while the guest runs. Some guests take millions a second.
import { all, type Unsubscribe } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { ExceptionEvent } from "../cpu/events.ts";
import type { Journal } from "./journal.ts";

const REMEMBERED = 8;
const NEVER = Number.POSITIVE_INFINITY;

export interface LastException {
  readonly time: number;
  readonly eip: number;
  /** The times of the one before it, and of the oldest that is remembered. */
  readonly previous: number;
  readonly oldest: number;
}

export class RecentExceptions {
  /** How many in a row were the same fault of the same instruction, and when the first of them came. */
  streak = 0;
  streakStart = 0;
  private readonly times = new Float64Array(REMEMBERED).fill(NEVER);
  private count = 0;
  private eip = 0;
  private cr2 = 0;

  constructor(journal: Journal) {
    const { cpu, machine } = journal;
    journal.keep(cpu.events.exception.on(() => machine.isReplaying || this.add(cpu)));
    journal.rewound.on((time) => {
      if (this.lastBefore(time)) return;
      this.times.fill(NEVER);
      this.streak = 0;
    });
  }

  /** Undefined if there was a later exception, which leaves it to a search. */
  lastBefore(time: number): LastException | undefined {
    const [last, previous] = [1, 2].map((age) => this.times[(this.count + REMEMBERED - age) % REMEMBERED]);
    return last < time ? { time: last, eip: this.eip, previous, oldest: Math.min(...this.times) } : undefined;
  }

  private add({ eip, cr2, counter: { now } }: Cpu): void {
    if (eip !== this.eip || cr2 !== this.cr2) this.streak = 0;
    if (this.streak++ === 0) this.streakStart = now;
    this.eip = eip;
    this.cr2 = cr2;
    this.times[this.count] = now;
    this.count = (this.count + 1) % REMEMBERED;
  }
}

/** Counts how often in a row an IRET led straight back into the same fault. */
export class Laps {
  count = 0;
  /** When the first of those faults came, and the IRET that ended its handler. */
  first = { time: -1, returnTime: -1 };
  /** The ticks between the last two exceptions. */
  length = 0;
  private lastTime = -1;
  private lastReturn = -1;
  private fault = { vector: -1, errorCode: 0, eip: 0, cr2: 0, cr3: 0 };
  private depth = 0;

  constructor(private readonly cpu: Cpu) {}

  follow(): Unsubscribe {
    const { events } = this.cpu;
    return all(
      events.exception.on((event) => event.during || this.onException(event)),
      events.interrupt.on(() => this.depth++),
      events.interruptReturn.on(() => this.onReturn()),
    );
  }

  private onException({ vector, errorCode = 0 }: ExceptionEvent): void {
    const { eip, cr2, cr3, counter } = this.cpu;
    const { fault } = this;
    const isSameKind = vector === fault.vector && errorCode === fault.errorCode;
    const isSamePlace = eip === fault.eip && cr2 === fault.cr2 && cr3 === fault.cr3;
    if (isSameKind && isSamePlace && counter.now === this.lastReturn + 1) {
      this.count++;
    } else {
      this.count = 0;
      this.fault = { vector, errorCode, eip, cr2, cr3 };
      this.first = { time: counter.now, returnTime: -1 };
    }
    this.length = counter.now - this.lastTime;
    this.lastTime = counter.now;
    this.depth = 0;
  }

  private onReturn(): void {
    this.lastReturn = this.cpu.counter.now;
    if (--this.depth <= 0 && this.first.returnTime < 0) this.first.returnTime = this.lastReturn;
  }
}
