import type { Mmu } from "../memory/mmu.ts";
import { Page } from "../memory/page.ts";
import type { Level } from "../memory/page-formats.ts";
import { Walker } from "../memory/walker.ts";

/** Hears of an address space in the order of its addresses. Pages and frames are numbers, not addresses. */
interface Surveyor {
  /** A paging structure, and the first page that it serves. */
  structure(frame: number, level: Level, page: number): void;
  /** One entry that maps `count` pages. `bits` are the `PageBit`s that all levels grant together. */
  mapping(page: number, count: number, frame: number, bits: number, entry: number): void;
  /** An entry that maps nothing but is not zero, as when a kernel notes a swap slot in it. */
  note(page: number, count: number): void;
}

/** Walks a whole address space with no side effects, once for each entry that ends a walk. Returns their number. */
export function survey(mmu: Mmu, cr3: number, surveyor: Surveyor): number {
  const isLoaded = mmu.mode.enabled && (cr3 | 0) === (mmu.mode.cr3 | 0);
  const mode = isLoaded ? mmu.mode : { ...mmu.mode, enabled: true, cr3, pointers: undefined };
  const walker = new Walker(mmu.memory);
  let walks = 0;
  for (let page = 0; page < Page.Count; walks++) {
    const translation = walker.walk(mode, page << Page.Shift);
    for (let depth = 0; depth < walker.depth; depth++) {
      const { level, address } = walker.steps[depth];
      const served = 1 << (level.shift + level.bits - Page.Shift);
      if ((page & (served - 1)) === 0) surveyor.structure(address >>> Page.Shift, level, page);
    }
    const { level, low, high } = walker.steps[walker.depth - 1];
    const count = 1 << (level.shift - Page.Shift);
    if (translation) surveyor.mapping(page, count, translation >>> Page.Shift, translation & Page.OffsetMask, low);
    else if (low || high) surveyor.note(page, count);
    page += count;
  }
  return walks;
}
