// What the families of mistakes in mistakes/ hand in, and which of it becomes a finding.
import type { ExceptionEvent } from "../cpu/events.ts";
import type { FindingId, Level } from "./finding.ts";
import type { Inquiry } from "./inquiry.ts";

/**
 * - fatal: the guest has gone wrong, and whatever follows is a consequence.
 * - harmful: it changed a result. That explains a failure which nothing fatal explains.
 * - symptom: the guest has gone wrong, maybe because of something harmful before.
 * - latent: it does no harm on this machine.
 */
export type Severity = "fatal" | "harmful" | "symptom" | "latent";

export interface Draft {
  readonly id: FindingId;
  readonly severity: Severity;
  /** The count just before the instruction to blame. */
  readonly culprit: number;
  /** When the mistake took effect, if that is not when it was noticed. */
  readonly onset?: number;
  /** How far that instruction lies above the address that it was linked for, where it was loaded elsewhere. */
  readonly shift?: number;
  readonly message: string;
  readonly details: readonly string[];
  readonly help: string;
}

export type DatedDraft = Draft & { readonly onset: number };

/** An exception from which the guest did not recover. */
export interface Trouble extends ExceptionEvent {
  readonly time: number;
}

/** Says why an exception was raised, if it knows. It finds the machine just before the step that raised it. */
export type Diagnosis = (inquiry: Inquiry, trouble: Trouble) => Draft | undefined;

/** Looks for a mistake that raises no exception and is too costly to watch for. It finds the machine at the present. */
export type Review = (inquiry: Inquiry) => Draft | undefined;

export function isBreakdown({ severity }: Draft): boolean {
  return severity === "fatal" || severity === "symptom";
}

/** The root cause, then other errors, then warnings; each kind once, and none that only follows from the root cause. */
export function rank<Dated extends DatedDraft>(
  drafts: readonly Dated[],
  hasFailed: boolean,
): { draft: Dated; level: Level }[] {
  const inOrder = drafts.toSorted((a, b) => a.onset - b.onset);
  const breakdown = inOrder.find(isBreakdown);
  const isAside = (draft: DatedDraft): boolean =>
    !breakdown || draft.onset < breakdown.onset || (draft.onset === breakdown.onset && !isBreakdown(draft));
  const relevant = inOrder.filter((draft) => draft === breakdown || isAside(draft));
  const blamesHarm = breakdown ? breakdown.severity === "symptom" : hasFailed;
  const isError = ({ severity }: Draft): boolean => (severity === "harmful" ? blamesHarm : severity !== "latent");
  return [...relevant.filter(isError), ...relevant.filter((draft) => !isError(draft))]
    .filter((draft, index, all) => all.findIndex(({ id }) => id === draft.id) === index)
    .map((draft) => ({ draft, level: isError(draft) ? "error" : "warning" }));
}
