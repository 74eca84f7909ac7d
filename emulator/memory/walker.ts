import { Access, Page, PageBit, PageFaultBit, permittedAccesses } from "./page.ts";
import { HIGH_NO_EXECUTE, type Level, PAGING_32, type PagingMode, POINTER_RESERVED } from "./page-formats.ts";
import type { PhysicalMemory } from "./physical.ts";

/** The entry that a walk read at one level. */
export interface Step {
  level: Level;
  index: number;
  address: number;
  low: number;
  high: number;
}

type WalkEnd = "mapped" | "not-present" | "reserved-bit";

const RIGHTS = PageBit.Writable | PageBit.User;
const LEAF_BITS = PageBit.WriteThrough | PageBit.CacheDisable | PageBit.Dirty;
const MAX_LEVELS = 3;

/** The page walk of SDM chapter 4. It keeps its last result in place, so that a TLB miss allocates nothing. */
export class Walker {
  /** The first `depth` are valid. */
  readonly steps: readonly Step[] = Array.from({ length: MAX_LEVELS }, () => ({
    level: PAGING_32.levels[0],
    index: 0,
    address: 0,
    low: 0,
    high: 0,
  }));
  depth = 0;
  end: WalkEnd = "not-present";
  /** Whether every entry had its accessed bit set already. */
  wasAccessed = false;

  constructor(private readonly memory: PhysicalMemory) {}

  /**
   * Follows the tables and changes nothing. Returns the translation: the frame's address with the `PageBit`s that
   * all levels grant together, or 0 if there is none.
   */
  walk(mode: PagingMode, linear: number): number {
    const { format } = mode;
    let table = mode.cr3 & format.rootMask;
    let bits = PageBit.Present | RIGHTS | PageBit.Accessed;
    for (this.depth = 1; ; this.depth++) {
      const step = this.readEntry(mode, table, linear);
      const { level, low, high } = step;
      if (!(low & PageBit.Present)) return this.fail("not-present");
      const isLarge = level.reservedWhenLarge !== undefined && mode.largePages && (low & PageBit.Large) !== 0;
      if (hasReservedBit(mode, step, isLarge)) return this.fail("reserved-bit");

      if (!level.isCached) bits &= low | ~(RIGHTS | PageBit.Accessed);
      if (high & HIGH_NO_EXECUTE) bits |= PageBit.NoExecute;
      if (isLarge || level.shift === Page.Shift) {
        const withinPage = (1 << level.shift) - 1;
        const frame = (low & ~withinPage) | (linear & withinPage & Page.BaseMask);
        bits |= low & (mode.globalPages ? LEAF_BITS | PageBit.Global : LEAF_BITS);
        this.end = "mapped";
        this.wasAccessed = (bits & PageBit.Accessed) !== 0;
        return frame | (bits & ~PageBit.Accessed) | (isLarge ? PageBit.Large : 0);
      }
      table = low & Page.BaseMask;
    }
  }

  /** Sets the accessed bit at each level of the last walk, and for a write the dirty bit of its last entry. */
  markUsed(isWrite: boolean): void {
    for (let depth = 1; depth <= this.depth; depth++) {
      const { level, address, low } = this.steps[depth - 1];
      const wanted = isWrite && depth === this.depth ? PageBit.Accessed | PageBit.Dirty : PageBit.Accessed;
      if (!level.isCached && (low & wanted) !== wanted) this.memory.setEntryBits(address, wanted);
    }
  }

  /** The error code of the page fault with which the last walk refuses an access. */
  errorCode(mode: PagingMode, access: Access): number {
    let code = 0;
    if (this.end !== "not-present") code |= PageFaultBit.Protection;
    if (this.end === "reserved-bit") code |= PageFaultBit.Reserved;
    if (access & Access.Write) code |= PageFaultBit.Write;
    if (access & Access.User) code |= PageFaultBit.User;
    if (access & Access.Fetch && mode.noExecute) code |= PageFaultBit.Fetch;
    return code;
  }

  private readEntry(mode: PagingMode, table: number, linear: number): Step {
    const { levels, entrySize } = mode.format;
    const step = this.steps[this.depth - 1];
    const level = levels[this.depth - 1];
    step.level = level;
    step.index = (linear >>> level.shift) & ((1 << level.bits) - 1);
    step.address = (table + step.index * entrySize) | 0;
    if (level.isCached && mode.pointers) {
      step.low = mode.pointers[step.index];
      step.high = 0;
    } else {
      step.low = this.memory.peekWord(step.address);
      step.high = entrySize === 8 ? this.memory.peekWord(step.address + 4) : 0;
    }
    return step;
  }

  private fail(end: WalkEnd): number {
    this.end = end;
    return 0;
  }
}

function hasReservedBit(mode: PagingMode, { level, low, high }: Step, isLarge: boolean): boolean {
  if (level.isCached) return (low & POINTER_RESERVED) !== 0 || high !== 0;
  if (high & (mode.noExecute ? ~HIGH_NO_EXECUTE : -1)) return true;
  return isLarge && (low & (level.reservedWhenLarge ?? 0)) !== 0;
}

/** A walk as a value that can be kept, with unsigned numbers. */
export interface PageWalk {
  readonly linear: number;
  readonly steps: readonly Readonly<Step>[];
  readonly end: WalkEnd;
  readonly physical: number | undefined;
  /** The `PageBit`s that all levels grant together. */
  readonly bits: number;
  /** The mask of `Access`es that would succeed. */
  readonly permitted: number;
}

/** Walks for an observer: no bit changes, and the TLB is neither read nor filled. Without paging it has no steps. */
export function inspectWalk(memory: PhysicalMemory, mode: PagingMode, address: number): PageWalk {
  const linear = address >>> 0;
  if (!mode.enabled) {
    const bits = PageBit.Present | RIGHTS;
    return { linear, steps: [], end: "mapped", physical: linear, bits, permitted: Access.Any };
  }
  const walker = new Walker(memory);
  const translation = walker.walk(mode, linear);
  return {
    linear,
    steps: walker.steps
      .slice(0, walker.depth)
      .map((step) => ({ ...step, address: step.address >>> 0, low: step.low >>> 0, high: step.high >>> 0 })),
    end: walker.end,
    physical: translation ? ((translation & Page.BaseMask) | (linear & Page.OffsetMask)) >>> 0 : undefined,
    bits: translation & Page.OffsetMask,
    permitted: permittedAccesses(translation, mode.writeProtect),
  };
}

/** The entry to blame when a walk refuses an access: the last one read, or the first that withholds a right. */
export function refusingStep(walk: PageWalk, access: Access): Readonly<Step> | undefined {
  if (walk.permitted & access) return undefined;
  if (walk.end !== "mapped") return walk.steps.at(-1);
  return walk.steps.find(({ level, low, high }) => {
    const bits = (low & (PageBit.Present | RIGHTS)) | (high & HIGH_NO_EXECUTE ? PageBit.NoExecute : 0);
    return !level.isCached && !(permittedAccesses(bits, true) & access);
  });
}
