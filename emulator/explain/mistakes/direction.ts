// Handlers that count on a direction flag which they have not cleared.
import { all, type Unsubscribe } from "../../common/signal.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import type { InterruptEvent } from "../../cpu/events.ts";
import { Flag } from "../../cpu/flags.ts";
import type { Draft, Review } from "../draft.ts";
import type { Inquiry, Moment } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { isInterruptReturn, isStringInstruction } from "../operands.ts";
import { currentPlace } from "../places.ts";
import { describePlace } from "../render.ts";
import { describeDelivery } from "../violations.ts";

/** What watching may cost in all. An interrupt and a traced step count one each. */
const BUDGET = 50_000;
const LONGEST_TRACE = 20_000;
const LAST_STEPS = 1 << 22;

/** Interrupts cost too much to hear for nothing, so this begins only once the guest has shown that it sets DF. */
export function watchDirection(journal: Journal): void {
  const { cpu, machine, directionUnwatched } = journal;
  const directionSet = journal.mark();
  let budget = BUDGET;
  const mayGoOn = (): boolean => {
    if (!machine.isReplaying && --budget < 0) directionUnwatched.reach();
    return !machine.isReplaying;
  };
  const found = (entry: Moment<InterruptEvent>): void => {
    journal.suspect("inherited-direction", (inquiry, time) => inheritedDirection(inquiry, time, entry));
    directionUnwatched.reach();
  };
  journal.on(cpu.events.newCode, ({ instruction }) => {
    if (instruction.form.mnemonic === "std" || cpu.flags.has(Flag.Direction)) directionSet.reach();
  });
  journal.between(directionSet, directionUnwatched, () => traceHandlers(cpu, found, mayGoOn));
}

/** The end of a failed run that went on for longer than the budget. */
export const reviewDirection: Review = (inquiry) => {
  const { cpu, journal, situation, present } = inquiry;
  if (!situation.hasFailed || situation.state === "running" || journal.directionUnwatched.time >= present)
    return undefined;
  const end = situation.crash?.troubles[0].time ?? present;
  const use = inquiry.findFirst<Moment<InterruptEvent>>(
    (found) => traceHandlers(cpu, found),
    end - LAST_STEPS,
    end + 1,
  );
  return use && { ...inheritedDirection(inquiry, use.time, use.value), onset: use.time };
};

/** Follows each handler that is entered with DF set, and tells of a string instruction that comes before it decides. */
function traceHandlers(cpu: Cpu, found: (entry: Moment<InterruptEvent>) => void, mayGoOn = () => true): Unsubscribe {
  let stopTracing: Unsubscribe | undefined;
  const endTrace = (): void => {
    stopTracing?.();
    stopTracing = undefined;
  };
  const trace = (entry: Moment<InterruptEvent>): Unsubscribe => {
    cpu.counter.endSlice();
    return cpu.events.step.on(({ instruction }) => {
      const hasDecided = !cpu.flags.has(Flag.Direction) || instruction.form.mnemonic === "std";
      const isOver = isInterruptReturn(instruction) || cpu.counter.now - entry.time > LONGEST_TRACE;
      if (hasDecided || isOver || !mayGoOn()) endTrace();
      else if (isStringInstruction(instruction)) found(entry);
    });
  };
  const stopListening = cpu.events.interrupt.on((value) => {
    if (value.from.eflags & Flag.Direction) stopTracing ??= trace({ time: cpu.counter.now, value });
    if (!mayGoOn()) endTrace();
  });
  return all(stopListening, endTrace);
}

function inheritedDirection(inquiry: Inquiry, time: number, entry: Moment<InterruptEvent>): Draft {
  inquiry.goto(entry.time);
  const interrupted = describePlace(currentPlace(inquiry.view));
  return {
    id: "inherited-direction",
    severity: "harmful",
    culprit: time,
    message: "this string instruction runs backwards, with the direction flag of the interrupted code",
    details: [
      `DF was set when ${describeDelivery(entry.value)} came, at ${interrupted}, and entering a handler does not clear it.`,
    ],
    help: "execute CLD at the start of every handler. Compiled C code counts on it too; IRET restores the old flag.",
  };
}
