import type { RunOptions } from "../host/options.ts";

/** What a seed changes: the jitter, and the byte that RAM starts with. 255 seeds try every byte but 0. */
export function optionsOfSeed(options: RunOptions, seed: number): { seed: number; fillMemory: number } {
  return { seed, fillMemory: options.fillMemory ?? 1 + ((seed * 0xa4) % 0xff) };
}
