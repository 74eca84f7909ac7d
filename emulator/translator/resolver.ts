import type { Size } from "../common/sizes.ts";
import type { CodeCache } from "../cpu/code-cache.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { Fault } from "../cpu/fault.ts";
import { Area } from "../memory/arena.ts";
import { NOT_QUIET, REFUSED } from "../memory/mmu.ts";
import { Access, Page } from "../memory/page.ts";
import { FrameFlag, UNBACKED, within } from "../memory/physical.ts";
import { ACCESS_MASK, ANSWER_MASK, Answer, IS_COPY, IS_RUN, LENGTH_SHIFT, Shared } from "./layout.ts";

const INTERPRET = 0;
const DONE = 1;
const LAST_EPOCH = 1 << 30;

/**
 * The slow path of a memory access in generated code. The registers are in locals then, so it does only what no
 * listener can notice: it fills the TLB, does the bookkeeping for a write, and reads a device's steady registers.
 */
export class Resolver {
  private refusedAddress = 0;
  private refusedAccess: Access | undefined = undefined;
  /** The arena's last page. A device register is copied there, for generated code to read as if it were RAM. */
  private readonly window: DataView;

  constructor(
    private readonly cpu: Cpu,
    private readonly cache: CodeCache,
    private readonly shared: Int32Array,
  ) {
    const { buffer } = cpu.memory.arena;
    this.window = new DataView(buffer, buffer.byteLength - Page.Size);
  }

  /** A shortcut that is good for this one access, or 0 to leave the instruction to the interpreter. */
  resolve(linear: number, request: number): number {
    const { mmu, memory } = this.cpu;
    const access: Access = request & ACCESS_MASK;
    if (request & IS_COPY) return this.resolveCopy(linear, access);
    const length = (request & ~IS_RUN) >> LENGTH_SHIFT;
    const isRun = (request & IS_RUN) !== 0;
    const page = linear >>> Page.Shift;
    if ((linear & Page.OffsetMask) + length > Page.Size) return INTERPRET;
    const guarded = access & Access.Write && !isRun ? mmu.guardedFrame(page, access) : UNBACKED;
    if (guarded !== UNBACKED) return this.resolveWrite(linear, request, guarded);
    // A fetch can replace the translation of a page that could be written and not executed.
    if (access & Access.Fetch) this.forgetAnswers();
    const physical = mmu.translate(linear, access, true);
    if (physical === REFUSED) {
      this.refusedAddress = linear;
      this.refusedAccess = isRun || length > 4 ? undefined : access;
    }
    if (physical === REFUSED || physical === NOT_QUIET) return INTERPRET;
    const shortcut = mmu.tlb.shortcuts[page];
    if (shortcut & access) return shortcut;

    const frame = memory.locate(physical);
    if (access & Access.Fetch || isRun) return INTERPRET;
    if (access & Access.Write) return frame === UNBACKED ? INTERPRET : this.resolveWrite(linear, request, frame);
    if (mmu.readWatches.covers(linear >>> 0, length)) return INTERPRET;
    if (frame === UNBACKED) return length <= 4 ? this.readDevice(linear, physical, request) : INTERPRET;
    return ((frame ^ page) << Page.Shift) | access;
  }

  /** INVLPG. Returns 0, with nothing done, if someone listens or it could drop the running code's own translation. */
  invalidate(linear: number): number {
    const { mmu, events, eip } = this.cpu;
    if (events.invalidate.active || mmu.isSamePage(eip, linear)) return INTERPRET;
    mmu.invalidate(linear);
    this.forgetAnswers();
    return DONE;
  }

  /** The interpreter, a device or a write to a page table can change what an answer would be. */
  forgetAnswers(): void {
    if (++this.shared[Shared.Epoch] >= LAST_EPOCH) this.shared.fill(0, Shared.Epoch);
  }

