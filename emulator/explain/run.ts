// One run of a guest, from power-on to its report. Every front end drives a machine through this.
import type { MachineConfig } from "../machine/config.ts";
import { History, SPARSE } from "../machine/history.ts";
import type { TimedInput } from "../machine/input.ts";
import { Machine, type Stop } from "../machine/machine.ts";
import { AwaitedText } from "../machine/text/awaited-text.ts";
import { type SourceReader, type SymbolInput, Symbols } from "../symbols/symbols.ts";
import { Explainer } from "./explainer.ts";
import { type Explanation, type Finding, type FindingId, isPanic, type Story } from "./finding.ts";

/** Everything that a run starts from. */
export interface Guest {
  readonly config: MachineConfig;
  readonly symbols?: readonly SymbolInput[];
  readonly readSource?: SourceReader;
  /** The input of an earlier run, which this one is to repeat. */
  readonly inputs?: readonly TimedInput[];
  readonly disabledFindings?: readonly FindingId[];
  /** More routines that count as a panic. */
  readonly panics?: readonly string[];
}

interface RunSettings {
  /** The guest's symbols, if an earlier run has parsed them already. */
  readonly symbols?: Symbols;
  /** For listeners that want to hear what the firmware loads. */
  readonly beforePowerOn?: (machine: Machine, symbols: Symbols) => void;
}

/** Why `advance` returned: as for the machine, or because the awaited text has appeared. */
export type Pause = Stop | { readonly kind: "until" };

export const STATUSES = {
  exit: 0,
  "power-off": 0,
  halt: 0,
  until: 0,
  "triple-fault": 3,
  hang: 3,
  limit: 4,
  unsupported: 5,
  interrupted: 130,
} as const;

export type Outcome = keyof typeof STATUSES;

/** Plain data, with nothing of the host in it: the same guest and input give the same report. */
export interface Report {
  readonly version: 1;
  readonly outcome: Outcome;
  /** What the guest wrote to the exit port. */
  readonly exitCode: number | null;
  readonly instructions: number;
  readonly output: string;
  readonly screen: readonly string[];
  /** How often each was raised, by vector. */
  readonly exceptions: Readonly<Record<number, number>>;
  readonly findings: readonly Finding[];
  /** How the guest came to stop, unless it meant to. */
  readonly story?: Story;
  /** What the guest needed, if the outcome is `unsupported`. */
  readonly unsupported?: string;
  /** Time ran out in the search for mistakes, so there may be more. */
  readonly isCutShort?: true;
}

export class Run {
  readonly machine: Machine;
  readonly symbols: Symbols;
  readonly history: History;
  readonly explainer: Explainer;
  /** Whether a text that was awaited has appeared. */
  hasSeenText = false;
  private awaited: AwaitedText | undefined;

  /** Takes the guest to its first instruction. Throws an InputError if it cannot boot. */
  constructor(guest: Guest, settings: RunSettings = {}) {
    this.symbols = settings.symbols ?? new Symbols(guest.symbols, guest.readSource);
    this.machine = new Machine(guest.config);
    settings.beforePowerOn?.(this.machine, this.symbols);
    this.history = new History(this.machine.powerOn(), SPARSE);
    this.machine.schedule(guest.inputs ?? []);
    this.explainer = new Explainer(this.machine, this.history, this.symbols, {
      disabled: guest.disabledFindings,
      panics: guest.panics,
    });
  }

  /** Makes `advance` pause, once, when the guest next completes this text in its output or on its screen. */
  awaitText(text: string | undefined): void {
    this.awaited?.dispose();
    this.awaited = text === undefined ? undefined : new AwaitedText(this.machine, this.history, text);
  }

  /** Runs until the count reaches `until`. With `waits`, an idle guest's time passes, as it does while people type. */
  advance(until: number, waits = false): Pause {
    // A debugger may have taken the machine to another moment.
    if (this.awaited && this.awaited.time !== this.machine.now) this.awaitText(this.awaited.text);
    const { awaited, machine, explainer } = this;
    if (!awaited) return explainer.run(until, waits);
    for (;;) {
      const stop = explainer.run(Math.min(until, awaited.seenAt), waits);
      const wasForText = awaited.afterStop();
      const isOver = stop.kind === "ended" || stop.kind === "idle";
      if (awaited.seenAt <= machine.now || (isOver && Number.isFinite(awaited.seenAt))) {
        this.awaitText(undefined);
        this.hasSeenText = true;
        return { kind: "until" };
      }
      if (!wasForText || stop.kind !== "requested") return stop;
    }
  }

  /**
   * The report for a run that goes no further. A pause for "time" is a limit, and a "requested" one an interruption.
   * `hasFailed` tells of a failure that the machine cannot see, such as a test's.
   */
  conclude(pause: Pause, hasFailed = pause.kind === "time"): Report {
    const { machine } = this;
    const ending = pause.kind === "ended" ? pause.ending : undefined;
    const explanation = this.explainer.explain(pause.kind === "until" ? { kind: "time" } : pause, hasFailed);
    return {
      version: 1,
      outcome: outcomeOf(pause, explanation),
      exitCode: ending?.outcome === "exit" ? ending.value : null,
      instructions: machine.now,
      output: machine.output.text(),
      screen: machine.board.vga.rows(),
      exceptions: { ...machine.exceptions },
      findings: explanation.findings,
      story: pause.kind === "until" && !hasFailed ? undefined : explanation.story,
      unsupported: ending?.outcome === "unsupported" ? ending.what : undefined,
      isCutShort: explanation.isCutShort,
    };
  }

  /** Hands the machine's memory on to the next run. */
  dispose(): void {
    this.awaitText(undefined);
    this.explainer.dispose();
    this.machine.dispose();
  }
}

/** The status that the command ends with. A guest that stopped because it had gone wrong has not ended well. */
export function statusOf({ outcome, exitCode, findings }: Report): number {
  if (exitCode) return 1;
  const hasStopped = outcome === "halt" || outcome === "power-off";
  const hasFailed =
    outcome === "exit" ? findings.some(isPanic) : hasStopped && findings.some(({ level }) => level === "error");
  return hasFailed ? STATUSES.hang : STATUSES[outcome];
}

function outcomeOf(pause: Pause, { isHang }: Explanation): Outcome {
  switch (pause.kind) {
    case "ended":
      return pause.ending.outcome;
    case "idle":
      return isHang ? "hang" : "halt";
    case "until":
      return "until";
    case "time":
      return isHang ? "hang" : "limit";
    case "requested":
      return "interrupted";
  }
}
