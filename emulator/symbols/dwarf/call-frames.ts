import { ByteReader } from "../byte-reader.ts";
import { byAddress, checkLimit, contains, Limit, lastAtOrBefore } from "../program.ts";
import { type FrameRule, type Preamble, ruleAt } from "./frame-rules.ts";
import type { DebugSections } from "./sections.ts";

/** How .eh_frame stores a pointer: the Linux Standard Base, "DWARF Exception Header Encoding". */
const Pointer = { Absolute: 0x00, Unsigned4: 0x03, Signed4: 0x0b, FormatMask: 0x0f, Relative: 0x10 } as const;
const DEBUG_FRAME_COMMON_ID = 0xffff_ffff;

/** What a common information entry (CIE) says for the functions that refer to it. */
interface Common extends Preamble {
  readonly pointerEncoding: number;
  readonly hasAugmentation: boolean;
}

/** A frame description entry (FDE). */
interface Description {
  readonly address: number;
  readonly size: number;
  readonly common: Common;
  readonly instructions: Uint8Array;
}

/** Call frame information (DWARF 5, section 6.4), which finds the caller of code that keeps no frame pointer. */
export class CallFrames {
  private readonly descriptions: Description[] = [];

  /** Adds the entries of one section. Those before a broken one stay. */
  read(sections: DebugSections, name: ".eh_frame" | ".debug_frame"): void {
    const { bytes, address } = sections(name);
    const reader = new ByteReader(bytes);
    const commons = new Map<number, Common>();
    const isRelative = name === ".eh_frame";
    try {
      while (!reader.atEnd) {
        checkLimit(commons.size + this.descriptions.length, Limit.Spans, "entries");
        const start = reader.position;
        const entry = reader.unit();
        if (entry.atEnd) continue;
        const idPosition = entry.position;
        const id = entry.u32();
        if (id === (isRelative ? 0 : DEBUG_FRAME_COMMON_ID)) commons.set(start, readCommon(entry));
        else this.descriptions.push(readDescription(entry, commons.get(isRelative ? idPosition - id : id), address));
      }
    } finally {
      this.descriptions.sort(byAddress);
    }
  }

  ruleAt(address: number): FrameRule | undefined {
    const found = this.descriptions[lastAtOrBefore(this.descriptions, address)];
    if (!found || !contains(found.address, found.size, address)) return undefined;
    return ruleAt(found.common, found.instructions, address - found.address);
  }
}

function readCommon(entry: ByteReader): Common {
  const version = entry.u8();
  const augmentation = entry.string();
  if (version >= 4) entry.skip(2); // sizes of an address and a selector
  const codeFactor = entry.uleb();
  const dataFactor = entry.sleb();
  const returnColumn = version === 1 ? entry.u8() : entry.uleb();
  const hasAugmentation = augmentation.startsWith("z");
  let pointerEncoding: number = Pointer.Absolute;
  if (hasAugmentation) {
    const data = entry.take(entry.uleb());
    for (const letter of augmentation) {
      if (letter === "R") pointerEncoding = data.u8();
      else if (letter === "L") data.skip(1);
      else if (letter === "P") readPointer(data, data.u8(), 0);
    }
  }
  return { codeFactor, dataFactor, returnColumn, pointerEncoding, hasAugmentation, instructions: entry.rest() };
}

function readDescription(entry: ByteReader, common: Common | undefined, sectionAddress: number): Description {
  if (!common) throw new Error("an entry refers to one that is missing");
  const address = readPointer(entry, common.pointerEncoding, sectionAddress);
  const size = entry.u32();
  if (common.hasAugmentation) entry.skip(entry.uleb());
  return { address, size, common, instructions: entry.rest() };
}

function readPointer(reader: ByteReader, encoding: number, sectionAddress: number): number {
  const format = encoding & Pointer.FormatMask;
  if (format !== Pointer.Absolute && format !== Pointer.Unsigned4 && format !== Pointer.Signed4) {
    throw new Error(`pointer encoding ${encoding} is not for 32-bit code`);
  }
  const base = encoding & Pointer.Relative ? sectionAddress + reader.position : 0;
  return (base + reader.u32()) >>> 0;
}