  /** The page fault of the access that was just left to the interpreter, if it has one. This way nothing is thrown. */
  takeFault(): Fault | undefined {
    const access = this.refusedAccess;
    if (access === undefined) return undefined;
    this.refusedAccess = undefined;
    return this.cpu.pageFault(this.refusedAddress, access);
  }

  private resolveWrite(linear: number, request: number, frame: number): number {
    const { mmu, memory } = this.cpu;
    const length = request >> LENGTH_SHIFT;
    // The instruction may read the operand first.
    if (mmu.readWatches.covers(linear >>> 0, length)) return INTERPRET;
    const isTable = (memory.frameFlags[frame] & FrameFlag.Table) !== 0;
    if (isTable) this.forgetAnswers();
    if (!this.prepareWrite(linear, frame, length)) return INTERPRET;
    const answer = ((frame << Page.Shift) ^ (linear & Page.BaseMask)) | (request & ACCESS_MASK);
    // Variables that share a page with code are written again and again, and need no more bookkeeping.
    return isTable ? answer : this.keep(linear, request, answer);
  }

  /** Agrees if the `CopyRun` is all that keeps the page's writes from going straight to RAM. */
  private resolveCopy(linear: number, access: Access): number {
    const { shared } = this;
    const { mmu, memory } = this.cpu;
    const physical = mmu.translate(linear, access, true);
    const frame = physical === REFUSED || physical === NOT_QUIET ? UNBACKED : memory.locate(physical);
    const isOnlyWatcher = memory.watches.hasOnlyOneOn(frame) && !mmu.writeWatches.coversPage(linear >>> Page.Shift);
    if (frame !== memory.copyRun.next >>> Page.Shift || !isOnlyWatcher || !memory.isDirectlyWritable(frame))
      return INTERPRET;
    shared[Shared.CopyPage] = linear & Page.BaseMask;
    shared[Shared.CopyAnswer] = (within(frame, linear) ^ linear) | access;
    shared[Shared.CopyEpoch] = shared[Shared.Epoch];
    return DONE;
  }

  /** Kernels read the local APIC's ID all the time, to find out on which processor they run. */
  private readDevice(linear: number, physicalPage: number, request: number): number {
    const { window } = this;
    const { memory } = this.cpu;
    const offset = linear & Page.OffsetMask;
    if (offset & 3 || !memory.isSteady(physicalPage | offset)) return INTERPRET;
    window.setInt32(offset, memory.read(physicalPage | offset, (request >> LENGTH_SHIFT) as Size), true);
    const distance = (window.byteOffset - Area.Ram) ^ (linear & Page.BaseMask);
    return this.keep(linear, request, distance | (request & ACCESS_MASK));
  }

  private keep(linear: number, request: number, shortcut: number): number {
    const { shared } = this;
    const at = Shared.Answers + (linear & ANSWER_MASK);
    shared[at + Answer.Address] = linear;
    shared[at + Answer.Request] = request;
    shared[at + Answer.Epoch] = shared[Shared.Epoch];
    shared[at + Answer.Shortcut] = shortcut;
    return shortcut;
  }

  private prepareWrite(linear: number, frame: number, length: number): boolean {
    const { mmu, memory, eip } = this.cpu;
    const offset = linear & Page.OffsetMask;
    const flags = memory.frameFlags[frame];
    if (flags & FrameFlag.Rom || (flags & FrameFlag.Code && this.cache.find(frame)?.holdsCode(offset, length))) {
      return false;
    }
    if (mmu.writeWatches.covers(linear >>> 0, length) || memory.watches.covers(within(frame, linear), length)) {
      return false;
    }
    memory.prepareWrite(frame, offset, length);
    // The running region must stop if that dropped a page of code, or put the translation of its own page in doubt.
    const hasLostCode = (flags & ~memory.frameFlags[frame] & FrameFlag.Code) !== 0;
    return !hasLostCode && (mmu.tlb.shortcuts[eip >>> Page.Shift] & Access.Fetch) !== 0;
  }
}
