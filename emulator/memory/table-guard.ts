import { Signal } from "../common/signal.ts";
import { Area } from "./arena.ts";
import { Page } from "./page.ts";
import type { Level } from "./page-formats.ts";
import { FrameFlag, type PhysicalMemory, UNBACKED } from "./physical.ts";
import type { Tlb } from "./tlb.ts";
import type { Walker } from "./walker.ts";

interface TableUseEvent {
  readonly address: number;
  readonly level: Level;
  /** The address that was being translated. */
  readonly linear: number;
}

/** What a paging structure maps, in one word: the first linear address, log2 of an entry's size, and its level's `shift`. */
export enum Role {
  FieldMask = 0x1f,
  EntryField = 5,
  /** It serves more than one range of linear addresses, as a self-mapped directory does. */
  Shared = -1,
}

const LONGEST_ENTRY = 8;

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
  private readonly tlb: Tlb;
  /** The last walk that was tracked. One directory entry serves all addresses that agree with it above `rangeShift`. */
  private lastLinear = 0;
  private rangeShift = 0;
  private lastGeneration = 0;
  /** For each guarded frame: its `Role`. */
  private readonly roles: Int32Array;
  /** For each guarded frame: the TLB generation in which it last gave a translation. */
  private readonly generations: Int32Array;

  constructor(private readonly memory: PhysicalMemory) {
    const { arena, frameFlags } = memory;
    this.tlb = memory.tlb;
    this.roles = new Int32Array(arena.buffer, Area.TableRoles, frameFlags.length);
    this.generations = new Int32Array(arena.buffer, Area.TableGenerations, frameFlags.length);
    memory.guardTable = (frame, offset, length) => this.onWrite(frame, offset, length);
  }

  /** Whether a walk goes the same way as the last one that was tracked. Nearly all do, so this is asked first. */
  isRepeat(linear: number): boolean {
    return (linear ^ this.lastLinear) >> this.rangeShift === 0 && this.tlb.generation === this.lastGeneration;
  }

  /** Notes what the structures of the last walk map, and announces nothing. False if one is new, and needs `adopt`. */
  track(walker: Walker, linear: number): boolean {
    for (let depth = 0; depth < walker.depth; depth++) {
      const { level, address } = walker.steps[depth];
      if (level.isCached) continue;
      const frame = this.memory.locate(address);
      if (frame === UNBACKED || !(this.memory.frameFlags[frame] & FrameFlag.Table)) return false;
      this.assign(frame, level, linear);
    }
    this.remember(walker, linear);
    return true;
  }

  /** Like `track`, and it guards and announces the structures that are new. */
  adopt(walker: Walker, linear: number): void {
    const { memory } = this;
    for (const { level, address } of walker.steps.slice(0, walker.depth)) {
      if (level.isCached) continue;
      const frame = memory.locate(address);
      const isNew = frame === UNBACKED || !(memory.frameFlags[frame] & FrameFlag.Table);
      if (frame !== UNBACKED) {
        memory.guard(frame, FrameFlag.Table);
        this.assign(frame, level, linear, isNew);
      }
      if (isNew) this.tableUse.emit({ address: (address & Page.BaseMask) >>> 0, level, linear: linear >>> 0 });
    }
    this.remember(walker, linear);
  }

  private remember({ steps, depth }: Walker, linear: number): void {
    const { shift, bits } = steps[depth - 1].level;
    this.lastLinear = linear | 0;
    this.rangeShift = shift === Page.Shift ? shift + bits : shift;
    this.lastGeneration = this.tlb.generation;
  }

  private assign(frame: number, { bits, shift }: Level, linear: number, isNew = false): void {
    const { roles, generations } = this;
    const generation = this.tlb.generation | 0;
    const role = (linear & (-(1 << bits) << shift)) | ((Page.Shift - bits) << Role.EntryField) | shift;
    roles[frame] = isNew || generations[frame] !== generation || roles[frame] === role ? role : Role.Shared;
    generations[frame] = generation;
  }

  /** Generated code does the commonest case itself: see translator/table-write.ts. */
  private onWrite(frame: number, offset: number, length: number): void {
    const { tlb, frameFlags } = this.memory;
    const role = this.roles[frame];
    const shift = role & Role.FieldMask;
    // After a write to a directory, the same address may lead to another table.
    if (shift !== Page.Shift) this.lastGeneration = 0;
    if (this.generations[frame] !== (tlb.generation | 0)) {
      frameFlags[frame] &= ~FrameFlag.Table;
    } else if (role === Role.Shared || length > LONGEST_ENTRY) {
      tlb.dropShortcuts();
    } else {
      const entryShift = (role >> Role.EntryField) & Role.FieldMask;
      const pagesPerEntry = 1 << (shift - Page.Shift);
      const first = (role >>> Page.Shift) + (offset >> entryShift) * pagesPerEntry;
      const end = (role >>> Page.Shift) + (((offset + length - 1) >> entryShift) + 1) * pagesPerEntry;
      for (let page = first; page < end; page++) if (tlb.shortcuts[page] !== 0) tlb.shortcuts[page] = 0;
    }
  }
}
