// Cuts a run into slices, between which the command looks at the world outside.
import type { Run } from "../explain/run.ts";
import { lookInterval, nextLook } from "../machine/looks.ts";

/** Input reaches a busy guest only at these counts, so that the same input gives the same run on any host. */
const CHECKPOINTS = { nearest: 1 << 12, furthest: 1 << 20 } as const;
const LONGEST_SLICE_MILLISECONDS = 30;
const SHORTEST_STRIDE = 1 << 10;

export class Slicer {
  private checkpoint = 0;
  /** It shrinks while the guest is slow, as it is under a trace. */
  private stride: number = CHECKPOINTS.furthest;

  /** Calls `advance` with the count at which the slice is to end. One that takes far too long is cut short. */
  slice<Result>({ machine, history }: Run, advance: (end: number) => Result): Result {
    const { now } = machine;
    this.checkpoint = nextLook(now, CHECKPOINTS.nearest, CHECKPOINTS.furthest);
    const interval = lookInterval(now, CHECKPOINTS.nearest, CHECKPOINTS.furthest);
    const began = Date.now();
    const isSlow = (): boolean => Date.now() - began > LONGEST_SLICE_MILLISECONDS;
    const stopChecking = machine.onProgress.on(() => !history.isSeeking && isSlow() && machine.requestStop());
    const result = advance(Math.min(this.checkpoint, now + this.stride));
    stopChecking();
    this.stride = Math.min(isSlow() ? Math.max(this.stride / 2, SHORTEST_STRIDE) : this.stride * 2, interval * 2);
    return result;
  }

  isCheckpoint(now: number): boolean {
    return now === this.checkpoint;
  }
}
