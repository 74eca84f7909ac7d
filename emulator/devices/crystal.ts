// Converts between the machine's clock and a chip's own crystal. Whole seconds are split off first, because the
// plain product would outgrow a double's 53 bits after a minute or two.
import { TICKS_PER_SECOND } from "./wiring.ts";

export const MICROSECOND = TICKS_PER_SECOND / 1_000_000;
export const MILLISECOND = TICKS_PER_SECOND / 1000;

/** How many cycles a crystal has completed by `time`. */
export function cyclesAt(time: number, hertz: number): number {
  const seconds = Math.floor(time / TICKS_PER_SECOND);
  return seconds * hertz + Math.floor(((time - seconds * TICKS_PER_SECOND) * hertz) / TICKS_PER_SECOND);
}

/** The first tick by which a crystal has completed `cycles`. */
export function timeOf(cycles: number, hertz: number): number {
  const seconds = Math.floor(cycles / hertz);
  return seconds * TICKS_PER_SECOND + Math.ceil(((cycles - seconds * hertz) * TICKS_PER_SECOND) / hertz);
}

/** With a seed, how late a timer interrupt may come: a part of the wait for it, so that no period is skipped. */
export function mostJitter(wait: number): number {
  return Math.min(Math.floor(wait / 4), MILLISECOND);
}
