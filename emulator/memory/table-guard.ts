import { Signal } from "../common/signal.ts";
import { Page } from "./page.ts";
import type { Level, PageFormat } from "./page-formats.ts";
import { FrameFlag, type PhysicalMemory, UNBACKED } from "./physical.ts";
import type { Tlb } from "./tlb.ts";
import type { Walker } from "./walker.ts";

interface TableUseEvent {
  readonly address: number;
  readonly level: Level;
  /** The address that was being translated. */
  readonly linear: number;
}

/** The role of a frame that serves more than one range of linear addresses, as a self-mapped directory does. */
const SHARED = -1;
const LONGEST_ENTRY = 8;
const SHIFT_MASK = 0x1f;

/**
 * Keeps stale translations off the fast path. When the guest writes an entry from which a cached translation came,
 * that page loses its shortcut, and its next use is compared with the tables.
 */
export class TableGuard {
  /**
   * A walk used a frame as a paging structure, for the first time since the frame served another purpose. Where there
   * is no memory, any walk may count as the first.
   */
  readonly tableUse = new Signal<TableUseEvent>();
  private entryShift = 2;
  private readonly tlb: Tlb;
  private lastRoute = 0;
  private lastGeneration = 0;
  /** For each frame: the first linear address that it maps, with its level's shift in the low bits. */
  private readonly roles: Int32Array;
  /** For each frame: the TLB generation in which it last gave a translation. */
  private readonly generations: Int32Array;

  constructor(private readonly memory: PhysicalMemory) {
    this.tlb = memory.tlb;
    this.roles = new Int32Array(memory.frameFlags.length);
    this.generations = new Int32Array(memory.frameFlags.length);
    memory.guardTable = (frame, offset, length) => this.onWrite(frame, offset, length);
  }

  /** Whether the last walk went the same way as the one tracked before it. Nearly all do, so this is asked first. */
  isRepeat(walker: Walker, linear: number): boolean {
    return routeOf(walker, linear) === this.lastRoute && this.tlb.generation === this.lastGeneration;
  }

  /** Whether `track` would have nothing to announce. */
  knows(walker: Walker): boolean {
    for (let depth = 0; depth < walker.depth; depth++) {
      const { level, address } = walker.steps[depth];
      if (!level.isCached && !(this.memory.frameFlags[address >>> Page.Shift] & FrameFlag.Table)) return false;
    }
    return true;
  }

  /** Guards the structures that the last walk went through. */
  track(walker: Walker, format: PageFormat, linear: number): void {
    const { memory, roles, generations } = this;
    const generation = memory.tlb.generation | 0;
    this.entryShift = 31 - Math.clz32(format.entrySize);
    this.lastRoute = routeOf(walker, linear);
    this.lastGeneration = memory.tlb.generation;
    for (let depth = 0; depth < walker.depth; depth++) {
      const { level, address } = walker.steps[depth];
      const frame = memory.locate(address);
      if (level.isCached) continue;
      if (frame !== UNBACKED) {
        const role = (linear & (-(1 << level.bits) << level.shift)) | level.shift;
        roles[frame] = generations[frame] !== generation || roles[frame] === role ? role : SHARED;
        generations[frame] = generation;
        if (memory.frameFlags[frame] & FrameFlag.Table) continue;
        memory.guard(frame, FrameFlag.Table);
      }
      if (this.tableUse.active) {
        this.tableUse.emit({ address: (address & Page.BaseMask) >>> 0, level, linear: linear >>> 0 });
      }
    }
  }

  private onWrite(frame: number, offset: number, length: number): void {
    const { tlb, frameFlags } = this.memory;
    const role = this.roles[frame];
    if (this.generations[frame] !== (tlb.generation | 0)) {
      frameFlags[frame] &= ~FrameFlag.Table;
    } else if (role === SHARED || length > LONGEST_ENTRY) {
      tlb.dropShortcuts();
    } else {
      const pagesPerEntry = 1 << ((role & SHIFT_MASK) - Page.Shift);
      const first = (role >>> Page.Shift) + (offset >> this.entryShift) * pagesPerEntry;
      const end = (role >>> Page.Shift) + (((offset + length - 1) >> this.entryShift) + 1) * pagesPerEntry;
      for (let page = first; page < end; page++) if (tlb.shortcuts[page] !== 0) tlb.shortcuts[page] = 0;
    }
  }
}

/** One number for the last structure of a walk, and the range of addresses that it served. */
function routeOf({ steps, depth }: Walker, linear: number): number {
  const { address, level } = steps[depth - 1];
  return (address & Page.BaseMask) | ((linear >>> level.shift) >>> level.bits);
}
