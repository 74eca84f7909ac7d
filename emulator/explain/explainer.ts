import { Flag } from "../cpu/flags.ts";
import { isEmptyLoop } from "../machine/empty-loop.ts";
import type { History } from "../machine/history.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import type { Symbols } from "../symbols/symbols.ts";
import { currentBlame } from "./blame.ts";
import { DIAGNOSES, REVIEWS, WATCHERS } from "./catalogue.ts";
import { findCrash, isBeyondHope, isDoubleFault } from "./crash.ts";
import { type DatedDraft, type Draft, isBreakdown, rank } from "./draft.ts";
import { RecentExceptions } from "./exceptions.ts";
import type { Explanation, Finding, FindingId, Level } from "./finding.ts";
import { Inquiry, type Situation } from "./inquiry.ts";
import { Journal } from "./journal.ts";
import { watchFaultLoops } from "./mistakes/fault-loops.ts";
import { tellStory } from "./story.ts";

interface ExplainerOptions {
  readonly disabled?: readonly FindingId[];
}

/** Watches a run for mistakes, and says what went wrong. Create it after `powerOn`, and after the History. */
export class Explainer {
  private readonly journal: Journal;
  private readonly exceptions: RecentExceptions;
  /** The last stop as stuck, which had to be explained before it could be made. */
  private stuck: { readonly stop: Stop; readonly time: number; readonly explanation: Explanation } | undefined;
  /** After a false alarm, the guest is left alone until this time. */
  private trustedUntil = 0;
  private reached = 0;

  constructor(
    private readonly machine: Machine,
    private readonly history: History,
    private readonly symbols: Symbols,
    private readonly options: ExplainerOptions = {},
  ) {
    this.journal = new Journal(machine);
    this.exceptions = new RecentExceptions(this.journal);
    for (const watch of WATCHERS) watch(this.journal);
    watchFaultLoops(this.journal, this.exceptions);
    this.journal.rewound.on((time) => this.rewind(time));
  }

  /** Use this in place of `History.run`. Without `waits`, it also stops as idle when the guest is stuck for good. */
  run(until: number, waits = false): Stop {
    const { machine, journal } = this;
    for (;;) {
      const look = journal.nextLook(machine.now);
      const stop = this.history.run(Math.min(until, look), waits);
      this.reached = machine.furthest;
      const seemsStuck = machine.now === look && journal.look();
      if (stop.kind !== "time") return stop;
      const stuck = seemsStuck && !waits && this.confirmStuck();
      if (stuck) return stuck;
      if (machine.now >= until) return stop;
    }
  }

  /**
   * Explains the present moment, and leaves the machine as it was. `stop` is what `run` last returned, or any "time"
   * stop for a guest that is still going. `hasFailed` tells of a failure that the machine cannot see, such as a limit.
   */
  explain(stop: Stop, hasFailed = false): Explanation {
    const isKnown = this.stuck?.stop === stop && this.stuck.time === this.machine.now;
    return (isKnown && this.stuck?.explanation) || this.investigate(this.assess(stop, hasFailed)).explanation;
  }

  dispose(): void {
    this.journal.dispose();
  }

  private investigate(situation: Situation): { explanation: Explanation; hasBrokenDown: boolean } {
    const inquiry = new Inquiry(this.journal, this.history, this.symbols, situation);
    try {
      const isAtRest = situation.state !== "running" || isEmptyLoop(this.machine.cpu);
      const crash = findCrash(inquiry, this.exceptions);
      situation.crash = crash;
      const hasCrashed = crash !== undefined && (isAtRest || isBeyondHope(crash, inquiry));
      situation.hasFailed ||= hasCrashed;
      const drafts = [...this.confirmSuspicions(inquiry), ...(hasCrashed ? this.diagnose(inquiry) : [])];
      const ranked = rank([...drafts, ...this.review(inquiry)], situation.hasFailed);
      const findings = ranked.map(({ draft, level }) => complete(inquiry, draft, level));
      const isHang = situation.state === "idle" && findings.some(({ level }) => level === "error");
      const hasBrokenDown = ranked.some(({ draft }) => isBreakdown(draft));
      return { explanation: { findings, story: tellStory(inquiry, hasCrashed), isHang }, hasBrokenDown };
    } finally {
      inquiry.close();
    }
  }

