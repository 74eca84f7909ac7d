// What the processor's tables hold, as values. Nothing here changes the guest.
import type { Cpu } from "../cpu/cpu.ts";
import { type Descriptor, Selector } from "../cpu/descriptor.ts";
import { disassemble } from "../cpu/disassembler.ts";
import { Kind, MAX_LENGTH } from "../cpu/instruction.ts";
import { REGISTER_NAMES, Reg, SEGMENT_NAMES, Seg } from "../cpu/registers.ts";
import { stackField, TssField, tssLayout } from "../cpu/tss.ts";
import type { Mmu } from "../memory/mmu.ts";
import { Page, PageBit } from "../memory/page.ts";
import type { PageWalk } from "../memory/walker.ts";
import type { GuestView, Place } from "../symbols/guest-view.ts";
import type { Debugger } from "./debugger.ts";
import type { Space } from "./guest-memory.ts";
import { survey } from "./survey.ts";

const VECTORS = 256;
const RIGHTS = PageBit.Writable | PageBit.User | PageBit.NoExecute;

/** `descriptor` is undefined where the table's page is not mapped. */
export interface TableEntry {
  /** A selector, or in the IDT a vector. */
  readonly number: number;
  readonly descriptor: Descriptor | undefined;
}

export function descriptorTable(view: GuestView, table: "gdt" | "ldt" | "idt"): TableEntry[] {
  const ldt = view.cpu.segments[Seg.LDTR];
  if (table === "ldt" && !(ldt.isUsable && ldt.selector & Selector.Identity)) return [];
  const { base, limit } = table === "ldt" ? ldt : view.cpu.system[table];
  const length = Math.min(
    (Math.min(limit >>> 0, 0xffff) + 1) >> 3,
    table === "idt" ? VECTORS : Number.POSITIVE_INFINITY,
  );
  return Array.from({ length }, (_, index) => ({
    number: table === "idt" ? index : 8 * index + (table === "ldt" ? Selector.Local : 0),
    descriptor: view.descriptorAt(base + 8 * index),
  }));
}

/** The fields of the current task-state segment, in their order; undefined until LTR has loaded one. */
export function taskState(view: GuestView): { name: string; value: number | undefined; size: 2 | 4 }[] | undefined {
  const task = view.cpu.segments[Seg.TR];
  if (!(task.selector & Selector.Identity)) return undefined;
  const layout = tssLayout(task.attributes);
  const { size } = layout;
  type Field = [name: string, offset: number, size: 2 | 4];
  const ifWide = (field: Field): Field[] => (size === 4 ? [field] : []);
  const fields: Field[] = [
    ["link", TssField.PreviousTask, 2],
    ...[0, 1, 2].flatMap((ring): Field[] => [
      [`esp${ring}`, stackField(layout, ring), size],
      [`ss${ring}`, stackField(layout, ring) + size, 2],
    ]),
    ...ifWide(["cr3", TssField.Cr3, 4]),
    ["eip", layout.eip, size],
    ["eflags", layout.eflags, size],
    ...REGISTER_NAMES[4].map((name, index): Field => [name, layout.registers + index * size, size]),
    ...SEGMENT_NAMES.slice(0, layout.segmentCount).map(
      (name, index): Field => [name, layout.segments + index * size, 2],
    ),
    ["ldt", layout.ldt, 2],
    ...ifWide(["iomap", TssField.IoMapBase, 2]),
  ];
  return fields.map(([name, offset, width]) => ({ name, size: width, value: view.read(task.base + offset, width) }));
}

/** A translation that the TLB holds. */
export interface CachedPage {
  readonly linear: number;
  readonly physical: number;
  /** `PageBit`s. */
  readonly bits: number;
  /** How the tables differ by now, if they do. */
  readonly stale: "unmapped" | "frame" | "rights" | "dirty" | undefined;
}

export function cachedPage(mmu: Mmu, address: number): CachedPage | undefined {
  const entry = mmu.mode.enabled ? mmu.tlb.entry(address >>> Page.Shift) : 0;
  if (entry === 0) return undefined;
  const linear = (address & Page.BaseMask) >>> 0;
  const physical = (entry & Page.BaseMask) >>> 0;
  return { linear, physical, bits: entry & Page.OffsetMask, stale: staleness(mmu.inspect(linear), physical, entry) };
}

export function cachedPages(mmu: Mmu): CachedPage[] {
  return [...mmu.tlb.cachedPages()].flatMap((page) => cachedPage(mmu, page << Page.Shift) ?? []);
}

function staleness(walk: PageWalk, physical: number, bits: number): CachedPage["stale"] {
  if (walk.physical === undefined) return "unmapped";
  if (walk.physical !== physical) return "frame";
  if ((walk.bits ^ bits) & RIGHTS) return "rights";
  return bits & ~walk.bits & PageBit.Dirty ? "dirty" : undefined;
}

/** Neighbouring pages with the same rights, and frames that follow each other. */
interface MappedRange {
  readonly linear: number;
  readonly physical: number;
  length: number;
  readonly bits: number;
}

export function mappedRanges(mmu: Mmu, cr3: number): MappedRange[] {
  const ranges: MappedRange[] = [];
  survey(mmu, cr3, {
    structure: () => {},
    note: () => {},
    mapping(page, count, frame, allBits) {
      const [linear, physical, length] = [page * Page.Size, frame * Page.Size, count * Page.Size];
      const bits = allBits & (RIGHTS | PageBit.Global | PageBit.Large);
      const last = ranges.at(-1);
      const follows = last && last.linear + last.length === linear && last.physical + last.length === physical;
      if (follows && last.bits === bits) last.length += length;
      else ranges.push({ linear, physical, length, bits });
    },
  });
  return ranges;
}

export interface ListedInstruction extends Place {
  readonly bytes: Uint8Array;
  /** In NASM's syntax. */
  readonly text: string;
  /** What it jumps to, or the memory that it names. */
  readonly refersTo: Place | undefined;
  readonly isBranch: boolean;
}

/** The instruction at an address; undefined where that is not mapped. */
export function instructionAt(
  { view, memory }: Debugger,
  address: number,
  size?: 2 | 4,
  space: Space = "linear",
): ListedInstruction | undefined {
  const { cpu, symbols } = view;
  const isInCs = (address - cpu.cs.base) >>> 0 <= cpu.cs.limit >>> 0;
  const base = isInCs ? cpu.cs.base >>> 0 : 0;
  const assembledFor = address === cpu.instructionAddress ? undefined : symbols.bitsAt(address, view.peek);
  const codeSize = size ?? (assembledFor ? (assembledFor === 16 ? 2 : 4) : isInCs ? cpu.cs.size : 4);
  const bytes = memory.peek(address, MAX_LENGTH, space);
  const found = disassemble(bytes, address - base, codeSize);
  if (!found) return undefined;
  const { instruction, text, target } = found;
  const named = [instruction.destination, instruction.source].find(
    ({ kind, base }) => kind === Kind.Memory && base === Reg.None,
  );
  const operand = named && view.placeOf(dataAddress(cpu, named.segment, named.value & named.addressMask));
  return {
    ...view.placeOf(address, base),
    bytes: bytes.subarray(0, instruction.length),
    text,
    refersTo: target === undefined ? operand : view.placeOf(base + target, base),
    isBranch: target !== undefined,
  };
}

function dataAddress(cpu: Cpu, segment: Seg, offset: number): number {
  return (cpu.segments[segment].base + offset) >>> 0;
}
