// The one test of whether a guest has got anywhere: two moments are the same if no program could tell them apart,
// other than by a clock.
import { dequal } from "dequal";
import type { CpuState } from "../../cpu/state.ts";
import type { Snapshot } from "../snapshot.ts";

export function isSameProcessor(a: CpuState, b: CpuState): boolean {
  return dequal({ ...a, now: 0 }, { ...b, now: 0 });
}

/** The processor with its segments and its TLB, all of RAM, and every chip and disk. */
export function isSameState(a: Snapshot, b: Snapshot): boolean {
  return isSameProcessor(a.cpu, b.cpu) && a.memory.ram.equals(b.memory.ram) && dequal(a.board, b.board);
}
