import type { CodePage } from "../cpu/code-cache.ts";
import type { Fetcher } from "../cpu/fetcher.ts";
import type { Instruction } from "../cpu/instruction.ts";
import { Page } from "../memory/page.ts";
import type { PhysicalMemory } from "../memory/physical.ts";
import type { Selection } from "./blocks.ts";
import { createDispatcher, type Dispatcher, type SlowPaths } from "./dispatcher.ts";
import { Entry, type Exit, HELPERS, Mode, REGION_COUNT, SLOT_COUNT, Table } from "./layout.ts";
import { compileOnce } from "./module-cache.ts";

/** Past this many instructions in all regions together, the cache starts again. */
const MAX_INSTRUCTIONS = 100_000;
/** How many different programs are remembered at one linear address. */
const MAX_RIVALS = 16;

/** A page of code as it is seen by the processor: from which frame, at which linear address and in which mode. */
export interface Site {
  readonly page: CodePage;
  readonly address: number;
  readonly mode: Mode;
}

/** All that has been compiled of one page, for one linear address and one mode. */
interface Translation {
  readonly slot: number;
  readonly address: number;
  readonly mode: Mode;
  /** The instructions that its regions stand for, by offset, and the bytes that those came from. */
  readonly instructions: Map<number, Instruction>;
  readonly bytes: Uint8Array;
  /** The size of each of its regions, by the region's number. */
  readonly regions: Map<number, number>;
  /** The frames for which it stands now. */
  readonly frames: Set<number>;
}

export type Region = (label: number) => Exit;

/**
 * The compiled code, and the tables by which the dispatcher finds it. A translation outlives its frame: when the same
 * code turns up in another, after a fork or a trip to the swap area, it is used again.
 */
export class Translations {
  readonly dispatcher: Dispatcher;
  private readonly table = new WebAssembly.Table({ element: "anyfunc", initial: REGION_COUNT });
  private readonly imports: WebAssembly.Imports;
  private readonly slotPages: Int32Array;
  private readonly frameSlots: Uint16Array;
  private readonly entries: Int32Array;
  private readonly slots = new Array<Translation | undefined>(SLOT_COUNT);
  /** Numbers that were used and are free again. All from `nextRegion` on are free too. */
  private readonly freeRegions: number[] = [];
  private nextRegion = 1;
  /** By linear address plus mode, newest first. */
  private readonly rivals = new Map<number, Translation[]>();
  private instructionCount = 0;

  constructor(
    private readonly memory: PhysicalMemory,
    private readonly fetcher: Fetcher,
    slowPaths: SlowPaths,
  ) {
    const { arena } = memory;
    this.slotPages = new Int32Array(arena.buffer, Table.SlotPages, SLOT_COUNT);
    this.frameSlots = new Uint16Array(arena.buffer, Table.FrameSlots, memory.frameFlags.length * Mode.Count);
    this.entries = new Int32Array(arena.buffer, Table.Entries, SLOT_COUNT * Page.Size);
    this.dispatcher = createDispatcher(arena, this.table, slowPaths);
    const helpers = new WebAssembly.Table({ element: "anyfunc", initial: HELPERS.length });
    for (const [i, { name }] of HELPERS.entries()) helpers.set(i, this.dispatcher[name]);
    this.imports = { env: { memory: arena, table: helpers } };
  }

  /** The slot of a site's translation, or 0. */
  slotOf({ page, address, mode }: Site): number {
    const slot = this.frameSlots[page.frame * Mode.Count + mode];
    return this.slots[slot]?.address === address ? slot : 0;
  }

  hasEntry(slot: number, offset: number): boolean {
    return this.entries[slot * Page.Size + offset] !== 0;
  }

  /** The offsets at which a slot's regions can be entered, each with its region's number. */
  entriesOf(slot: number): Map<number, number> {
    const offsets = [...(this.slots[slot]?.instructions.keys() ?? [])].filter((offset) => this.hasEntry(slot, offset));
    return new Map(offsets.map((offset) => [offset, this.entries[slot * Page.Size + offset] >>> Entry.RegionShift]));
  }

