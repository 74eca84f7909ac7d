import { Signal } from "../common/signal.ts";
import { Access, Page, PageBit, permittedAccesses } from "./page.ts";
import { type PagingMode, pagingOff } from "./page-formats.ts";
import { FrameFlag, type PhysicalMemory, UNBACKED } from "./physical.ts";
import { TableGuard } from "./table-guard.ts";
import type { Tlb } from "./tlb.ts";
import { inspectWalk, type PageWalk, Walker } from "./walker.ts";
import { Watches } from "./watches.ts";

/** What `translate` returns in place of a frame, for a page fault. */
export const REFUSED = -1;
/** What `translate` returns in place of a frame, when it was to be quiet but has something to announce. */
export const NOT_QUIET = -2;

export interface TranslationEvent {
  readonly linear: number;
  readonly physical: number;
  readonly access: Access;
}

export interface AccessEvent extends TranslationEvent {
  readonly length: number;
  /** What is about to be written; undefined for a read. */
  readonly value: number | undefined;
}

/**
 * Above its direct accesses, a shortcut has those that the tables allow, so that they are not walked again to check.
 * Writes that a watch may want are not among them.
 */
export const CHECKED_SHIFT = 6;
/** Without paging, every page maps to itself with all rights. */
const IDENTITY_BITS = PageBit.Present | PageBit.Writable | PageBit.User | PageBit.Dirty;

/** Turns linear addresses into physical ones: the TLB first, and the tables on a miss. */
export class Mmu {
  /** An access used a cached translation, where the tables would now give another frame, fault, or set the dirty bit. */
  readonly staleUse = new Signal<TranslationEvent>();
  readonly tables: TableGuard;
  readonly readWatches = new Watches<AccessEvent>();
  readonly writeWatches = new Watches<AccessEvent>();
  readonly tlb: Tlb;
  readonly mode: PagingMode = pagingOff();
  private readonly walker: Walker;

  /** `codePages` gives the pages that the current instruction may lie in. As with an instruction TLB, data cannot evict them. */
  constructor(
    readonly memory: PhysicalMemory,
    private readonly codePages: () => readonly number[] = () => [],
  ) {
    this.tlb = memory.tlb;
    this.walker = new Walker(memory);
    this.tables = new TableGuard(memory);
  }

  /**
   * The address of the frame that an access reaches, or REFUSED. Generated code asks `quietly`, because listeners
   * must see exact registers, and it leaves the access to the interpreter if the answer is NOT_QUIET.
   */
  translate(linear: number, access: Access, quietly = false): number {
    const { mode, tlb } = this;
    const page = linear >>> Page.Shift;
    let translation = tlb.entry(page);
    let direct = usableAccesses(translation, mode);
    if (!(direct & access)) {
      // The processor may keep too much, but it walks again before it faults or sets the dirty bit.
      translation = mode.enabled ? this.fill(linear, access, quietly) : this.fillIdentity(page);
      if (translation === REFUSED || translation === NOT_QUIET) return translation;
      direct = usableAccesses(translation, mode);
    } else if (mode.enabled && this.staleUse.active) {
      const checked = (tlb.shortcuts[page] & Page.OffsetMask) >> CHECKED_SHIFT;
      direct &= checked & access ? checked : this.stillValidAccesses(linear, translation, quietly);
      if (!(direct & access)) {
        if (quietly) return NOT_QUIET;
        this.staleUse.emit(translationEvent(linear, translation, access));
        direct |= this.accessesIfDirty(linear, translation);
      }
    }
    this.addShortcut(page, translation & Page.BaseMask, direct, access);
    return translation & Page.BaseMask;
  }

  /** The frame of a page that allows an access and lacks the shortcut only because of a guard; otherwise UNBACKED. */
  guardedFrame(page: number, access: Access): number {
    const shortcut = this.tlb.shortcuts[page];
    if (!(shortcut & (access << CHECKED_SHIFT))) return UNBACKED;
    const frame = (shortcut >>> Page.Shift) ^ page;
    return this.memory.frameFlags[frame] & (FrameFlag.Code | FrameFlag.Table) ? frame : UNBACKED;
  }

  /** The error code for the access that `translate` just refused. */
  errorCode(access: Access): number {
    return this.walker.errorCode(this.mode, access);
  }

  /** INVLPG. A page fault does the same (SDM section 4.10.4.1). */
  invalidate(linear: number): void {
    this.tlb.invalidate(linear >>> Page.Shift, this.largeShift);
  }

  /** Whether the page that is cached for one address, large or not, also holds another. */
  isSamePage(cached: number, other: number): boolean {
    const isLarge = this.tlb.entry(cached >>> Page.Shift) & PageBit.Large;
    return (cached ^ other) >>> (isLarge ? this.largeShift : Page.Shift) === 0;
  }

  /** What the tables say, without side effects. With `cr3`, what another address space's tables say. */
  inspect(linear: number, cr3?: number): PageWalk {
    const mode = cr3 === undefined ? this.mode : { ...this.mode, enabled: true, cr3, pointers: undefined };
    return inspectWalk(this.memory, mode, linear);
  }

