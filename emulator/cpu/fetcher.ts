import { Page } from "../memory/page.ts";
import { UNBACKED } from "../memory/physical.ts";
import { Breakpoints } from "./breakpoints.ts";
import { CodeCache, CodePage } from "./code-cache.ts";
import { type Cpu, limitFault } from "./cpu.ts";
import { decode } from "./decoder.ts";
import type { ExecutionEvent } from "./events.ts";
import { type Instruction, Repeat } from "./instruction.ts";

const NO_PAGE = new CodePage(-1);

/** Finds the instruction at CS:EIP: in the cache if it can, with every check of a fetch from memory. */
export class Fetcher {
  readonly cache: CodeCache;
  readonly breakpoints: Breakpoints;
  /** The page of the last fetch. */
  page = NO_PAGE;
  private readonly shortcuts: Int32Array;

  constructor(private readonly cpu: Cpu) {
    this.shortcuts = cpu.mmu.tlb.shortcuts;
    this.cache = new CodeCache(cpu.memory);
    this.breakpoints = new Breakpoints(this.cache);
    this.cache.changed.on((page) => {
      if (page !== this.page) return;
      this.page = NO_PAGE;
      // A REP that overwrites itself must be fetched again, wherever slices happen to end.
      if (cpu.isRepeating) cpu.counter.endSlice();
    });
  }

  /** The quick way, which cannot fault. Undefined means that `fetch` must do it. */
  cached(): Instruction | undefined {
    const { cs, eip, fetchAccess } = this.cpu;
    const linear = (cs.base + eip) | 0;
    const shortcut = this.shortcuts[linear >>> Page.Shift];
    if (!(shortcut & fetchAccess)) return undefined;
    const frame = (shortcut ^ linear) >>> Page.Shift;
    if (frame !== this.page.frame) this.page = this.cache.find(frame) ?? NO_PAGE;
    const instruction = this.page.instructions[linear & Page.OffsetMask];
    if (instruction === undefined || instruction.codeSize !== cs.size || instruction.tail !== undefined)
      return undefined;
    return cs.limit === -1 || cs.contains(eip, instruction.length) ? instruction : undefined;
  }

  fetch(): ExecutionEvent {
    const { cpu } = this;
    const { cs, eip } = cpu;
    const linear = cpu.instructionAddress;
    const physical = this.locate(0) >>> 0;
    const frame = cpu.memory.locate(physical);
    const offset = linear & Page.OffsetMask;
    this.page = frame === UNBACKED ? NO_PAGE : this.cache.pageAt(frame);
    const known = this.page.instructions[offset];
    if (known?.codeSize === cs.size && cs.contains(eip, known.length) && this.hasSameTail(known)) {
      return { linear, physical, instruction: known };
    }

    const bytes: number[] = [];
    const instruction = decode((at) => {
      bytes[at] = this.readByte(at);
      return bytes[at];
    }, cs.size);
    if (offset + instruction.length > Page.Size) instruction.tail = Uint8Array.from(bytes.slice(Page.Size - offset));
    if (frame !== UNBACKED && !this.breakpoints.hasOffset(offset)) {
      this.cache.add(this.cache.pageAt(frame), offset, instruction);
    }
    if (instruction.repeat === Repeat.None) cpu.isRepeating = false;
    const event = { linear, physical, instruction };
    cpu.events.newCode.emit(event);
    return event;
  }

  /** The next page can be remapped or rewritten at any time, so an instruction that reaches into it is compared. */
  private hasSameTail({ tail, length }: Instruction): boolean {
    return tail === undefined || tail.every((byte, i) => byte === this.readByte(length - tail.length + i));
  }

  private readByte(at: number): number {
    return this.cpu.memory.read(this.locate(at), 1);
  }

  /** The physical address of the instruction's byte at an offset. */
  private locate(at: number): number {
    const { cs, eip, linear, fetchAccess } = this.cpu;
    if (cs.limit !== -1 && (eip >>> 0) + at > cs.limit >>> 0) throw limitFault(cs, eip, at + 1);
    return linear.physical((cs.base + eip + at) | 0, fetchAccess);
  }
}
