// The runs that --seeds adds to a test.
import type { RunOptions } from "../host/options.ts";
import { DEFAULT_MIPS } from "../machine/clock.ts";
import type { Test } from "./test-file.ts";

/** A desktop processor and a slow one. At the usual speed, timer interrupts come often enough to hide some mistakes. */
const REAL_SPEEDS = [4000, 1000];

export interface Variation {
  readonly seed?: number;
  readonly mips?: number;
}

/** The test as it is written, then under each seed, and then under the seeds 1, 2, 4, 8… at a real machine's speed. */
export function* variationsOf(test: Test, seeds: number): Generator<Variation> {
  yield {};
  for (let seed = 1; seed <= seeds; seed++) yield { seed };
  if (dependsOnSpeed(test)) return;
  for (let power = 0; 2 ** power <= seeds; power++)
    yield { seed: 2 ** power, mips: REAL_SPEEDS[power % REAL_SPEEDS.length] };
}

/** A seed changes the jitter, and the byte that RAM starts with. 255 seeds try every byte but 0. */
export function varied(options: RunOptions, { seed, mips }: Variation): RunOptions {
  if (seed === undefined) return options;
  const seeded = { ...options, seed, fillMemory: options.fillMemory ?? 1 + ((seed * 0xa4) % 0xff) };
  if (mips === undefined) return seeded;
  return {
    ...seeded,
    mips,
    maxInstructions: options.maxInstructions && (options.maxInstructions * mips) / DEFAULT_MIPS,
  };
}

/** A test that counts instructions, or names a speed, means them as they are. */
function dependsOnSpeed({ options, steps, expect }: Test): boolean {
  const counts = [expect, ...steps.flatMap((step) => [step.wait, step.expect])].map((part) => part?.instructions);
  return [options.mips, options.replay, ...counts].some((value) => value !== undefined);
}
