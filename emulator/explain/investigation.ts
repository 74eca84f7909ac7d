// One search for mistakes, from the suspicions of a run to its findings and its story.
import { isEmptyLoop } from "../machine/idle/empty-loop.ts";
import { currentBlame } from "./blame.ts";
import { DIAGNOSES, REVIEWS } from "./catalogue.ts";
import { type Crash, findCrash, isBeyondHope, isDoubleFault } from "./crash.ts";
import { type DatedDraft, type Draft, isBreakdown, rank } from "./draft.ts";
import type { RecentExceptions } from "./exceptions.ts";
import type { Blame, Explanation, Finding, FindingId } from "./finding.ts";
import type { Inquiry } from "./inquiry.ts";
import { findPanic, isInHandler } from "./panic/panic.ts";
import type { PanicRoutines } from "./panic/routines.ts";
import { shortStory, tellStory } from "./story.ts";

export interface Conclusion {
  readonly explanation: Explanation;
  /** Set if a finding says that the guest has got nowhere since then. */
  readonly brokeDownAt: number | undefined;
}

/** It keeps each result as soon as it has it, because time may run out at any question. */
export class Investigation {
  private drafts: (DatedDraft & { readonly blame: Blame })[] = [];
  private hasCrashed = false;
  private isHang: boolean | undefined;
  private panic: Finding | undefined;

  constructor(
    private readonly inquiry: Inquiry,
    private readonly exceptions: RecentExceptions,
    private readonly routines: PanicRoutines,
    private readonly disabled: readonly FindingId[],
  ) {}

  /** Leaves the machine as it was. */
  conclude(): Conclusion {
    const { inquiry } = this;
    const whole = inquiry.within(() => {
      this.search();
      return { story: tellStory(inquiry, this.hasCrashed) };
    });
    const isHang = (this.isHang ?? this.explainsIdling()) || Boolean(this.panic && inquiry.situation.poll);
    const explanation = {
      findings: this.findings(),
      isHang,
      ...(whole ?? { story: shortStory(inquiry), isCutShort: true as const }),
    };
    return { explanation, brokeDownAt: this.drafts.find(isBreakdown)?.onset };
  }

  private search(): void {
    const { inquiry, exceptions } = this;
    const { situation } = inquiry;
    this.examine(findCrash(inquiry, exceptions));
    // A panic makes errors of some warnings, but the outcome stays what it would be without it.
    this.isHang = this.explainsIdling();
    if (!this.disabled.includes("panic")) this.panic = findPanic(inquiry, this.routines, exceptions);
    if (!this.panic || situation.hasFailed || situation.state === "running") return;
    situation.hasFailed = true;
    inquiry.goto(inquiry.present);
    const crash = findCrash(inquiry, exceptions);
    this.examine(crash && isInHandler(inquiry, crash) ? crash : undefined);
  }

  private examine(crash: Crash | undefined): void {
    const { inquiry } = this;
    const { situation } = inquiry;
    inquiry.goto(inquiry.present);
    const isAtRest = situation.state !== "running" || isEmptyLoop(inquiry.cpu);
    situation.crash = crash;
    this.hasCrashed = crash !== undefined && (isAtRest || isBeyondHope(crash, inquiry));
    situation.hasFailed ||= this.hasCrashed;
    this.drafts = [];
    this.confirmSuspicions();
    if (this.hasCrashed) this.diagnose();
    for (const review of REVIEWS) {
      inquiry.goto(inquiry.present);
      this.accept(review(inquiry), inquiry.present);
    }
  }

  private confirmSuspicions(): void {
    const { inquiry } = this;
    const settled = new Set<string>();
    for (const { topic, time, confirm } of inquiry.journal.suspicions) {
      if (time >= inquiry.present || settled.has(topic)) continue;
      const draft = this.accept(confirm(inquiry, time), time);
      if (draft) settled.add(topic);
      if (draft?.severity === "fatal") return;
    }
  }

  /** The first exception that can be explained is the cause of the others. */
  private diagnose(): void {
    const { inquiry } = this;
    for (const trouble of inquiry.situation.crash?.troubles ?? []) {
      for (const diagnosis of isDoubleFault(trouble) ? [] : DIAGNOSES) {
        inquiry.goto(trouble.time);
        const draft = diagnosis(inquiry, trouble);
        this.accept(draft, trouble.time);
        if (draft) return;
      }
    }
  }

  private accept(draft: Draft | undefined, noticed: number): Draft | undefined {
    const { inquiry } = this;
    const { situation } = inquiry;
    if (!draft || this.disabled.includes(draft.id)) return undefined;
    const onset = draft.onset ?? noticed;
    if (draft.severity === "fatal") situation.breakdown = Math.min(situation.breakdown ?? onset, onset);
    inquiry.goto(draft.culprit);
    this.drafts.push({ ...draft, onset, blame: currentBlame(inquiry.view, draft.shift) });
    return draft;
  }

  private explainsIdling(): boolean {
    const { state, hasFailed } = this.inquiry.situation;
    return state === "idle" && rank(this.drafts, hasFailed).some(({ level }) => level === "error");
  }

  /** A panic follows the errors that may have led to it, and is left out after a breakdown, which it only confirms. */
  private findings(): Finding[] {
    const { panic, drafts } = this;
    const ranked = rank(drafts, this.inquiry.situation.hasFailed);
    const findings = ranked.map(({ draft: { id, message, details, help, blame }, level }) => {
      return { id, level, message, details, help, blame };
    });
    if (!panic || drafts.some((draft) => isBreakdown(draft) && draft.onset <= panic.blame.time)) return findings;
    const causes = ranked.filter(({ draft, level }) => level === "error" && !isBreakdown(draft)).length;
    return findings.toSpliced(causes, 0, panic);
  }
}