  /** Compiles a region. It takes over its entries from the site's other regions. */
  add(site: Site, selection: Selection): void {
    const lacksRegion = this.freeRegions.length === 0 && this.nextRegion === REGION_COUNT;
    const isFull = this.instructionCount > MAX_INSTRUCTIONS || lacksRegion;
    if (isFull || (this.slotOf(site) === 0 && this.freeSlot() < 0)) this.clear();
    const translation = this.slots[this.slotOf(site)] ?? this.create(site);
    const { slot, address, mode, instructions, bytes } = translation;
    // Other frames may differ in the code that is added, and have to be compared again.
    this.detachAll(translation);
    this.attach(translation, site.page.frame);
    bytes.set(this.memory.ram.subarray(site.page.frame * Page.Size, (site.page.frame + 1) * Page.Size));
    for (const [offset, instruction] of selection.instructions) instructions.set(offset, instruction);

    const region = this.freeRegions.pop() ?? this.nextRegion++;
    const { module, entries } = compileOnce({ ...selection, address, mode, slot, region }, bytes);
    this.table.set(region, this.instantiate(module));
    translation.regions.set(region, selection.instructions.size);
    this.instructionCount += selection.instructions.size;
    for (const [offset, entry] of entries) this.entries[slot * Page.Size + offset] = entry;
    this.releaseUnreachable(translation);
  }

  /** Gives a site a translation that was made from the same code, if there is one. */
  reuse({ page, address, mode }: Site): boolean {
    const translation = this.rivals.get(address + mode)?.find((rival) => this.suits(rival, page));
    if (!translation) return false;
    // In the cache, its instructions are guarded against writes.
    for (const [offset, instruction] of translation.instructions) {
      if (!page.instructions[offset]) this.fetcher.cache.add(page, offset, instruction);
    }
    this.attach(translation, page.frame);
    return true;
  }

  instantiate(module: WebAssembly.Module): Region {
    return new WebAssembly.Instance(module, this.imports).exports.run as Region;
  }

  detach(frame: number): void {
    for (let index = frame * Mode.Count; index < (frame + 1) * Mode.Count; index++) {
      if (this.frameSlots[index] === 0) continue;
      this.slots[this.frameSlots[index]]?.frames.delete(frame);
      this.frameSlots[index] = 0;
    }
  }

  clear(): void {
    for (const translation of [...this.rivals.values()].flat()) this.remove(translation);
  }

  private create({ address, mode }: Site): Translation {
    const oldest = this.rivals.get(address + mode)?.[MAX_RIVALS - 1];
    if (oldest) this.remove(oldest);
    const slot = this.freeSlot();
    const bytes = new Uint8Array(Page.Size);
    const translation = {
      slot,
      address,
      mode,
      bytes,
      instructions: new Map(),
      regions: new Map(),
      frames: new Set<number>(),
    };
    this.slots[slot] = translation;
    this.slotPages[slot] = (address >>> Page.Shift) + 1;
    this.rivals.set(address + mode, [translation, ...(this.rivals.get(address + mode) ?? [])]);
    return translation;
  }

  private suits({ instructions, bytes }: Translation, page: CodePage): boolean {
    const { ram } = this.memory;
    const start = page.frame * Page.Size;
    for (const [offset, { length }] of instructions) {
      if (this.fetcher.breakpoints.hasOffset(offset) || page.instructions[offset]?.codeSize === 2) return false;
      const end = Math.min(offset + length, Page.Size);
      for (let at = offset; at < end; at++) if (ram[start + at] !== bytes[at]) return false;
    }
    return true;
  }

  private attach(translation: Translation, frame: number): void {
    const index = frame * Mode.Count + translation.mode;
    this.slots[this.frameSlots[index]]?.frames.delete(frame);
    this.frameSlots[index] = translation.slot;
    translation.frames.add(frame);
  }

  private detachAll({ frames, mode }: Translation): void {
    for (const frame of frames) this.frameSlots[frame * Mode.Count + mode] = 0;
    frames.clear();
  }

  private remove(translation: Translation): void {
    const { slot, address, mode } = translation;
    this.detachAll(translation);
    for (const offset of translation.instructions.keys()) this.entries[slot * Page.Size + offset] = 0;
    this.releaseUnreachable(translation);
    this.slotPages[slot] = 0;
    this.slots[slot] = undefined;
    const rest = this.rivals.get(address + mode)?.filter((rival) => rival !== translation) ?? [];
    if (rest.length > 0) this.rivals.set(address + mode, rest);
    else this.rivals.delete(address + mode);
  }

  /** Frees the regions that have no entry left. */
  private releaseUnreachable(translation: Translation): void {
    const { regions } = translation;
    const reachable = new Set(this.entriesOf(translation.slot).values());
    for (const [region, size] of regions) {
      if (reachable.has(region)) continue;
      regions.delete(region);
      this.table.set(region, null);
      this.freeRegions.push(region);
      this.instructionCount -= size;
    }
  }

  private freeSlot(): number {
    return this.slots.findIndex((translation, slot) => slot > 0 && !translation);
  }
}
