// Tells the exceptions that a guest dealt with from those that it did not get over.
import type { Cpu } from "../cpu/cpu.ts";
import type { ExceptionEvent } from "../cpu/events.ts";
import { Vector } from "../cpu/fault.ts";
import { Reg } from "../cpu/registers.ts";
import { Page } from "../memory/page.ts";
import type { Trouble } from "./draft.ts";
import { OpenHandlers } from "./handlers.ts";
import type { Inquiry } from "./inquiry.ts";
import { all, type Journal, type Unsubscribe } from "./journal.ts";
import { stackTop } from "./operands.ts";

const REMEMBERED = 8;
/** How far before the last exception to look for one whose handler raised it. */
const LEAD_IN = 1 << 18;
/** The longest that a handler is taken to spend on its panic message. */
const LONGEST_PANIC = 1 << 28;
/** A handler that halts this soon is taken to have panicked, even if it has given up its stack. */
const QUICK_PANIC = 1 << 17;
const FEWEST_LAPS = 3;
const MOST_NESTED = 3;

export interface Crash {
  /** In order. Those of one step are a fault and the failures to deliver it. */
  readonly troubles: readonly Trouble[];
  /** Set if a handler keeps returning to the same fault. */
  readonly loop?: { readonly laps: number; readonly returnTime: number };
}

/** The times of the last few exceptions. Some guests take millions, so this allocates nothing. */
export class RecentExceptions {
  /** How many in a row were the same fault of the same instruction. */
  streak = 0;
  private readonly times = new Float64Array(REMEMBERED).fill(Number.POSITIVE_INFINITY);
  private count = 0;
  private eip = 0;
  private cr2 = 0;

  constructor(journal: Journal) {
    const { cpu, machine } = journal;
    journal.keep(cpu.events.exception.on(() => machine.isReplaying || this.add(cpu)));
    journal.rewound.on((time) => {
      if (this.lastBefore(time)) return;
      this.times.fill(Number.POSITIVE_INFINITY);
      this.streak = 0;
    });
  }

  /** Undefined if there was a later exception, which leaves it to a search. */
  lastBefore(time: number): { time: number; eip: number; oldest: number } | undefined {
    const last = this.times[(this.count + REMEMBERED - 1) % REMEMBERED];
    return last < time ? { time: last, eip: this.eip, oldest: Math.min(...this.times) } : undefined;
  }

  private add({ eip, cr2, counter }: Cpu): void {
    this.streak = eip === this.eip && cr2 === this.cr2 ? this.streak + 1 : 1;
    this.eip = eip;
    this.cr2 = cr2;
    this.times[this.count] = counter.now;
    this.count = (this.count + 1) % REMEMBERED;
  }
}

/** Counts how often in a row an IRET led straight back into the same fault. */
export class Laps {
  count = 0;
  /** Of the IRET that ended the exception's own handler. */
  returnTime = -1;
  private lastReturn = -1;
  private fault = "";
  private isInHandler = false;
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

  private onException({ vector }: ExceptionEvent): void {
    const { cpu } = this;
    const fault = `${vector} ${cpu.instructionAddress} ${cpu.cr2} ${cpu.cr3}`;
    this.count = fault === this.fault && cpu.counter.now === this.lastReturn + 1 ? this.count + 1 : 0;
    this.fault = fault;
    this.isInHandler = true;
    this.depth = 0;
  }

  private onReturn(): void {
    this.lastReturn = this.cpu.counter.now;
    if (--this.depth > 0 || !this.isInHandler) return;
    this.isInHandler = false;
    this.returnTime = this.lastReturn;
  }
}

export function findCrash(inquiry: Inquiry, recent: RecentExceptions): Crash | undefined {
  const { cpu, machine, present, situation } = inquiry;
  const isTripleFault = machine.ending?.outcome === "triple-fault";
  if (Object.keys(machine.exceptions).length === 0) return undefined;
  if (situation.state === "ended" && !situation.hasFailed) return undefined;
  const known = recent.lastBefore(present);
  if (known && !isTripleFault && !mayBeUnresolved(inquiry, known, recent.streak)) return undefined;
  const last = known?.time ?? inquiry.findLast((found) => cpu.events.exception.on(found), present, LONGEST_PANIC)?.time;
  if (last === undefined) return undefined;

  const handlers = new OpenHandlers(cpu);
  const laps = new Laps(cpu);
  const from = Math.max(Math.min(last - LEAD_IN, known?.oldest ?? last), last - LONGEST_PANIC / 4);
  let previous = last;
  const notePrevious = (): void => {
    if (machine.now < last) previous = machine.now;
  };
  inquiry.replay(from, last + 1, () => all(handlers.follow(), laps.follow(), cpu.events.exception.on(notePrevious)));
  const { count, returnTime } = laps;
  const isLooping = count >= FEWEST_LAPS && (situation.state === "ended" || present - last <= 2 * (last - previous));
  if (isLooping) return { troubles: troublesAt(inquiry, last), loop: { laps: count, returnTime } };

  const isOpen = (): boolean => handlers.stack.some(({ time }) => time <= last && wasException(time));
  const wasException = (time: number): boolean =>
    time === last || handlers.stack.some((handler) => handler.time === time && handler.source === "exception");
  inquiry.replay(
    last + 1,
    present,
    () => handlers.follow(),
    () => !isOpen(),
  );
  if (isTripleFault) handlers.dropAbandoned(cpu.ring, cpu.registers[Reg.ESP] >>> 0);
  const open = handlers.stack.map(({ time }) => time).filter(wasException);
  const times = new Set([...open.slice(0, MOST_NESTED), ...(isTripleFault ? [last] : open.slice(-1))]);
  return times.size === 0 ? undefined : { troubles: [...times].flatMap((time) => troublesAt(inquiry, time)) };
}

/** A test that needs no replay, and so spares most healthy guests one. */
function mayBeUnresolved(inquiry: Inquiry, last: { time: number; eip: number }, streak: number): boolean {
  const { cpu, present, situation } = inquiry;
  if (present - last.time > LONGEST_PANIC) return false;
  if (situation.state === "ended" || streak > FEWEST_LAPS) return true;
  if (situation.state === "idle" && present - last.time < QUICK_PANIC) return true;
  const stack = cpu.mmu.peekBytes(stackTop(cpu), Page.Size);
  const isNear = (word: number): boolean => ((word - last.eip) & 0xffff) <= 1;
  return stack.some((byte, at) => at % 2 === 0 && isNear(byte | (stack[at + 1] << 8)));
}

function troublesAt(inquiry: Inquiry, time: number): Trouble[] {
  const troubles: Trouble[] = [];
  inquiry.replay(time, time + 1, () => inquiry.cpu.events.exception.on((event) => troubles.push({ ...event, time })));
  return troubles;
}

export function isDoubleFault({ vector }: ExceptionEvent): boolean {
  return vector === Vector.DoubleFault;
}
