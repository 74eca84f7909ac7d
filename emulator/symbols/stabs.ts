// Source lines from stabs, which is all that -gstabs leaves (the GDB manual, "The stabs debug format").
import { ByteReader, nameAt } from "./byte-reader.ts";
import type { DebugSections } from "./dwarf/sections.ts";
import { byAddress, checkLimit, contains, Limit, type Section, type SourceFile } from "./program.ts";

const STAB_SIZE = 12;
const StabType = { Header: 0x00, Function: 0x24, Line: 0x44, Source: 0x64, IncludedSource: 0x84 } as const;
/** A function's string is "name:F…", or "name:f…" if it is static. Constant data may have the same type. */
const FUNCTION = /:[Ff]/;

/** One with no source marks where a function or a file begins or ends. */
interface Row {
  readonly address: number;
  readonly source?: SourceFile;
  readonly line: number;
}

/** Adds a span for each line to the section that it lies in. It lasts until the next row. */
export function readStabs(debug: DebugSections, sections: readonly Section[]): void {
  const rows = [...rowsOf(debug(".stab").bytes, debug(".stabstr").bytes)];
  rows.sort((a, b) => byAddress(a, b) || Number(a.source !== undefined) - Number(b.source !== undefined));
  const code = sections.filter(({ isExecutable }) => isExecutable);
  for (const [index, { address, source, line }] of rows.entries()) {
    const section = source && code.find((each) => contains(each.address, each.size, address));
    if (!source || !section) continue;
    const end = Math.min(rows[index + 1]?.address ?? address + 1, section.address + section.size);
    section.spans.push({ address, size: end - address, source, line, content: "code", isStatement: true });
  }
}

function* rowsOf(stabs: Uint8Array, strings: Uint8Array): Generator<Row> {
  checkLimit(stabs.length / STAB_SIZE, Limit.Spans, "stabs");
  const reader = new ByteReader(stabs);
  const files = new Map<string, SourceFile>();
  let [unitStrings, nextUnitStrings, functionStart, folder] = [0, 0, 0, ""];
  let source: SourceFile | undefined;
  // Linker scripts add a byte to the section, so that it is never empty.
  while (reader.position + STAB_SIZE <= stabs.length) {
    const [offset, type, , line, value] = [reader.u32(), reader.u8(), reader.u8(), reader.u16(), reader.u32()];
    const name = offset === 0 || type === StabType.Line ? "" : nameAt(strings, unitStrings + offset);
    if (type === StabType.Header) {
      [unitStrings, nextUnitStrings] = [nextUnitStrings, nextUnitStrings + value];
    } else if (type === StabType.Line && line > 0) {
      // Inside a function, a line's address counts from the function's.
      yield { address: (functionStart + value) >>> 0, source, line };
    } else if (type === StabType.Function && (name === "" || FUNCTION.test(name))) {
      // One with no name gives the length of the function that it ends.
      yield { address: name === "" ? functionStart + value : value, line: 0 };
      functionStart = name === "" ? 0 : value;
    } else if (type === StabType.Source || type === StabType.IncludedSource) {
      if (type === StabType.Source) {
        yield { address: value, line: 0 };
        functionStart = 0;
        if (name === "" || name.endsWith("/")) folder = name;
      }
      const path = name.startsWith("/") ? name : folder + name;
      if (!files.has(path)) checkLimit(files.set(path, { name, path }).size, Limit.Files, "files");
      source = name === "" ? undefined : files.get(path);
    }
  }
}
