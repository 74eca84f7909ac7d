// What ends a test whose guest does not end. All but the timeout count what the guest did, so verdicts repeat.
import { grouped } from "../common/format.ts";
import { MiB } from "../common/sizes.ts";
import { SECOND } from "../devices/crystal.ts";
import type { Run } from "../explain/run.ts";
import { Deadline } from "../host/deadline.ts";
import type { RunOptions } from "../host/options.ts";
import { DEFAULT_MIPS } from "../machine/clock.ts";
import { OUTPUT_LIMIT } from "../machine/output-log.ts";

const GUEST_TIME = 20 * SECOND;
/** The instructions in that time, at the usual speed. A test that may run more gets more of the next two. */
const USUAL_INSTRUCTIONS = 2_000_000_000;
/** See machine/work.ts. */
const USUAL_WORK = 2 * USUAL_INSTRUCTIONS;
/** The search for a mistake gets no more than this after a guest that has used up its work. */
const WORK_TO_EXPLAIN_IT = USUAL_WORK / 4;
/** For a loop of rare instructions, such as ENTER, which cost far more than they count. */
const LAST_RESORT_SECONDS = 600;

/** The test's own timeout, or one that is so long that the limit of work all but always comes first. */
export function testDeadline(options: RunOptions): Deadline {
  return new Deadline(options.timeout ?? LAST_RESORT_SECONDS * allowance(options));
}

function allowance({ maxInstructions, mips = DEFAULT_MIPS }: RunOptions): number {
  return Math.max(1, maxInstructions === undefined ? mips / DEFAULT_MIPS : maxInstructions / USUAL_INSTRUCTIONS);
}

export class Limits {
  readonly instructions: number;
  private readonly mostWork: number;
  private work = 0;
  private liftBound = (): void => {};

  constructor(
    private readonly run: Run,
    options: RunOptions,
    public deadline = testDeadline(options),
    mostWork = USUAL_WORK * allowance(options),
  ) {
    this.instructions = options.maxInstructions ?? run.machine.clock.ticks(GUEST_TIME);
    // Whoever gives a timeout has said how long the test may take.
    this.mostWork = options.timeout === undefined ? mostWork : Number.POSITIVE_INFINITY;
    this.boundSearches();
  }

  restartTimeout(): void {
    this.deadline = new Deadline(this.deadline.seconds);
    this.boundSearches();
  }

  /** What the guest did, such as "reached the timeout of 2 s", if it has reached a limit. */
  reached(work = this.work): string | undefined {
    const { instructions, deadline } = this;
    const { now, output } = this.run.machine;
    if (now >= instructions) return `reached the limit of ${grouped(instructions)} instructions (max-instructions)`;
    if (output.length > OUTPUT_LIMIT) return `reached the limit of ${OUTPUT_LIMIT / MiB} MiB of output`;
    if (work >= this.mostWork)
      return `reached the limit of work after ${grouped(now)} instructions (give a timeout to lift it)`;
    return deadline.left < 0 ? `reached the timeout of ${deadline.seconds} s` : undefined;
  }

  /** Counts the work of one slice, and cuts it short at a limit: a slice of dear instructions can take minutes. */
  during<Result>(slice: () => Result): Result {
    const { machine, history } = this.run;
    const offset = this.work - machine.work;
    const stopChecking = machine.onProgress.on(() => {
      if (!history.isSeeking && this.reached(machine.work + offset)) machine.requestStop();
    });
    try {
      return slice();
    } finally {
      stopChecking();
      this.work = machine.work + offset;
      if (this.work >= this.mostWork) this.run.explainer.mostWork = Math.min(this.mostWork, WORK_TO_EXPLAIN_IT);
    }
  }

  /** Returns the function that takes the count of work back to this moment. */
  save(): () => void {
    const { work } = this;
    return () => {
      this.work = work;
    };
  }

  /** Each search for mistakes may replay as much as the guest may run. */
  private boundSearches(): void {
    this.liftBound();
    this.liftBound = this.deadline.bound(this.run);
    this.run.explainer.mostWork = this.mostWork;
  }
}
