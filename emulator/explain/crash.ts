// Tells the exceptions that a guest dealt with from those that it did not get over.
import { all } from "../common/signal.ts";
import type { ExceptionEvent } from "../cpu/events.ts";
import { Vector } from "../cpu/fault.ts";
import { Reg } from "../cpu/registers.ts";
import { Page } from "../memory/page.ts";
import type { Trouble } from "./draft.ts";
import { Laps, type LastException, type RecentExceptions } from "./exceptions.ts";
import { type OpenHandler, OpenHandlers } from "./handlers.ts";
import type { Inquiry } from "./inquiry.ts";
import { stackTop } from "./operands.ts";

/** How far before the last exception to look for one whose handler raised it. */
const LEAD_IN = 1 << 18;
/** The same, where handlers were already faulting inside one another by then. */
const LONGEST_LEAD_IN = 1 << 26;
const DEEP_NESTING = 16;
/** The longest that a handler is taken to spend on its panic message. */
const LONGEST_PANIC = 1 << 28;
/** A handler that halts this soon is taken to have panicked, even if it has given up its stack. */
const QUICK_PANIC = 1 << 17;
/** Time enough to bring a page in from disk. */
const LONGEST_CURE = 1 << 23;
const FEWEST_LAPS = 3;
const SAMPLED_LAPS = 64;
const MOST_NESTED = 3;

export interface Crash {
  /** In order. Those of one step are a fault and the failures to deliver it. */
  readonly troubles: readonly Trouble[];
  /** Set if a handler keeps returning to the same fault. */
  readonly loop?: { readonly returnTime: number };
}

export function findCrash(inquiry: Inquiry, recent: RecentExceptions): Crash | undefined {
  const { cpu, machine, present, situation } = inquiry;
  const isTripleFault = machine.ending?.outcome === "triple-fault";
  if (Object.keys(machine.exceptions).length === 0) return undefined;
  if (situation.state === "ended" && !situation.hasFailed) return undefined;
  const known = recent.lastBefore(present);
  if (known && !isTripleFault && !mayBeUnresolved(inquiry, known, recent.streak)) return undefined;
  const longLoop = known && !isTripleFault && findLongLoop(inquiry, known, recent);
  if (longLoop) return longLoop;
  const last = known?.time ?? inquiry.findLast((found) => cpu.events.exception.on(found), present, LONGEST_PANIC)?.time;
  if (last === undefined) return undefined;

  const from = Math.max(Math.min(last - LEAD_IN, known?.oldest ?? last), last - LONGEST_LEAD_IN);
  const recently = follow(inquiry, from, last);
  const isAvalanche =
    recently.handlers.stack.length > DEEP_NESTING && recently.handlers.stack[0].time < from + LEAD_IN / 16;
  const { handlers, laps } = isAvalanche ? follow(inquiry, last - LONGEST_LEAD_IN, last) : recently;
  if (laps.count >= FEWEST_LAPS && isStillLooping(inquiry, last, laps.length)) return loopOf(inquiry, laps);

  const isException = ({ source, time }: OpenHandler): boolean => source === "exception" || time === last;
  const isOver = (): boolean => !handlers.stack.some(isException);
  inquiry.replay(last + 1, present, () => handlers.follow(), isOver);
  if (isTripleFault) handlers.dropAbandoned(cpu.ring, cpu.registers[Reg.ESP] >>> 0);
  const open = handlers.stack.filter(isException).map(({ time }) => time);
  const times = new Set([...open.slice(0, MOST_NESTED), ...(isTripleFault ? [last] : open.slice(-1))]);
  const troubles = [...times].flatMap((time) => troublesAt(inquiry, time));
  return troubles.length === 0 ? undefined : { troubles };
}

function follow(inquiry: Inquiry, from: number, last: number): { handlers: OpenHandlers; laps: Laps } {
  const [handlers, laps] = [new OpenHandlers(inquiry.cpu), new Laps(inquiry.cpu)];
  inquiry.replay(from, last + 1, () => all(handlers.follow(), laps.follow()));
  return { handlers, laps };
}

/** A loop of many laps is studied at its beginning, so that no question has to replay them all. */
function findLongLoop(inquiry: Inquiry, last: LastException, recent: RecentExceptions): Crash | undefined {
  const { streak, streakStart } = recent;
  if (streak <= SAMPLED_LAPS) return undefined;
  const meanLength = (last.time - streakStart) / (streak - 1);
  if (!isStillLooping(inquiry, last.time, Math.max(meanLength, last.time - last.previous))) return undefined;
  const laps = new Laps(inquiry.cpu);
  const isSure = (): boolean => laps.count >= SAMPLED_LAPS;
  inquiry.replay(streakStart, streakStart + Math.ceil(16 * SAMPLED_LAPS * meanLength), () => laps.follow(), isSure);
  return isSure() ? loopOf(inquiry, laps) : undefined;
}

function isStillLooping({ situation, present }: Inquiry, last: number, lapLength: number): boolean {
  return situation.state === "ended" || present - last <= 2 * lapLength;
}

function loopOf(inquiry: Inquiry, { first }: Laps): Crash {
  return { troubles: troublesAt(inquiry, first.time), loop: { returnTime: first.returnTime } };
}

/** A test that needs no replay, and so spares most healthy guests one. */
function mayBeUnresolved(inquiry: Inquiry, last: LastException, streak: number): boolean {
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

/**
 * A guest that is busy in a handler has not crashed yet, unless it goes round in circles, someone has stopped it right
 * at the exception, or its time ran out long after the kernel itself raised one.
 */
export function isBeyondHope({ troubles, loop }: Crash, inquiry: Inquiry): boolean {
  const { present, situation, cpu } = inquiry;
  const [{ time, during }] = troubles.slice(-1);
  if (loop || !situation.hasFailed) return loop !== undefined || time === present - 1;
  inquiry.goto(time);
  return present - time > LONGEST_CURE && (cpu.ring === 0 || during !== undefined);
}

export function isDoubleFault({ vector }: ExceptionEvent): boolean {
  return vector === Vector.DoubleFault;
}
