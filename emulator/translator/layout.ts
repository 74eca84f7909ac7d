// What the run loop, the dispatcher and the regions share in the arena, and how they call one another.
import { MiB } from "../common/sizes.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Seg, Word } from "../cpu/registers.ts";
import { Right, SegmentWord, segmentWord } from "../cpu/segment.ts";
import { Area } from "../memory/arena.ts";
import { Page } from "../memory/page.ts";
import type { Code, Value } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";

/** What a region takes for granted, as bits. All regions need a flat 32-bit CS and a 32-bit stack. */
export enum Mode {
  User = 1 << 0,
  /** DS, ES and SS are flat and writable, so an offset in them needs no check. */
  FlatData = 1 << 1,
  Count = 4,
  Untranslatable = -1,
}

const FLAT_CODE = Right.Flat | Right.Big;
const FLAT_DATA = Right.Flat | Right.Read | Right.Write;

export function modeOf({ cs, ss, segments, ring }: Cpu): Mode {
  if ((cs.rights & FLAT_CODE) !== FLAT_CODE || !(ss.rights & Right.Big)) return Mode.Untranslatable;
  const isFlat = (ss.rights & segments[Seg.DS].rights & segments[Seg.ES].rights & FLAT_DATA) === FLAT_DATA;
  return (ring === 3 ? Mode.User : 0) | (isFlat ? Mode.FlatData : 0);
}

/** `modeOf`, for generated code that has loaded a segment and is still translatable. */
export function updateMode(): Code {
  const rights = [Seg.SS, Seg.DS, Seg.ES].map((segment) => loadSegmentWord(segment, SegmentWord.Rights));
  const isFlat = w.equal(rights.reduce(w.and, FLAT_DATA), FLAT_DATA);
  return storeWord(Shared.Mode, w.or(w.equal(RING, 3), w.multiply(isFlat, Mode.FlatData)));
}

/** Why generated code returned. The registers and the count are exact in every case. */
export enum Exit {
  /** EIP left the region. If the dispatcher says so, no region has an entry there. */
  Elsewhere,
  /** The instruction at EIP is the interpreter's: it is not translated, or it met something rare. */
  Interpret,
  /** The code at EIP could run past the end of the slice. */
  OutOfTime,
}

/** The words that follow the processor's own. None of them means anything between two slices. */
export enum Shared {
  /** A double: the tick before which IRET left RF set. The flag shows only if the slice ends just there. */
  ResumeTick = 128,
  /** Flags that a region left unsettled: see flags.ts. */
  PendingKind = ResumeTick + 2,
  PendingLeft,
  PendingRight,
  Mode,
  /** Copies of GDTR and IDTR. The GDT's limit is 0 while someone listens for what its use would announce. */
  GdtBase,
  GdtLimit,
  IdtBase,
  IdtLimit,
  /** A copy of `Tlb.generation`. */
  TlbGeneration,
  /** Changes whenever the resolver's kept answers may no longer hold. */
  Epoch,
  /** What a request with `HAS_VALUE` is about to store. */
  StoredValue,
  /** The resolver's last consent to a `CopyRun`: for which linear page, with which answer, and in which epoch. */
  CopyPage,
  CopyAnswer,
  CopyEpoch,
  /** Answers that the same request would get again, each at a place that its address picks. */
  Answers = 256,
  End = 512,
}

/** The words of a kept answer. */
export enum Answer {
  Address,
  Request,
  Epoch,
  Shortcut,
}

/** An address under this mask is the distance, in words, from `Shared.Answers` to its place there. */
export const ANSWER_MASK = 0xfc;

/** A request to the resolver has an `Access` in its low byte, and the length above that. */
export const LENGTH_SHIFT = 8;
export const ACCESS_MASK = (1 << LENGTH_SHIFT) - 1;
/** In a request: it is for a REP, whose elements are separate accesses unless their page has a shortcut. */
export const IS_RUN = 1 << 30;
/** These two are for copy-write.ts. */
export const HAS_VALUE = 1 << 29;
export const IS_COPY = 1 << 28;

/** A slot holds the translation of one page. Slot 0 stays empty. */
export const SLOT_COUNT = 512;
/** Region 0 does not exist. */
export const REGION_COUNT = 4096;

/** The fields of an entry, which is a place where a region can be entered. */
export enum Entry {
  LabelMask = 0x1ff,
  /** The most instructions that can run before the time is checked again. */
  NeedShift = 10,
  NeedMask = 0x3ff,
  RegionShift = 20,
}

/** Byte offsets in the arena. */
export const Table = {
  /** For each slot, a word: its linear page number, plus one. */
  SlotPages: Area.Translator,
  /** For each frame and mode, 16 bits: the slot that holds its translation. */
  FrameSlots: Area.Translator + 4 * SLOT_COUNT,
  /** For each slot, a word for each offset in the page: its entry, or 0. */
  Entries: Area.Translator + 8 * MiB,
} as const;

export function loadEntry(slot: Value, offset: Value): Value {
  return w.load(4, Table.Entries, w.shiftLeft(w.add(offset, w.shiftLeft(slot, Page.Shift)), 2));
}

export function needOf(entry: Value): Value {
  return w.and(w.shiftRight(entry, Entry.NeedShift), Entry.NeedMask);
}

/** A region takes a label, and returns an `Exit`. */
export const REGION = { parameters: 1, results: 1 } as const;

/** The dispatcher's functions that regions call. They come in a table, because V8 compiles a wrapper for each import. */
export const HELPERS = [
  { name: "resolve", parameters: 2, results: 1 },
  { name: "invalidate", parameters: 1, results: 1 },
  { name: "settle", parameters: 0, results: 0 },
] as const;

export function callHelper(name: (typeof HELPERS)[number]["name"], ...operands: Value[]): Value {
  const number = HELPERS.findIndex((helper) => helper.name === name);
  return w.callIndirect(number, number, ...operands);
}

/** One of the processor's `Word`s, or a `Shared` one. */
export function loadWord(word: number): Value {
  return w.load(4, Area.Processor + 4 * word, 0);
}

export const RING = loadWord(Word.Ring);
export const SYSTEM_FLAGS = loadWord(Word.SystemFlags);

export function storeWord(word: number, value: Value): Code {
  return w.store(4, Area.Processor + 4 * word, 0, value);
}

export function loadSegmentWord(segment: Seg, word: SegmentWord): Value {
  return loadWord(segmentWord(segment, word));
}

export function loadShortcut(linear: Value): Value {
  return w.load(4, Area.Shortcuts, w.shiftLeft(w.shiftRight(linear, Page.Shift), 2));
}
