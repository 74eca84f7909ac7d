import type { CpuState } from "../cpu/state.ts";
import type { MemoryState } from "../memory/physical.ts";
import type { BoardState } from "./board.ts";
import type { ClockState } from "./clock.ts";

/** How a run ends for good. Only a reset, or going back in time, gets past it. */
export type Ending =
  | { readonly outcome: "exit"; readonly value: number }
  | { readonly outcome: "power-off" | "triple-fault" }
  | { readonly outcome: "unsupported"; readonly what: string };

/** The whole machine at one moment. */
export interface Snapshot {
  readonly time: number;
  readonly cpu: CpuState;
  readonly memory: MemoryState;
  readonly clock: ClockState;
  readonly board: BoardState;
  /** How many inputs it had met, and how many bytes it had printed. */
  readonly inputs: number;
  readonly output: number;
  readonly exceptions: Readonly<Record<number, number>>;
  readonly ending: Ending | undefined;
}
