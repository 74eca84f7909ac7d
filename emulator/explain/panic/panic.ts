// Tells a kernel that has given up from one that has finished. Both halt, or switch the machine off.
import { all } from "../../common/signal.ts";
import { Reg } from "../../cpu/registers.ts";
import { isEmptyLoop } from "../../machine/idle/empty-loop.ts";
import type { Crash } from "../crash.ts";
import type { RecentExceptions } from "../exceptions.ts";
import type { Blame, Finding } from "../finding.ts";
import type { Inquiry } from "../inquiry.ts";
import { currentPlace, currentStack } from "../places.ts";
import { describePlace } from "../render.ts";
import { describeException, exceptionName } from "../violations.ts";
import { announcedPanic, printedSince } from "./last-words.ts";
import { type PanicRoutines, staysIn } from "./routines.ts";

/** How long before a panic the end of a process is worth telling of. */
const SHORTLY_BEFORE = 1 << 25;
/** What an exception pushes at most, in words: from SS to the error code. */
const LONGEST_FRAME = 6;

interface Evidence {
  readonly blame: Blame;
  /** What the guest printed about it. */
  readonly words: readonly string[];
  readonly how: string;
  /** The message for a guest that printed nothing. */
  readonly silent?: string;
}

export function findPanic(inquiry: Inquiry, routines: PanicRoutines, recent: RecentExceptions): Finding | undefined {
  const hasStopped = isForGood(inquiry);
  const evidence =
    byRoutine(inquiry, routines, hasStopped) ?? (hasStopped ? (byFault(inquiry) ?? byWords(inquiry)) : undefined);
  if (!evidence) return undefined;
  const { blame, words, how, silent = "the kernel panicked" } = evidence;
  // "kernel panic at vmm.c:12:" goes on in the next line.
  const quoted = words.slice(0, words[0]?.endsWith(":") ? 2 : 1).join(" ");
  return {
    id: "panic",
    level: "error",
    message: quoted ? `the kernel panicked: ${quoted}` : silent,
    details: [how, ...killedProcess(inquiry, recent, blame.time)],
    help: `the cause may lie earlier. "faultline debug" with --at ${blame.time} opens here, and can go backwards.`,
    blame,
  };
}

/** A guest that waits for a key, at its prompt or in a monitor, may have more to do. */
function isForGood(inquiry: Inquiry): boolean {
  const { state, idle, poll } = inquiry.situation;
  inquiry.goto(inquiry.present);
  if (state === "ended") return inquiry.machine.ending?.outcome !== "unsupported";
  return idle
    ? !idle.wakesOnInput || idle.how === "rebooting" || isEmptyLoop(inquiry.cpu)
    : poll !== undefined || (isEmptyLoop(inquiry.cpu) && inquiry.situation.hasFailed);
}

function byRoutine(inquiry: Inquiry, routines: PanicRoutines, hasStopped: boolean): Evidence | undefined {
  const call = routines.find(inquiry, hasStopped);
  if (!call) return undefined;
  const { routine, blame } = call;
  const printed = printedSince(inquiry, blame.time);
  return {
    blame,
    words: printed.length > 0 ? printed : (announcedPanic(inquiry.machine) ?? []),
    how: `This line leads to ${routine}, which has not returned.`,
  };
}

function byFault(inquiry: Inquiry): Evidence | undefined {
  const { crash, idle } = inquiry.situation;
  if (!crash || !idle || !isInHandler(inquiry, crash)) return undefined;
  const [{ time, vector }] = crash.troubles;
  const name = exceptionName(vector);
  return {
    words: printedSince(inquiry, time),
    blame: blameAt(inquiry, time),
    how: `This instruction raised ${name}, whose handler stopped the machine.`,
    silent: `the kernel stopped in the handler of ${name}`,
  };
}

/** Whether the guest is still in the handler of the crash, and has not gone on to another task. */
export function isInHandler(inquiry: Inquiry, { troubles, loop }: Crash): boolean {
  const { cpu, present } = inquiry;
  const { time, errorCode } = troubles[troubles.length - 1];
  if (loop || time + 1 >= present) return false;
  inquiry.goto(time);
  const { ring } = cpu;
  inquiry.goto(time + 1);
  const words = ring === cpu.ring ? 3 + Number(errorCode !== undefined && cpu.mode !== "real") : LONGEST_FRAME;
  return staysIn(inquiry, time + 1, words * cpu.cs.size);
}

function byWords(inquiry: Inquiry): Evidence | undefined {
  const { machine, present, lastStep } = inquiry;
  inquiry.goto(present);
  const { ending } = machine;
  // An exit with 0 says in so many words that all is well.
  const words = ending?.outcome === "exit" && ending.value === 0 ? undefined : announcedPanic(machine);
  return words && { words, blame: blameAt(inquiry, lastStep), how: "Those were its last words, and it stopped here." };
}

function blameAt(inquiry: Inquiry, time: number): Blame {
  inquiry.goto(time);
  const { place, callers } = currentStack(inquiry.view);
  return { ...place, time, callers };
}

/** The last exception in ring 3, shortly before a moment, after which its program never ran again. */
function killedProcess(inquiry: Inquiry, recent: RecentExceptions, before: number): string[] {
  const { cpu, machine, view, present } = inquiry;
  inquiry.goto(present);
  const last = recent.lastBefore(present)?.time ?? (Object.keys(machine.exceptions).length > 0 ? before : undefined);
  if (last === undefined || before - last > SHORTLY_BEFORE) return [];
  // A program is known by its address space and its stack pointer.
  const program = (): string => `${cpu.cr3} ${cpu.registers[Reg.ESP]}`;
  const unanswered = new Map<string, number>();
  inquiry.replay(before - SHORTLY_BEFORE, before, () =>
    all(
      cpu.events.exception.on(({ during }) => cpu.ring === 3 && !during && unanswered.set(program(), machine.now)),
      cpu.events.interruptReturn.on(() => cpu.ring === 3 && unanswered.delete(program())),
    ),
  );
  if (unanswered.size === 0) return [];
  const time = [...unanswered.values()].reduce((a, b) => Math.max(a, b));
  inquiry.goto(time);
  const place = describePlace(currentPlace(view));
  const texts: string[] = [];
  inquiry.replay(time, time + 1, () => cpu.events.exception.on((event) => texts.push(describeException(cpu, event))));
  return [`Shortly before, a process got no further than ${place}, where it raised ${texts[0]}.`];
}
