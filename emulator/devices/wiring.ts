// What a chip can be wired to. A device gets these, and never the machine.
import type { Size } from "../common/sizes.ts";

/** Time is the instruction count. */
export interface Clock {
  /** Millions of instructions a second, which is the number of ticks in a microsecond. */
  readonly mips: number;
  /** Ticks since power-on: a whole number that outgrows 32 bits. */
  readonly now: number;
  /** How many ticks a length of time has. */
  ticks(microseconds: number): number;
  /** Devices create their timers in their constructors. The clock's snapshot holds the deadlines. */
  timer(onExpiry: () => void): Timer;
  /** A repeatable delay from 0 to `most` ticks, drawn from the run's seed. Without a seed it is 0. */
  jitter(most: number): number;
}

export interface Timer {
  /** The tick at which it expires, or Infinity. */
  readonly deadline: number;
  /** Expires once, between two instructions, as soon as `now` reaches `time`. Replaces an earlier deadline. */
  at(time: number): void;
  cancel(): void;
}

/** One wire, such as an interrupt request or the A20 gate. */
export type Line = (high: boolean) => void;

/** A block of I/O ports or memory-mapped registers. Offsets count from its base; a 4-byte value may be signed. */
export interface Registers {
  read(offset: number, size: Size): number;
  write(offset: number, size: Size, value: number): void;
}

/** A part of the machine that snapshots cover. Nothing changes what `save` returned, so it restores many times. */
export interface Stateful<State> {
  save(): State;
  restore(state: State): void;
}

/** The bytes of an image file, read on demand. */
export interface Medium {
  /** For messages: usually the path that the user gave. */
  readonly name: string;
  readonly size: number;
  /** Bytes past the end read as zeros. Always the content at power-on, whatever `write` stored since. */
  read(offset: number, length: number): Uint8Array;
  /** Present when the guest's writes are to reach the file. */
  readonly persist?: {
    write(offset: number, bytes: Uint8Array): void;
    flush(): void;
  };
}

/** An interrupt request line, for a chip that holds input back until somebody listens. */
export interface InterruptRequest {
  readonly set: Line;
  /** Whether raising it now would get through the interrupt controllers to the processor. */
  isHeard(): boolean;
}
