// What the run loop, the dispatcher and the regions share in the arena, and how they call one another.
import { MiB } from "../common/sizes.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Seg, Word } from "../cpu/registers.ts";
import { Right } from "../cpu/segment.ts";
import { Area } from "../memory/arena.ts";
import { type Code, load, store, type Value } from "./wasm/code.ts";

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

/** Why generated code returned. The registers and the count are exact in every case. */
export enum Exit {
  /** EIP left the region, or went where it has no entry. */
  Elsewhere,
  /** The instruction at EIP had not been executed when the region was made. */
  Unknown,
  /** The instruction at EIP is the interpreter's: it is not translated, or it met something rare. */
  Interpret,
  /** The code at EIP could run past the end of the slice. */
  OutOfTime,
}

/** A slot holds one region. Slot 0 stays empty. */
export const SLOT_COUNT = 512;
export const ENTRY_TABLE_SHIFT = 14;
/** An entry has its label in the low half, and in the high half the most instructions before the next time check. */
export const NEED_SHIFT = 16;

/** Byte offsets in the arena. */
export const Table = {
  /** Flags that a region left unsettled: see flags.ts. */
  PendingKind: Area.Processor + 4 * Word.Count,
  PendingLeft: Area.Processor + 4 * (Word.Count + 1),
  PendingRight: Area.Processor + 4 * (Word.Count + 2),
  /** For each slot, a word: its region's linear page number, plus one. */
  SlotPages: Area.Translator,
  /** For each frame and mode, 16 bits: the slot of the region that was made from it. */
  FrameSlots: Area.Translator + 4 * SLOT_COUNT,
  /** For each slot, a word for each offset in the page: its entry, or 0. */
  Entries: Area.Translator + 8 * MiB,
} as const;

/** The functions that every region imports, by number. */
export enum Import {
  Resolve,
  Settle,
}

export const REGION_IMPORTS = [
  { name: "resolve", parameters: 3, results: 1 },
  { name: "settle", parameters: 0, results: 0 },
] as const;

/** One of the processor's `Word`s. */
export function loadWord(word: number): Value {
  return load(4, Area.Processor + 4 * word, 0);
}

export function storeWord(word: number, value: Value): Code {
  return store(4, Area.Processor + 4 * word, 0, value);
}
