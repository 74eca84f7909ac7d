// How the debugger does long work.

/**
 * What a long piece of work says between two slices of it. "resting": the guest is halted until its next interrupt, so
 * a front end may hold it to real time. "waiting": nothing will happen until the guest gets input. "seeking": the
 * machine is somewhere in its past, and must be neither shown nor given input.
 */
export type Progress = "running" | "resting" | "waiting" | "seeking";

/** Work that is done a slice at a time, with each call of `next`. */
export type Sliced<Result> = Generator<Progress, Result, void>;

/** Does sliced work in one go. */
export function complete<Result>(work: Sliced<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
