import type { Size } from "../common/sizes.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { decode } from "../cpu/decoder.ts";
import { Attribute, Descriptor, Selector } from "../cpu/descriptor.ts";
import type { Mode } from "../cpu/events.ts";
import { type Instruction, MAX_LENGTH } from "../cpu/instruction.ts";
import { peekValue } from "../cpu/peek.ts";
import { Seg } from "../cpu/registers.ts";
import { PageBit } from "../memory/page.ts";
import type { LineAt, Peek, SymbolAt, Symbols } from "./symbols.ts";

const COMPARED_BYTES = 12;
export const HIGHER_HALF = 0x8000_0000;
const KERNEL_ALIGNMENT = 0x1000_0000;

/** What a selector stands for. `base` is unsigned. */
export interface SegmentView {
  readonly selector: number;
  readonly base: number;
  readonly size: 2 | 4;
}

/** What the symbols say about an address. */
export interface Place {
  /** Linear. */
  readonly address: number;
  readonly symbol: SymbolAt | undefined;
  readonly line: LineAt | undefined;
}

/** The guest as an observer sees it: no read here sets an accessed bit, fills the TLB or reaches a device. */
export class GuestView {
  readonly peek: Peek = (address) => this.read(address, 1);

  constructor(
    readonly cpu: Cpu,
    readonly symbols: Symbols,
  ) {}

  /** The next instruction, with the line that a debugger stands at. */
  get here(): Place {
    return this.placeOf(this.cpu.instructionAddress, this.cpu.cs.base >>> 0, "stepAt");
  }

  /** An unsigned value at a linear address; undefined where nothing is mapped. */
  read(address: number, size: Size): number | undefined {
    return peekValue(this.cpu, address, size);
  }

  instructionAt(address: number, codeSize: 2 | 4): Instruction | undefined {
    const bytes = this.cpu.mmu.peekBytes(address, MAX_LENGTH);
    const instruction = decode((offset) => bytes[offset] ?? 0, codeSize);
    return instruction.length <= bytes.length ? instruction : undefined;
  }

  descriptorAt(address: number): Descriptor | undefined {
    const [low, high] = [this.read(address, 4), this.read(address + 4, 4)];
    return low === undefined || high === undefined ? undefined : new Descriptor(low | 0, high | 0, address | 0);
  }

  /** The entry of the GDT or LDT that a selector names. */
  descriptor(selector: number): Descriptor | undefined {
    const ldt = this.cpu.segments[Seg.LDTR];
    if (!(selector & Selector.Identity) || (selector & Selector.Local && !ldt.isUsable)) return undefined;
    const { base, limit } = selector & Selector.Local ? ldt : this.cpu.system.gdt;
    const offset = selector & Selector.Offset;
    return offset + 7 <= limit >>> 0 ? this.descriptorAt(base + offset) : undefined;
  }

  loadedSegment(index: Seg): SegmentView {
    const { selector, base, size } = this.cpu.segments[index];
    return { selector, base: base >>> 0, size };
  }

  /** What loading a selector would give. */
  segment(selector: number, mode: Mode = this.cpu.mode): SegmentView | undefined {
    if (mode !== "protected") return { selector, base: selector << 4, size: 2 };
    const descriptor = this.descriptor(selector);
    if (!descriptor?.isPresent || descriptor.isSystem) return undefined;
    return { selector, base: descriptor.base >>> 0, size: descriptor.attributes & Attribute.Big ? 4 : 2 };
  }

  /**
   * Names a linear address. Code in a segment that does not start at 0 may have been assembled for its offsets, as a
   * boot sector with no ORG is; that reading wins if its bytes are the ones in memory.
   */
  placeOf(address: number, segmentBase = 0, lookUp: "lineAt" | "stepAt" = "lineAt"): Place {
    const { symbols } = this;
    const shift = this.shiftOf(address, segmentBase);
    const peek: Peek = (at) => this.peek(at + shift);
    const linked = (address - shift) >>> 0;
    if (this.holdsOtherProgram(address, shift)) return { address: address >>> 0, symbol: undefined, line: undefined };
    const line = symbols[lookUp](linked, peek);
    return {
      address: address >>> 0,
      symbol: symbols.symbolAt(linked, peek),
      line: line && { ...line, start: (line.start + shift) >>> 0, end: (line.end + shift) >>> 0 },
    };
  }

  /** How far above the address that it was linked for the code at a linear address lies. Mostly that is 0. */
  shiftOf(address: number, segmentBase: number): number {
    if (segmentBase !== 0 && this.matchesImage(address, 0)) return 0;
    if (segmentBase !== 0 && this.matchesImage(address, segmentBase)) return segmentBase;
    const { symbols, cpu } = this;
    if (cpu.mmu.peekPhysical(address) !== address || symbols.sectionAt(address)) return 0;
    const shifts = new Set(symbols.sections().map((section) => lowAlias(section.address) - section.address));
    const fits = (shift: number): boolean =>
      symbols.isCode((address - shift) >>> 0) !== false && this.matchesImage(address, shift);
    return [...shifts].find(fits) ?? 0;
  }

  /** User programs share addresses, and the symbols may be those of one that is not running. */
  private holdsOtherProgram(address: number, shift: number): boolean {
    const { mmu } = this.cpu;
    const peek: Peek = (at) => this.peek(at + shift);
    const linked = (address - shift) >>> 0;
    if (!mmu.mode.enabled || !(mmu.inspect(address).bits & PageBit.User)) return false;
    if (!this.symbols.isCode(linked, peek)) return false;
    const differing = [...mmu.peekBytes(address, COMPARED_BYTES)].filter(
      (byte, at) => byte !== (this.symbols.expectedByte(linked + at, peek) ?? byte),
    );
    return differing.length > COMPARED_BYTES / 2;
  }

  /** Whether memory at `address` starts with the bytes that were linked for `shift` below it. */
  matchesImage(address: number, shift: number): boolean {
    const expected = [0, 1, 2, 3].map((at) => this.symbols.expectedByte((address + at - shift) >>> 0));
    return (
      expected.some((byte) => byte !== undefined) &&
      expected.every((byte, at) => byte === undefined || byte === this.peek(address + at))
    );
  }
}

/** Where a higher-half address lies before paging is on, for a kernel whose file gives no load addresses. */
export function lowAlias(address: number): number {
  return address >= HIGHER_HALF ? address % KERNEL_ALIGNMENT : address;
}

/** `name`, `name+12` or `name.local+3`, as the files spell it. */
export function symbolText({ name, offset, local }: SymbolAt): string {
  const nearest = local ?? { name, offset };
  return nearest.offset === 0 ? nearest.name : `${nearest.name}+${nearest.offset}`;
}