  private rewind(time: number): void {
    // Code that first ran in the lost future is known to the processor, and has to be announced again.
    if (time < this.reached) this.machine.forgetCode();
    this.reached = time;
    this.stuck = undefined;
    this.trustedUntil = Math.min(this.trustedUntil, time);
  }

  private assess(stop: Stop, hasFailed: boolean): Situation {
    const { ending, cpu } = this.machine;
    if (ending) {
      const isClean = ending.outcome === "power-off" || (ending.outcome === "exit" && ending.value === 0);
      return { state: "ended", hasFailed: hasFailed || !isClean, crash: undefined };
    }
    if (stop.kind !== "idle") return { state: "running", hasFailed, crash: undefined };
    // A loop that tests something was meant to end.
    const isParked = cpu.activity === "halted" && !cpu.flags.has(Flag.Interrupt);
    const waitsInVain = !stop.wakesOnInput && !isParked && !isEmptyLoop(cpu);
    return { state: "idle", hasFailed: hasFailed || waitsInVain, crash: undefined };
  }

  private confirmStuck(): Stop | undefined {
    const { machine } = this;
    if (machine.now < this.trustedUntil || machine.inputs.nextTime < Number.POSITIVE_INFINITY) return undefined;
    const how = machine.cpu.activity === "halted" ? "halted" : "spinning";
    const wakesOnInput = machine.cpu.flags.has(Flag.Interrupt) && machine.board.wakeSources().input;
    const stop: Stop = { kind: "idle", how, wakesOnInput };
    const { explanation, hasBrokenDown } = this.investigate(this.assess(stop, true));
    if (!hasBrokenDown) this.trustedUntil = 4 * machine.now;
    this.stuck = hasBrokenDown ? { stop, time: machine.now, explanation } : undefined;
    return this.stuck?.stop;
  }

  private confirmSuspicions(inquiry: Inquiry): DatedDraft[] {
    const drafts: DatedDraft[] = [];
    const settled = new Set<string>();
    for (const { topic, time, confirm } of this.journal.suspicions) {
      if (time >= inquiry.present || settled.has(topic)) continue;
      const found = this.accept(inquiry, confirm(inquiry, time), time);
      if (found.length > 0) settled.add(topic);
      drafts.push(...found);
      if (found[0]?.severity === "fatal") break;
    }
    return drafts;
  }

  /** The first exception that can be explained is the cause of the others. */
  private diagnose(inquiry: Inquiry): DatedDraft[] {
    for (const trouble of inquiry.situation.crash?.troubles ?? []) {
      for (const diagnosis of isDoubleFault(trouble) ? [] : DIAGNOSES) {
        inquiry.goto(trouble.time);
        const draft = diagnosis(inquiry, trouble);
        if (draft) return this.accept(inquiry, draft, trouble.time);
      }
    }
    return [];
  }

  private review(inquiry: Inquiry): DatedDraft[] {
    return REVIEWS.flatMap((review) => {
      inquiry.goto(inquiry.present);
      return this.accept(inquiry, review(inquiry), inquiry.present);
    });
  }

  private accept({ situation }: Inquiry, draft: Draft | undefined, noticed: number): DatedDraft[] {
    if (!draft || this.options.disabled?.includes(draft.id)) return [];
    const onset = draft.onset ?? noticed;
    if (draft.severity === "fatal") situation.breakdown = Math.min(situation.breakdown ?? onset, onset);
    return [{ ...draft, onset }];
  }
}

function complete(inquiry: Inquiry, { id, message, details, help, culprit, shift }: Draft, level: Level): Finding {
  inquiry.goto(culprit);
  return { id, level, message, details, help, blame: currentBlame(inquiry.view, shift) };
}
