import { checkLimit, Limit } from "../program.ts";

/** The line number, then the offset and what was emitted, then the depth of nesting and the text. */
const ROW = /^ {0,5}(\d{1,9}) (?:([\dA-F]{8}) (\S{1,64}(?: [\dA-F]{1,16}h?>\S{0,64}){0,3}))?/;
const DEPTH = /^ *<(\d+)>/;
const NUMBER_WIDTH = 6;
const TEXT_COLUMN = 40;
const MESSAGE_MARK = "******";
const EXPANSION_MARK = " ;;; ";
const EMITTED = /<(\w+) ([\dA-F]+)(h?)>|[\dA-F?]+/g;
const LITERAL_BYTES = /^[\dA-F]+$/;

/** One line that NASM read, from a file or from an expansion. */
export interface Row {
  readonly line: number;
  /** Each include, macro and %rep around the line adds one. */
  readonly depth: number;
  readonly text: string;
  /** The text after preprocessing, in a listing made with -Le. */
  expanded?: string;
  /** Where its bytes start in the current section. */
  offset?: number;
  /** The column of bytes, joined over the rows that it wrapped onto. */
  emitted: string;
}

/** Splits a listing into its columns. */
export function readRows(listing: string): Row[] {
  const rows: Row[] = [];
  let wraps = false;
  for (const printed of listing.split("\n", 4 * Limit.Spans)) {
    const match = ROW.exec(printed);
    if (!match || printed.startsWith(MESSAGE_MARK, 16)) continue;
    const { 0: whole, 1: number, 2: offsetDigits, 3: printedBytes = "" } = match;
    const line = Number(number);
    const nesting = DEPTH.exec(printed.slice(whole.length, Math.max(whole.length + 5, TEXT_COLUMN)));
    const depth = Number(nesting?.[1] ?? 0);
    const columnsEnd = nesting ? whole.length + nesting[0].length + 1 : whole.length;
    const text = printed.slice(Math.max(columnsEnd, TEXT_COLUMN + Math.max(0, number.length - NUMBER_WIDTH)));
    const offset = offsetDigits === undefined ? undefined : Number.parseInt(offsetDigits, 16);
    const previous = rows.at(-1);
    const isSameLine = previous?.line === line && previous.depth === depth;
    const continues = wraps;
    wraps = printedBytes.endsWith("-");
    const emitted = wraps ? printedBytes.slice(0, -1) : printedBytes;
    if (previous && continues && offset !== undefined) {
      previous.emitted += emitted;
    } else if (isSameLine && text.startsWith(EXPANSION_MARK)) {
      const expanded = text.slice(EXPANSION_MARK.length);
      if (!/^\[(macro|define)\]/.test(expanded)) Object.assign(previous, { expanded, offset, emitted });
    } else checkLimit(rows.push({ line, depth, text, offset, emitted }), Limit.Spans, "lines");
  }
  return rows;
}

/** How many bytes a row stands for: digits, `??`, `<res 10h>` and `<bin 10h>` add up, and `<rep 3h>` multiplies. */
export function sizeOf(row: Row): number {
  if (LITERAL_BYTES.test(row.emitted)) return row.emitted.length >>> 1;
  let size = 0;
  for (const [part, word, digits, suffix] of row.emitted.matchAll(EMITTED)) {
    const count = word ? Number.parseInt(digits, suffix || digits.length === 8 ? 16 : 10) : part.length >>> 1;
    size = word === "rep" ? size * count : size + count;
  }
  return size >>> 0;
}

/** The row's bytes in hexadecimal, if they are final: brackets mark an address that is filled in later. */
export function literalBytesOf(row: Row): string | undefined {
  return LITERAL_BYTES.test(row.emitted) ? row.emitted : undefined;
}
