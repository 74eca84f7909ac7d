import type { CodePage } from "../cpu/code-cache.ts";
import type { Fetcher } from "../cpu/fetcher.ts";
import type { Instruction } from "../cpu/instruction.ts";
import { Page } from "../memory/page.ts";
import type { PhysicalMemory } from "../memory/physical.ts";
import { type Compiled, compile, type Source } from "./compiler.ts";
import { createDispatcher, type Dispatcher } from "./dispatcher.ts";
import { type Exit, Mode, SLOT_COUNT, Table } from "./layout.ts";
import type { Resolver } from "./resolver.ts";

/** Past this many instructions in all regions together, the cache starts again. */
const MAX_INSTRUCTIONS = 100_000;
/** How many different programs are remembered at one linear address. */
const MAX_RIVALS = 16;

export interface Region extends Compiled {
  readonly address: number;
  readonly mode: Mode;
  readonly slot: number;
  /** The page from which it was made. */
  readonly bytes: Uint8Array;
  /** The frames for which it stands now. */
  readonly frames: Set<number>;
}

type Run = (label: number, entries: number) => Exit;

/**
 * The compiled regions, and the tables by which the dispatcher finds them. A region outlives its frame: when the same
 * code turns up in another, after a fork or a trip to the swap area, it is used again.
 */
export class Regions {
  readonly dispatcher: Dispatcher;
  private readonly table = new WebAssembly.Table({ element: "anyfunc", initial: SLOT_COUNT });
  private readonly imports: WebAssembly.Imports;
  private readonly slotPages: Int32Array;
  private readonly frameSlots: Uint16Array;
  private readonly entries: Int32Array;
  private readonly slots = new Array<Region | undefined>(SLOT_COUNT);
  /** By linear address plus mode, newest first. */
  private readonly rivals = new Map<number, Region[]>();
  private readonly singles = new WeakMap<Instruction, { eip: number; mode: Mode; run: Run }>();
  private instructionCount = 0;

  constructor(
    private readonly memory: PhysicalMemory,
    private readonly fetcher: Fetcher,
    resolver: Resolver,
  ) {
    const { arena } = memory;
    this.slotPages = new Int32Array(arena.buffer, Table.SlotPages, SLOT_COUNT);
    this.frameSlots = new Uint16Array(arena.buffer, Table.FrameSlots, memory.frameFlags.length * Mode.Count);
    this.entries = new Int32Array(arena.buffer, Table.Entries, SLOT_COUNT * Page.Size);
    this.dispatcher = createDispatcher(arena, this.table);
    const resolve: Resolver["resolve"] = (linear, length, access) => resolver.resolve(linear, length, access);
    this.imports = { env: { memory: arena, table: this.table, resolve, settle: this.dispatcher.settle } };
  }

  /** The region that stands for a frame at a linear address. */
  find(frame: number, address: number, mode: Mode): Region | undefined {
    const region = this.slots[this.frameSlots[frame * Mode.Count + mode]];
    return region?.address === address ? region : undefined;
  }

  /** Compiles a page's region, in place of the one that it has. */
  add({ frame }: CodePage, source: Source): void {
    const { address, mode } = source;
    const compiled = compile(source);
    const outdated = this.find(frame, address, mode) ?? this.rivals.get(address + mode)?.[MAX_RIVALS - 1];
    if (outdated) this.remove(outdated);
    if (this.instructionCount > MAX_INSTRUCTIONS || this.freeSlot() < 0) this.clear();

    const slot = this.freeSlot();
    const bytes = this.memory.ram.slice(frame * Page.Size, (frame + 1) * Page.Size);
    const region = { ...compiled, address, mode, slot, bytes, frames: new Set<number>() };
    this.slots[slot] = region;
    this.rivals.set(address + mode, [region, ...(this.rivals.get(address + mode) ?? [])]);
    this.instructionCount += region.instructions.size;
    this.table.set(slot, this.instantiate(compiled));
    this.slotPages[slot] = (address >>> Page.Shift) + 1;
    for (const [offset, entry] of region.entries) this.entries[slot * Page.Size + offset] = entry;
    this.attach(region, frame);
  }

  /** Gives a page a region that was made from the same code, if there is one. */
  reuse(page: CodePage, address: number, mode: Mode): boolean {
    const region = this.rivals.get(address + mode)?.find((rival) => this.suits(rival, page));
    if (!region) return false;
    // In the cache, its instructions are guarded against writes.
    for (const [offset, instruction] of region.instructions) {
      if (!page.instructions[offset]) this.fetcher.cache.add(page, offset, instruction);
    }
    this.attach(region, page.frame);
    return true;
  }

  /** Runs one instruction as generated code. Slot 0 has no entries, so it leaves at an indirect jump. */
  runAlone(instruction: Instruction, eip: number, mode: Mode): Exit {
    let single = this.singles.get(instruction);
    if (single?.eip !== eip || single.mode !== mode) {
      const offset = eip & Page.OffsetMask;
      const decoded: Instruction[] = [];
      decoded[offset] = instruction;
      const run = this.instantiate(compile({ address: eip - offset, mode, decoded, arrivals: [offset] }));
      single = { eip, mode, run };
      this.singles.set(instruction, single);
    }
    const exit = single.run(0, 0);
    this.dispatcher.settle();
    return exit;
  }

  detach(frame: number): void {
    for (let index = frame * Mode.Count; index < (frame + 1) * Mode.Count; index++) {
      if (this.frameSlots[index] === 0) continue;
      this.slots[this.frameSlots[index]]?.frames.delete(frame);
      this.frameSlots[index] = 0;
    }
  }

  clear(): void {
    for (const region of this.slots) if (region) this.remove(region);
  }

  private suits({ instructions, bytes }: Region, page: CodePage): boolean {
    const { ram } = this.memory;
    const start = page.frame * Page.Size;
    for (const [offset, { length }] of instructions) {
      if (this.fetcher.breakpoints.hasOffset(offset) || page.instructions[offset]?.codeSize === 2) return false;
      for (let at = offset; at < offset + length; at++) if (ram[start + at] !== bytes[at]) return false;
    }
    return true;
  }

  private attach(region: Region, frame: number): void {
    const index = frame * Mode.Count + region.mode;
    this.slots[this.frameSlots[index]]?.frames.delete(frame);
    this.frameSlots[index] = region.slot;
    region.frames.add(frame);
  }

  private remove(region: Region): void {
    const { slot, address, mode } = region;
    for (const frame of region.frames) this.frameSlots[frame * Mode.Count + mode] = 0;
    for (const offset of region.entries.keys()) this.entries[slot * Page.Size + offset] = 0;
    this.slotPages[slot] = 0;
    this.table.set(slot, null);
    this.slots[slot] = undefined;
    this.instructionCount -= region.instructions.size;
    const rest = this.rivals.get(address + mode)?.filter((rival) => rival !== region) ?? [];
    if (rest.length > 0) this.rivals.set(address + mode, rest);
    else this.rivals.delete(address + mode);
  }

  private freeSlot(): number {
    return this.slots.findIndex((region, slot) => slot > 0 && !region);
  }

  private instantiate({ module }: Compiled): Run {
    return new WebAssembly.Instance(module, this.imports).exports.run as Run;
  }
}
