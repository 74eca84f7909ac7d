// The calls that an optimiser replaced with the function's body (DWARF 5, section 3.3.8).
import { ByteReader } from "../byte-reader.ts";
import { checkLimit, Limit, type SourceFile } from "../program.ts";
import { readLineHeader } from "./line-header.ts";
import type { DebugSections } from "./sections.ts";
import { type Entry, type Unit, UnitAttribute, unitsOf } from "./units.ts";

const Tag = { InlinedCall: 0x1d, Function: 0x2e } as const;
const Attribute = {
  Name: 0x03,
  Start: 0x11,
  End: 0x12,
  Origin: 0x31,
  Specification: 0x47,
  Ranges: 0x55,
  CallFile: 0x58,
  CallLine: 0x59,
  AddressTable: 0x73,
} as const;
const RangeEntry = { OffsetPair: 4, Base: 5, StartEnd: 6, StartLength: 7 } as const;
const ADDRESS_FORM = 0x01;
const NEW_BASE = 0xffff_ffff;

type Range = readonly [start: number, end: number];

export interface InlinedCall {
  /** Of the function that was called. */
  readonly name: string | undefined;
  /** Where the call stands. */
  readonly source: SourceFile;
  readonly line: number;
  readonly ranges: readonly Range[];
}

/** The inlined calls whose code includes an address, innermost first. Only the unit that holds it is read. */
export function inlinedCallsAt(sections: DebugSections, address: number): InlinedCall[] {
  const holds = (ranges: readonly Range[]): boolean => ranges.some(([start, end]) => address >= start && address < end);
  for (const unit of unitsOf(sections)) {
    // Addresses that are indices into a table, as Clang writes them in version 5, are not followed.
    if (unit.root.values.has(Attribute.AddressTable) || !holds(rangesOf(unit.root, unit, sections))) continue;
    const functions = new Map<unknown, Entry>();
    const calls: Entry[] = [];
    for (const entry of unit.entries) {
      if (entry?.tag === Tag.Function) functions.set(entry.offset, entry);
      if (entry?.tag === Tag.InlinedCall && holds(rangesOf(entry, unit, sections))) calls.unshift(entry);
    }
    const files = filesOf(unit, sections);
    return calls.flatMap((call) => {
      const origin = functions.get(call.values.get(Attribute.Origin));
      const declaration = functions.get(origin?.values.get(Attribute.Specification)) ?? origin;
      const name = declaration?.values.get(Attribute.Name)?.toString();
      const source = files[Number(call.values.get(Attribute.CallFile))];
      const line = Number(call.values.get(Attribute.CallLine));
      return source && line > 0 ? [{ name, source, line, ranges: rangesOf(call, unit, sections) }] : [];
    });
  }
  return [];
}

function filesOf({ root: { values } }: Unit, sections: DebugSections): readonly (SourceFile | undefined)[] {
  const table = new ByteReader(sections(".debug_line").bytes, Number(values.get(UnitAttribute.LineTable) ?? 0));
  return readLineHeader(table.unit(), sections, String(values.get(UnitAttribute.CompilationFolder) ?? "")).files;
}

function rangesOf({ values, fields }: Entry, { version, root }: Unit, sections: DebugSections): Range[] {
  const list = values.get(Attribute.Ranges);
  if (typeof list === "number") {
    const base = Number(root.values.get(Attribute.Start) ?? 0);
    const reader = new ByteReader(sections(version >= 5 ? ".debug_rnglists" : ".debug_ranges").bytes, list);
    return version >= 5 ? readRangeList(reader, base) : readRangePairs(reader, base);
  }
  const [start, end] = [Number(values.get(Attribute.Start)), Number(values.get(Attribute.End))];
  const isAddress = fields.some(({ attribute, form }) => attribute === Attribute.End && form === ADDRESS_FORM);
  return [[start, isAddress ? end : start + end]];
}

/** Version 5, section 2.17.3. */
function readRangeList(reader: ByteReader, firstBase: number): Range[] {
  const ranges: Range[] = [];
  for (let base = firstBase, count = 0; ; count++) {
    checkLimit(count, Limit.Files, "ranges");
    const kind = reader.u8();
    if (kind === RangeEntry.Base) base = reader.u32();
    else if (kind === RangeEntry.OffsetPair) ranges.push([base + reader.uleb(), base + reader.uleb()]);
    else if (kind === RangeEntry.StartEnd) ranges.push([reader.u32(), reader.u32()]);
    else if (kind === RangeEntry.StartLength) {
      const start = reader.u32();
      ranges.push([start, start + reader.uleb()]);
    } else return ranges;
  }
}

/** Versions 2 to 4. */
function readRangePairs(reader: ByteReader, firstBase: number): Range[] {
  const ranges: Range[] = [];
  for (let base = firstBase, count = 0; ; count++) {
    checkLimit(count, Limit.Files, "ranges");
    const [start, end] = [reader.u32(), reader.u32()];
    if (start === 0 && end === 0) return ranges;
    if (start === NEW_BASE) base = end;
    else ranges.push([base + start, base + end]);
  }
}
