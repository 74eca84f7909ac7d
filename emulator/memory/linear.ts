import type { Size } from "../common/sizes.ts";
import { type Mmu, REFUSED } from "./mmu.ts";
import { type Access, Page } from "./page.ts";
import type { PhysicalMemory } from "./physical.ts";

/** Raises #PF for an access that the MMU refused. */
type RaisePageFault = (linear: number, access: Access) => never;

/** Memory as the processor sees it once segmentation is done. Addresses and 4-byte values are signed. */
export class LinearMemory {
  private readonly shortcuts: Int32Array;
  private readonly memory: PhysicalMemory;

  constructor(
    private readonly mmu: Mmu,
    private readonly raisePageFault: RaisePageFault,
  ) {
    this.shortcuts = mmu.tlb.shortcuts;
    this.memory = mmu.memory;
  }

  /** An instruction that will write the value back reads with a write `access`, and so faults as a write. */
  read(linear: number, size: Size, access: Access): number {
    const shortcut = this.shortcuts[linear >>> Page.Shift];
    if (shortcut & access && (linear & Page.OffsetMask) <= Page.Size - size) {
      return this.memory.load(((shortcut & Page.BaseMask) ^ linear) >>> 0, size);
    }
    return this.readSlowly(linear, size, access);
  }

  write(linear: number, size: Size, value: number, access: Access): void {
    const shortcut = this.shortcuts[linear >>> Page.Shift];
    if (shortcut & access && (linear & Page.OffsetMask) <= Page.Size - size) {
      this.memory.store(((shortcut & Page.BaseMask) ^ linear) >>> 0, size, value);
    } else {
      this.writeSlowly(linear, size, value, access);
    }
  }

  /** Raises the page fault that an access to a range of at most a page would raise. */
  probe(linear: number, length: number, access: Access): void {
    this.physical(linear, access);
    const last = (linear + length - 1) | 0;
    if ((last ^ linear) & Page.BaseMask) this.physical(last & Page.BaseMask, access);
  }

  /** The offset in RAM of an address that has a shortcut for this access; otherwise -1. It never faults. */
  shortcut(linear: number, access: Access): number {
    const shortcut = this.shortcuts[linear >>> Page.Shift];
    return shortcut & access ? ((shortcut & Page.BaseMask) ^ linear) >>> 0 : -1;
  }

  /** The physical address that an access reaches. */
  physical(linear: number, access: Access): number {
    const shortcut = this.shortcuts[linear >>> Page.Shift];
    if (shortcut & access) return (shortcut & Page.BaseMask) ^ linear;
    const frame = this.mmu.translate(linear, access);
    if (frame === REFUSED) this.raisePageFault(linear, access);
    return frame | (linear & Page.OffsetMask);
  }

  private readSlowly(linear: number, size: Size, access: Access): number {
    if ((linear & Page.OffsetMask) > Page.Size - size) {
      this.probe(linear, size, access);
      let value = 0;
      for (let i = 0; i < size; i++) value |= this.read((linear + i) | 0, 1, access) << (8 * i);
      return value;
    }
    const physical = this.physical(linear, access);
    this.announce(linear, physical, size, access, undefined);
    return this.memory.read(physical, size);
  }

  private writeSlowly(linear: number, size: Size, value: number, access: Access): void {
    if ((linear & Page.OffsetMask) > Page.Size - size) {
      this.probe(linear, size, access);
      for (let i = 0; i < size; i++) this.write((linear + i) | 0, 1, (value >> (8 * i)) & 0xff, access);
      return;
    }
    const physical = this.physical(linear, access);
    this.announce(linear, physical, size, access, value);
    this.memory.write(physical, size, value, "processor");
  }

  private announce(address: number, physical: number, length: Size, access: Access, value: number | undefined): void {
    const watches = value === undefined ? this.mmu.readWatches : this.mmu.writeWatches;
    const linear = address >>> 0;
    if (!watches.covers(linear, length)) return;
    watches.notify(linear, length, { linear, physical: physical >>> 0, length, access, value });
  }
}
