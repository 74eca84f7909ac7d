import { countLeading } from "../common/search.ts";

/** What every reader produces, whatever the format: sections, and the labels and source lines in them. */

export type Warn = (message: string) => void;

export interface SourceFile {
  /** As the compiler or assembler was given it. */
  readonly name: string;
  /** As complete as is known. It tells apart two files of one name. */
  readonly path: string;
  /** The text that a listing shows, by line number from 1. */
  readonly listed?: Map<number, string>;
}

export interface Label {
  readonly name: string;
  readonly address: number;
  /** Only ELF tells functions and variables from mere labels, and declares sizes. */
  readonly kind: "function" | "variable" | "label";
  readonly size?: number;
}

/** Bytes that came from one source line. An optimised statement may have none of its own. */
export interface Span {
  readonly address: number;
  readonly size: number;
  readonly source: SourceFile;
  readonly line: number;
  readonly content: "code" | "data" | "padding";
  /** Whether this is a place to stop for the line. */
  readonly isStatement: boolean;
  /** Known from listings only. */
  readonly bits?: number;
  /** The bytes as a listing shows them, unless an address was filled in later. */
  readonly hexBytes?: string;
}

export interface Section {
  readonly name: string;
  /** Where it runs (VMA). */
  readonly address: number;
  /** Where it is loaded (LMA). */
  readonly loadAddress: number;
  readonly size: number;
  /** Where it lies in the image file; undefined if it takes no room there. */
  readonly fileOffset?: number;
  /** Known from ELF only. */
  readonly isExecutable?: boolean;
  readonly labels: Label[];
  readonly spans: Span[];
}

export interface Program {
  readonly sections: Section[];
  readonly constants: Map<string, number>;
  /** The file that the sections' offsets count in. */
  readonly image?: Uint8Array;
}

/** These keep a crafted file from using much time or memory. */
export const Limit = {
  Sections: 1024,
  Labels: 2_000_000,
  Spans: 2_000_000,
  Files: 100_000,
  Name: 1024,
  NameBytes: 128_000_000,
} as const;

/** Runs one reader. Its failure costs only what it had yet to read. */
export function attempt<Result>(what: string, warn: Warn, read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    warn(`cannot read ${what}: ${error instanceof Error ? error.message : error}`);
    return undefined;
  }
}

export function checkLimit(count: number, limit: number, what: string): void {
  if (count > limit) throw new Error(`there are more than ${limit} ${what}`);
}

export function contains(start: number, size: number, address: number): boolean {
  return address >= start && address < start + size;
}

/** The index of the last item at or before `address`, or -1. The items are sorted by address. */
export function lastAtOrBefore(items: readonly { readonly address: number }[], address: number): number {
  return countLeading(items, (item) => item.address <= address) - 1;
}

export function byAddress(a: { readonly address: number }, b: { readonly address: number }): number {
  return a.address - b.address;
}
