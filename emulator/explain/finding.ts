// What an explanation is made of. These are plain values: render.ts turns them into text.
import type { PageWalk } from "../memory/walker.ts";

export const FINDING_IDS = [
  "unset-segment",
  "not-loaded",
  "load-over-code",
  "runaway",
  "a20-assumed",
  "wrong-origin",
  "wrong-bits",
  "mov-to-cs",
  "floating-point",
  "padded-table-pointer",
  "stale-segment",
  "dangling-selector",
  "boot-loader-gdt",
  "bad-gdt",
  "tss-too-small",
  "no-kernel-stack",
  "interrupts-without-idt",
  "idt-too-short",
  "bad-gate",
  "gate-privilege",
  "pic-not-remapped",
  "cascade-masked",
  "missing-eoi",
  "unbalanced-iret",
  "inherited-direction",
  "fault-loop",
  "code-unmapped",
  "unaligned-directory",
  "unaligned-table",
  "large-page-without-pse",
  "table-outside-memory",
  "uncleared-table",
  "denied-by-directory",
  "system-table-unmapped",
  "stale-tlb",
  "stack-overflow",
  "disk-busy",
  "reboot-loop",
  "panic",
] as const;

export type FindingId = (typeof FINDING_IDS)[number];

export function isFindingId(text: string): text is FindingId {
  return (FINDING_IDS as readonly string[]).includes(text);
}

/** An error explains a crash, a hang or a failed run. A warning is something that this run got away with. */
export type Level = "error" | "warning";

/** An instruction, with as much as the symbols know of it. */
export interface Place {
  /** Linear. */
  readonly address: number;
  readonly symbol?: string;
  readonly file?: string;
  readonly line?: number;
  /** The text of that line. */
  readonly source?: string;
  readonly disassembly?: string;
  /** In a list of callers: this one made no call, but was interrupted, or raised an exception, in this ring. */
  readonly interruptedInRing?: number;
}

export interface Blame extends Place {
  /** The count just before the instruction ran. */
  readonly time: number;
  /** Set if the line to blame calls a wrapper such as `outb`: the instruction's own line, in that wrapper. */
  readonly through?: Place;
  /** The calls that led there, innermost first. */
  readonly callers: readonly Place[];
}

export interface Finding {
  readonly id: FindingId;
  readonly level: Level;
  /** What happened, in one line. */
  readonly message: string;
  /** Why, with the values involved, a sentence or two each. */
  readonly details: readonly string[];
  readonly help: string;
  readonly blame: Blame;
}

/** One exception of a crash. */
export interface StoryStep {
  readonly vector: number;
  readonly errorCode: number | undefined;
  /** The rule that was broken, in words. */
  readonly text: string;
  /** Where it was raised, if that is not where the step before it was. */
  readonly place?: Place;
  /** For a page fault. */
  readonly walk?: PageWalk;
}

/** How the guest came to stop, whether or not a finding fits. */
export interface Story {
  readonly kind: "triple-fault" | "exception" | "waiting" | "spinning" | "running" | "unsupported";
  readonly summary: string;
  /** The count at which the first exception was raised; otherwise the present. */
  readonly time: number;
  readonly place: Place;
  readonly steps: readonly StoryStep[];
  readonly notes: readonly string[];
  /** The calls that led to `place`, innermost first. */
  readonly callers: readonly Place[];
}

export interface Explanation {
  /** The root cause first. */
  readonly findings: readonly Finding[];
  /** Absent when the guest ended of its own accord, with nothing to tell. */
  readonly story?: Story;
  /** The guest is idle, and a finding says that it did not mean to be: the outcome is `hang`, not `halt`. */
  readonly isHang: boolean;
  /** Time ran out, so there may be more to find. */
  readonly isCutShort?: true;
}

export function isPanic({ id }: Finding): boolean {
  return id === "panic";
}
