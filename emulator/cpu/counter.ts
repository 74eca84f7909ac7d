import { Word } from "./registers.ts";

/** The longest slice. Generated code is optimised in the background, and a new slice picks up the better version. */
const MAX_SLICE = 1 << 18;

/**
 * The instruction count, which is also the time. An instruction, a repetition of a string instruction, the entry to
 * an interrupt handler and a tick spent in HLT each count as one. The engines only count a slice down to zero.
 */
export class Counter {
  private readonly doubles: Float64Array;

  constructor(private readonly words: Int32Array) {
    this.doubles = new Float64Array(words.buffer, words.byteOffset, Word.Count / 2);
  }

  /** While an instruction executes, it is not yet counted. */
  get now(): number {
    return this.doubles[Word.Deadline / 2] - this.words[Word.Remaining];
  }

  set now(time: number) {
    this.doubles[Word.Deadline / 2] = time;
    this.words[Word.Remaining] = 0;
  }

  get remaining(): number {
    return this.words[Word.Remaining];
  }

  /** The tick at which interrupts are held back, because STI or a load of SS came just before. */
  get shadowedTick(): number {
    return this.doubles[Word.ShadowedTick / 2];
  }

  set shadowedTick(time: number) {
    this.doubles[Word.ShadowedTick / 2] = time;
  }

  tick(count: number): void {
    this.words[Word.Remaining] -= count;
  }

  /** Begins a slice that ends at `time`, or earlier. */
  startSlice(time: number): void {
    const { now } = this;
    const length = Math.min(time - now, MAX_SLICE);
    this.doubles[Word.Deadline / 2] = now + length;
    this.words[Word.Remaining] = length;
  }

  /** Shortens the slice, if it would run past `time`. */
  endSliceBy(time: number): void {
    if (time < this.doubles[Word.Deadline / 2]) this.startSlice(Math.max(time, this.now));
  }

  /** Returns to the run loop once the current instruction is done. */
  endSlice(): void {
    this.doubles[Word.Deadline / 2] -= this.words[Word.Remaining];
    this.words[Word.Remaining] = 0;
  }
}
