import type { Stateful } from "./wiring.ts";

export interface InputQueueState {
  readonly bytes: Uint8Array;
  readonly taken: number;
}

/** Input that the guest has not read yet. The bytes never change, so snapshots share them however many there are. */
export class InputQueue implements Stateful<InputQueueState> {
  private bytes: Uint8Array = new Uint8Array(0);
  private taken = 0;

  get length(): number {
    return this.bytes.length - this.taken;
  }

  get first(): number {
    return this.bytes[this.taken];
  }

  add(more: ArrayLike<number>): void {
    const joined = new Uint8Array(this.length + more.length);
    joined.set(this.bytes.subarray(this.taken));
    joined.set(more, this.length);
    this.bytes = joined;
    this.taken = 0;
  }

  take(): number {
    return this.bytes[this.taken++];
  }

  save(): InputQueueState {
    return { bytes: this.bytes, taken: this.taken };
  }

  restore(state: InputQueueState): void {
    this.bytes = state.bytes;
    this.taken = state.taken;
  }
}
