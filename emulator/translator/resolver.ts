import type { CodeCache } from "../cpu/code-cache.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { Fault } from "../cpu/fault.ts";
import { NOT_QUIET, REFUSED } from "../memory/mmu.ts";
import { Access, Page } from "../memory/page.ts";
import { FrameFlag, UNBACKED, within } from "../memory/physical.ts";

const INTERPRET = 0;

/**
 * The slow path of a memory access in generated code. The registers are in locals then, so it does only what no
 * listener can notice: it fills the TLB, and does the bookkeeping for a write. The rest is the interpreter's.
 */
export class Resolver {
  private refusedAddress = 0;
  private refusedAccess: Access | undefined;

  constructor(
    private readonly cpu: Cpu,
    private readonly cache: CodeCache,
  ) {}

  /** A shortcut that is good for this one access, or 0 to leave the instruction to the interpreter. */
  resolve(linear: number, length: number, access: Access): number {
    const { mmu, memory } = this.cpu;
    const page = linear >>> Page.Shift;
    if ((linear & Page.OffsetMask) + length > Page.Size) return INTERPRET;
    const physical = mmu.translate(linear, access, true);
    if (physical === REFUSED) {
      this.refusedAddress = linear;
      this.refusedAccess = length > 4 ? undefined : access;
    }
    if (physical === REFUSED || physical === NOT_QUIET) return INTERPRET;
    const shortcut = mmu.tlb.shortcuts[page];
    if (shortcut & access) return shortcut;

    const frame = memory.locate(physical);
    if (frame === UNBACKED || mmu.readWatches.covers(linear >>> 0, length)) return INTERPRET;
    if (access & Access.Write && !this.prepareWrite(linear, frame, length)) return INTERPRET;
    return ((frame ^ page) << Page.Shift) | access;
  }

  /** The page fault of the access that was just left to the interpreter, if it has one. This way nothing is thrown. */
  takeFault(): Fault | undefined {
    const access = this.refusedAccess;
    if (access === undefined) return undefined;
    this.refusedAccess = undefined;
    return this.cpu.pageFault(this.refusedAddress, access);
  }

  private prepareWrite(linear: number, frame: number, length: number): boolean {
    const { mmu, memory, eip } = this.cpu;
    const offset = linear & Page.OffsetMask;
    const flags = memory.frameFlags[frame];
    if (flags & FrameFlag.Rom || (flags & FrameFlag.Code && this.cache.find(frame)?.holdsCode(offset, length)))
      return false;
    if (mmu.writeWatches.covers(linear >>> 0, length) || memory.watches.covers(within(frame, linear), length))
      return false;
    memory.prepareWrite(frame, offset, length);
    // The running region must stop if that dropped a page of code, or put the translation of its own page in doubt.
    const hasLostCode = (flags & ~memory.frameFlags[frame] & FrameFlag.Code) !== 0;
    return !hasLostCode && (mmu.tlb.shortcuts[eip >>> Page.Shift] & Access.Fetch) !== 0;
  }
}
