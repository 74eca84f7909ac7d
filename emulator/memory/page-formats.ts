/** One level of paging structures. */
export interface Level {
  readonly name: "pointer table" | "directory" | "table";
  /** The linear address's index field: its lowest bit, and its width. */
  readonly shift: number;
  readonly bits: number;
  /** The processor loads all four entries together with CR3. They have no access rights and no accessed bit. */
  readonly isCached: boolean;
  /** Bits of the low word that must be zero when the entry maps a large page; absent where it cannot map one. */
  readonly reservedWhenLarge?: number;
}

export interface PageFormat {
  readonly name: "32-bit" | "PAE";
  readonly entrySize: 4 | 8;
  /** The bits of CR3 that address the first level. */
  readonly rootMask: number;
  readonly levels: readonly Level[];
}

/** SDM section 4.3. Physical addresses have 32 bits, so the bits of PSE-36 are reserved. */
export const PAGING_32: PageFormat = {
  name: "32-bit",
  entrySize: 4,
  rootMask: ~0xfff,
  levels: [
    { name: "directory", shift: 22, bits: 10, isCached: false, reservedWhenLarge: 0x3fe000 },
    { name: "table", shift: 12, bits: 10, isCached: false, reservedWhenLarge: undefined },
  ],
};

/** SDM section 4.4. */
export const PAGING_PAE: PageFormat = {
  name: "PAE",
  entrySize: 8,
  rootMask: ~0x1f,
  levels: [
    { name: "pointer table", shift: 30, bits: 2, isCached: true, reservedWhenLarge: undefined },
    { name: "directory", shift: 21, bits: 9, isCached: false, reservedWhenLarge: 0x1fe000 },
    { name: "table", shift: 12, bits: 9, isCached: false, reservedWhenLarge: undefined },
  ],
};

/** Bits of a pointer-table entry's low word that must be zero (SDM table 4-8). */
export const POINTER_RESERVED = 0x1e6;

/** Bit 63, as a bit of the high word. The rest of that word is reserved. */
export const HIGH_NO_EXECUTE = 1 << 31;

/** What the control registers say about paging. */
export interface PagingMode {
  enabled: boolean;
  format: PageFormat;
  cr3: number;
  /** PAE's four cached entries, low words. Without them a walk reads the pointer table in memory. */
  pointers: readonly number[] | undefined;
  /** CR4.PSE; always so with PAE. */
  largePages: boolean;
  globalPages: boolean;
  writeProtect: boolean;
  noExecute: boolean;
}

export function pagingOff(): PagingMode {
  return {
    enabled: false,
    format: PAGING_32,
    cr3: 0,
    pointers: undefined,
    largePages: false,
    globalPages: false,
    writeProtect: false,
    noExecute: false,
  };
}
