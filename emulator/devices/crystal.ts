// Converts between the machine's clock and a chip's own crystal. Whole seconds and microseconds are split off first,
// because the plain product would outgrow a double's 53 bits.
import type { Clock } from "./wiring.ts";

/** Lengths of time, in microseconds. `Clock.ticks` turns them into ticks. */
export const MICROSECOND = 1;
export const MILLISECOND = 1000;
export const SECOND = 1_000_000;

/** How many cycles a crystal has completed by `time`. */
export function cyclesAt({ mips, now }: Clock, hertz: number, time = now): number {
  const microseconds = Math.floor(time / mips);
  const seconds = Math.floor(microseconds / SECOND);
  const millionths = (microseconds - seconds * SECOND) * hertz + Math.floor(((time % mips) * hertz) / mips);
  return seconds * hertz + Math.floor(millionths / SECOND);
}

/** The first tick by which a crystal has completed `cycles`. */
export function timeOf({ mips }: Clock, hertz: number, cycles: number): number {
  const seconds = Math.floor(cycles / hertz);
  const millionths = (cycles - seconds * hertz) * SECOND;
  return (seconds * SECOND + Math.floor(millionths / hertz)) * mips + Math.ceil(((millionths % hertz) * mips) / hertz);
}

/** With a seed, a timer interrupt comes late by a part of the wait for it, so that no period is skipped. */
export function jittered(clock: Clock, time: number): number {
  return time + clock.jitter(Math.min(Math.floor((time - clock.now) / 4), clock.ticks(MILLISECOND)));
}
