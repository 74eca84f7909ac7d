// A handler that returns to a fault that it has not cured.
import { ROM_BASE } from "../../boot/memory-map.ts";
import { sentence } from "../../common/format.ts";
import { all, type Unsubscribe } from "../../common/signal.ts";
import { MiB } from "../../common/sizes.ts";
import { Vector } from "../../cpu/fault.ts";
import { Flag } from "../../cpu/flags.ts";
import { MILLISECOND } from "../../devices/crystal.ts";
import type { Review } from "../draft.ts";
import { Laps, type RecentExceptions } from "../exceptions.ts";
import type { Journal } from "../journal.ts";
import { currentPlace } from "../places.ts";
import { describePlace } from "../render.ts";
import { describeViolation, exceptionName } from "../violations.ts";

const SUSPICIOUS_STREAK = 8;
/** A handler may give up, or succeed, after some tries. It gets this many, or this much time if it is slow. */
const MOST_LAPS = 10_000;
const LONGEST_LOOP = 200_000_000;
/** Where interrupts get through, a device or another task could still cure the fault, and gets this long. */
const TIME_FOR_OTHERS = 120 * MILLISECOND;

/** The machine itself sees a loop that changes nothing. This is for one that counts, prints, or is interrupted. */
export function watchFaultLoops(journal: Journal, recent: RecentExceptions): void {
  const { cpu, machine } = journal;
  let watched: { laps: Laps; since: number; count: number; isInterruptible: boolean; stop: Unsubscribe } | undefined;
  let nextTry = 0;
  const forget = (): void => {
    watched?.stop();
    watched = undefined;
  };
  const begin = (): void => {
    const laps = new Laps(cpu);
    const stopCounting = laps.follow();
    let seen = 0;
    const onException = cpu.events.exception.on(({ during }) => {
      if ((!during && laps.count !== seen++) || machine.isReplaying) forget();
      else if (watched) watched.isInterruptible ||= cpu.flags.has(Flag.Interrupt) && !machine.firmware?.ownsTimer;
    });
    watched = { laps, since: machine.now, count: 0, isInterruptible: false, stop: all(stopCounting, onException) };
    nextTry = machine.now + machine.now / 4;
  };
  journal.keep(forget);
  journal.rewound.on(forget);
  journal.atEachLook(() => {
    if (!watched && recent.streak >= SUSPICIOUS_STREAK && machine.now >= nextTry) begin();
    if (!watched) return false;
    const { laps, since, isInterruptible } = watched;
    const elapsed = machine.now - since;
    if (laps.count < SUSPICIOUS_STREAK && elapsed > LONGEST_LOOP) forget();
    if (laps.count === watched?.count || (isInterruptible && elapsed < machine.clock.ticks(TIME_FOR_OTHERS)))
      return false;
    if (watched) watched.count = laps.count;
    return laps.count >= MOST_LAPS || (laps.count >= SUSPICIOUS_STREAK && elapsed > LONGEST_LOOP);
  });
}

export const reviewFaultLoop: Review = (inquiry) => {
  const { cpu, view, situation } = inquiry;
  const { crash } = situation;
  if (!crash?.loop) return undefined;
  const [{ time, vector, violation }] = crash.troubles;
  inquiry.goto(crash.loop.returnTime);
  const isBios = cpu.mode === "real" && cpu.instructionAddress >= ROM_BASE && cpu.instructionAddress < MiB;
  inquiry.goto(time);
  const name = exceptionName(vector);
  return {
    id: "fault-loop",
    severity: "symptom",
    culprit: isBios ? time : crash.loop.returnTime,
    onset: time,
    message: isBios
      ? `this instruction raises ${name} again and again`
      : `the ${name} handler returns without curing the fault, again and again`,
    details: [
      `${isBios ? "The BIOS's handler only returns, which" : "IRET"} runs the instruction at ${describePlace(currentPlace(view))} again, and it faults as before.`,
      sentence(describeViolation(cpu, violation)),
    ],
    help:
      vector === Vector.PageFault
        ? "map the page that CR2 names, with the rights that the error code asks for, before you return; or end the program."
        : "remove the cause before you return, or do not return: end the program, or print the fault and halt.",
  };
};
