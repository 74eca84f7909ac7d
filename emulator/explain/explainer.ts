import type { History } from "../machine/history.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import type { Symbols } from "../symbols/symbols.ts";
import type { Explanation, FindingId } from "./finding.ts";

export interface ExplainerOptions {
  readonly disabled?: readonly FindingId[];
}

/** Watches a run for mistakes, and says what went wrong. Create it after `powerOn`, and after the History. */
export class Explainer {
  constructor(
    readonly machine: Machine,
    readonly history: History,
    readonly symbols: Symbols,
    readonly options: ExplainerOptions = {},
  ) {}

  /** Use this in place of `History.run`. Without `waits`, it also stops as idle when the guest is stuck for good. */
  run(until: number, waits = false): Stop {
    return this.history.run(until, waits);
  }

  /**
   * Explains the present moment, and leaves the machine as it was. `stop` is what `run` last returned, or any "time"
   * stop for a guest that is still going. `hasFailed` tells of a failure that the machine cannot see, such as a limit.
   */
  explain(_stop: Stop, _hasFailed = false): Explanation {
    return { findings: [], story: undefined, isHang: false };
  }

  dispose(): void {}
}
