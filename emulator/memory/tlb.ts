import { Area } from "./arena.ts";
import { Access, Page, PageBit } from "./page.ts";

/** Marks a page that is in the list, also after INVLPG has removed its translation. */
const LISTED = 1 << 11;

/** Pairs of a linear page number and its translation. */
export type TlbState = Int32Array;

/**
 * The translation lookaside buffer. By default it has room for every page and never evicts, which is the worst that
 * hardware may do to a kernel that forgets a flush. With a `capacity`, the oldest translation makes room.
 */
export class Tlb {
  /**
   * What both engines test first. For each linear page: its address XOR its frame's address in RAM, and in the low
   * bits the `Access`es that can go straight there. A shortcut is invisible to the guest, and may be dropped at any time.
   */
  readonly shortcuts: Int32Array;
  /** Counts the flushes. */
  generation = 1;
  capacity = Number.POSITIVE_INFINITY;
  /** With a capacity: the pages that have a translation, oldest first. */
  private readonly ages = new Set<number>();
  private readonly entries: Int32Array;
  /** The pages in use, so that a flush costs in proportion to them. */
  private pages = new Int32Array(256);
  private count = 0;
  private hasLargePages = false;

  constructor(arena: WebAssembly.Memory) {
    this.shortcuts = new Int32Array(arena.buffer, Area.Shortcuts, Page.Count);
    this.entries = new Int32Array(arena.buffer, Area.TlbEntries, Page.Count);
  }

  /** The cached translation of a linear page number, as `Walker.walk` gave it, or 0. */
  entry(page: number): number {
    return this.entries[page] & ~LISTED;
  }

  /** A large page is cached in 4 KiB pieces, as they are used. */
  fill(page: number, translation: number): void {
    if (!(this.entries[page] & LISTED)) this.list(page);
    this.entries[page] = translation | LISTED;
    if (translation & PageBit.Large) this.hasLargePages = true;
    if (this.isLimited) this.ages.add(page);
  }

  /** Whether a translation of this page would take the place of another. */
  isFullFor(page: number): boolean {
    return this.ages.size >= this.capacity && !this.ages.has(page);
  }

  /** Makes room for one more translation, unless all are of pages to `keep`. */
  evict(keep: readonly number[]): void {
    for (const page of this.ages) {
      if (!keep.includes(page)) this.remove(page);
      if (this.ages.size < this.capacity) return;
    }
  }

  /** Drops a page's translation, and all pieces of a large page of `1 << largeShift` bytes that contains it. */
  invalidate(page: number, largeShift: number): void {
    this.remove(page);
    if (!this.hasLargePages) return;
    const pieces = 1 << (largeShift - Page.Shift);
    const first = page & -pieces;
    for (let piece = first; piece < first + pieces; piece++) {
      if (this.entries[piece] & PageBit.Large) this.remove(piece);
    }
  }

  flush(keepGlobal: boolean): void {
    const { pages, entries, shortcuts, count } = this;
    const keep = keepGlobal ? PageBit.Global : 0;
    let kept = 0;
    for (let i = 0; i < count; i++) {
      const page = pages[i];
      shortcuts[page] = 0;
      if (entries[page] & keep) pages[kept++] = page;
      else entries[page] = 0;
    }
    if (this.isLimited) for (const page of this.ages) if (entries[page] === 0) this.ages.delete(page);
    this.count = kept;
    this.hasLargePages &&= kept > 0;
    this.generation++;
  }

  dropShortcuts(): void {
    for (let i = 0; i < this.count; i++) this.shortcuts[this.pages[i]] = 0;
  }

  /** Sends every write to a frame of RAM, or to any frame, down the slow path, through whichever page it comes. */
  dropWriteShortcuts(frame?: number): void {
    const { pages, shortcuts } = this;
    for (let i = 0; i < this.count; i++) {
      const page = pages[i];
      if (frame === undefined || ((shortcuts[page] >>> Page.Shift) ^ page) === frame) shortcuts[page] &= ~Access.Write;
    }
  }

  /** The page numbers that have a translation, in ascending order. */
  cachedPages(): Int32Array {
    return this.pages
      .subarray(0, this.count)
      .filter((page) => this.entry(page) !== 0)
      .sort();
  }

  save(): TlbState {
    const pages = this.isLimited ? [...this.ages] : this.cachedPages();
    const state = new Int32Array(2 * pages.length);
    pages.forEach((page, i) => {
      state[2 * i] = page;
      state[2 * i + 1] = this.entry(page);
    });
    return state;
  }

  restore(state: TlbState): void {
    this.flush(false);
    for (let i = 0; i < state.length; i += 2) this.fill(state[i], state[i + 1]);
  }

  private get isLimited(): boolean {
    return this.capacity !== Number.POSITIVE_INFINITY;
  }

  private remove(page: number): void {
    if (this.entries[page] === 0) return;
    if (this.isLimited) this.ages.delete(page);
    this.entries[page] = LISTED;
    this.shortcuts[page] = 0;
  }

  private list(page: number): void {
    if (this.count === this.pages.length) {
      const grown = new Int32Array(2 * this.count);
      grown.set(this.pages);
      this.pages = grown;
    }
    this.pages[this.count++] = page;
  }
}