  /** Where the processor would find a byte now, going by the TLB and then the tables, without side effects. */
  peekPhysical(linear: number): number | undefined {
    const cached = this.tlb.entry(linear >>> Page.Shift);
    return cached ? ((cached & Page.BaseMask) | (linear & Page.OffsetMask)) >>> 0 : this.inspect(linear).physical;
  }

  /** Reads without side effects. The result ends early at the first page that is not mapped. */
  peekBytes(linear: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length; ) {
      const physical = this.peekPhysical(linear + done);
      if (physical === undefined) return bytes.subarray(0, done);
      const count = Math.min(length - done, Page.Size - (physical & Page.OffsetMask));
      bytes.set(this.memory.readBytes(physical, count), done);
      done += count;
    }
    return bytes;
  }

  /** Calls the listener just before the processor reads or writes a linear range. Returns the function that stops it. */
  watch(kind: "read" | "write", linear: number, length: number, listener: (event: AccessEvent) => void): () => void {
    this.tlb.dropShortcuts();
    return (kind === "read" ? this.readWatches : this.writeWatches).add(linear >>> 0, length, listener);
  }

  private get largeShift(): number {
    const { levels } = this.mode.format;
    return levels[levels.length - 2].shift;
  }

  private fill(linear: number, access: Access, quietly: boolean): number {
    const { mode, walker, tables } = this;
    let translation = walker.walk(mode, linear);
    if (!(permittedAccesses(translation, mode.writeProtect) & access)) return REFUSED;
    const mustTrack = !tables.isRepeat(linear) && (this.staleUse.active || tables.tableUse.active);
    const hasNewTable = mustTrack && !tables.track(walker, linear);
    const isWrite = (access & Access.Write) !== 0;
    const mustMark = !walker.wasAccessed || (isWrite && !(translation & PageBit.Dirty));
    const mustEvict = this.tlb.isFullFor(linear >>> Page.Shift);
    if (quietly && (hasNewTable || mustEvict || (mustMark && !this.canMarkQuietly()))) return NOT_QUIET;
    if (mustMark) walker.markUsed(isWrite);
    if (isWrite) translation |= PageBit.Dirty;
    if (mustEvict) this.tlb.evict(this.codePages());
    this.tlb.fill(linear >>> Page.Shift, translation);
    if (hasNewTable) tables.adopt(walker, linear);
    return translation;
  }

  private fillIdentity(page: number): number {
    const translation = (page << Page.Shift) | IDENTITY_BITS;
    this.tlb.fill(page, translation);
    return translation;
  }

  private canMarkQuietly(): boolean {
    const { walker, memory } = this;
    for (let depth = 0; depth < walker.depth; depth++) {
      if (!memory.isQuiet(walker.steps[depth].address)) return false;
    }
    return true;
  }

  /** The accesses for which the tables would still give what the cached translation gives. */
  private stillValidAccesses(linear: number, cached: number, quietly: boolean): number {
    const { mode, walker, tables } = this;
    const current = walker.walk(mode, linear);
    if (current === 0 || (current ^ cached) & Page.BaseMask) return 0;
    if (!tables.isRepeat(linear) && !tables.track(walker, linear)) {
      if (quietly) return 0;
      tables.adopt(walker, linear);
    }
    return usableAccesses(current, mode);
  }

  /** Kernels do rewrite an entry without its dirty bit, and go on writing the page. That is announced only once. */
  private accessesIfDirty(linear: number, cached: number): number {
    const current = this.walker.walk(this.mode, linear);
    if ((current ^ cached) & Page.BaseMask) return 0;
    return usableAccesses(current | PageBit.Dirty, this.mode) & usableAccesses(cached, this.mode);
  }

  private addShortcut(page: number, physical: number, accesses: number, access: Access): void {
    const { memory } = this;
    const frame = memory.locate(physical);
    if (frame === UNBACKED) {
      this.tlb.shortcuts[page] = 0;
      return;
    }
    if (access & Access.Write) memory.markChanged(frame);
    const isWatched = memory.watches.coversPage(frame) || this.writeWatches.coversPage(page);
    const checked = isWatched ? accesses & ~Access.Write : accesses;
    let direct = memory.isDirectlyWritable(frame) ? checked : checked & ~Access.Write;
    if (this.readWatches.coversPage(page)) direct &= Access.Fetch;
    this.tlb.shortcuts[page] = ((frame ^ page) << Page.Shift) | (checked << CHECKED_SHIFT) | direct;
  }
}

/** What a translation permits without another walk: a write needs the dirty bit to be set already. */
function usableAccesses(translation: number, mode: PagingMode): number {
  const permitted = permittedAccesses(translation, mode.writeProtect);
  return translation & PageBit.Dirty ? permitted : permitted & ~Access.Write;
}

function translationEvent(linear: number, translation: number, access: Access): TranslationEvent {
  return { linear: linear >>> 0, physical: ((translation & Page.BaseMask) | (linear & Page.OffsetMask)) >>> 0, access };
}
