import type { Run } from "../explain/run.ts";

/** What the search for mistakes gets after the guest has used up the time. */
const GRACE_MILLISECONDS = 500;
const NEAR_MILLISECONDS = 100;

/** The end of the real time that `--timeout` gives. */
export class Deadline {
  private readonly end: number;

  /** With no seconds it never comes. `start` is as `performance.now()` counts, from the start of the process. */
  constructor(
    readonly seconds: number | undefined,
    start = performance.now(),
  ) {
    this.end = start + 1000 * (seconds ?? Number.POSITIVE_INFINITY);
  }

  /** In milliseconds, for the guest. */
  get left(): number {
    return this.end - performance.now();
  }

  /** In whole milliseconds, for all else. It is at least 1, since Node takes a time-out of 0 for none. */
  get leftWithGrace(): number {
    return Math.max(1, Math.ceil(this.left + GRACE_MILLISECONDS));
  }

  get isOverdue(): boolean {
    return this.left + GRACE_MILLISECONDS < 0;
  }

  /**
   * Bounds a run's searches. It takes a snapshot when little time is left, so that a question about the last moments
   * needs no long replay. Returns the function that lifts the bound.
   */
  bound({ machine, history, explainer }: Run): () => void {
    let hasSnapshot = this.seconds === undefined;
    explainer.mustStop = () => this.isOverdue;
    return machine.onProgress.on(() => {
      if (hasSnapshot || history.isSeeking || this.left > NEAR_MILLISECONDS) return;
      hasSnapshot = true;
      history.record();
    });
  }
}
