import { ElfFile, type ElfSection, ElfType, SectionFlag, SectionType, SegmentType, viewOf } from "../common/elf.ts";
import { InputError } from "../common/errors.ts";
import { alignUp, MiB } from "../common/sizes.ts";
import { Page } from "../memory/page.ts";
import { type ElfSymbol, SpecialSection, SYMBOL_SIZE, symbolsOf } from "../symbols/elf.ts";

const LOAD_ADDRESS = 1 * MiB;
const ENTRY_NAMES = ["_start", "start", "loader", "_loader", "entry", "_entry"];
const MULTIBOOT_MAGICS = [0x1bad_b002, 0xe852_50d6];
const RELOCATIONS = 9;
const RELOCATION_SIZE = 8;
const RelocationType = { Absolute32: 1, Relative32: 2 } as const;
const READ_WRITE_EXECUTE = 7;

/** Byte offsets and sizes in ELF32's structures. */
const FileHeader = { Type: 16, Entry: 24, Segments: 28, Sections: 32, SegmentSize: 42, SegmentCount: 44, Size: 52 };
const SectionHeader = { Address: 12, Offset: 16, Target: 28, Size: 40 };
const SEGMENT_HEADER_SIZE = 32;
const SYMBOL_VALUE = 4;

/** What is left of subtracting 0x80000000 to 0xF0000000 from a label, as a higher-half kernel does before paging. */
const HIGHER_HALF_ADDENDS = { first: 0x1000_0000, last: 0x8100_0000 };

/**
 * Links one NASM object into a kernel at 1 MiB, as the usual linker script of a first kernel does: the Multiboot header
 * first, then each section on its own page. What needs a real linker is an InputError that says why.
 */
export function linkAlone(object: Uint8Array): Uint8Array {
  const elf = new ElfFile(object);
  const sections = elf.sections();
  const { addresses, fileSize, memorySize } = place(elf, sections);
  const symbols = [...symbolsOf(elf, sections)];
  const values = symbols.map((symbol) => addressOf(symbol, sections, addresses));
  const entry = ENTRY_NAMES.map((name) => symbols.findIndex((each) => each.name === name)).find((index) => index > 0);
  if (entry === undefined) throw new InputError("it has no label _start to begin at");

  // The file is one page of headers, the loaded bytes, and then the whole object for the sake of its tables.
  const objectStart = alignUp(Page.Size + fileSize, Page.Size);
  const image = new Uint8Array(objectStart + object.length);
  const view = viewOf(image);
  const put = (offset: number, value: number): void => view.setUint32(offset, value, true);
  image.set(object.subarray(0, FileHeader.Size));
  image.set(object, objectStart);
  const table = objectStart + view.getUint32(FileHeader.Sections, true);
  for (const [index, section] of sections.entries()) {
    const header = table + index * SectionHeader.Size;
    const address = addresses.get(section);
    if (address !== undefined && section.type !== SectionType.NoBits)
      image.set(elf.contents(section), offsetOf(address));
    put(header + SectionHeader.Address, address ?? 0);
    if (index > 0) put(header + SectionHeader.Offset, address ? offsetOf(address) : objectStart + section.offset);
  }
  for (const [index, section] of sections.entries()) {
    const target = addresses.get(
      sections[view.getUint32(table + index * SectionHeader.Size + SectionHeader.Target, true)],
    );
    if (section.type === RELOCATIONS && target) relocate(view, viewOf(elf.contents(section)), target, values);
    if (section.type !== SectionType.Symbols) continue;
    for (const [row, value] of values.entries())
      put(objectStart + section.offset + row * SYMBOL_SIZE + SYMBOL_VALUE, value);
  }
  view.setUint16(FileHeader.Type, ElfType.Executable, true);
  view.setUint16(FileHeader.SegmentSize, SEGMENT_HEADER_SIZE, true);
  view.setUint16(FileHeader.SegmentCount, 1, true);
  put(FileHeader.Entry, values[entry]);
  put(FileHeader.Segments, FileHeader.Size);
  put(FileHeader.Sections, table);
  const segment = [
    SegmentType.Load,
    Page.Size,
    LOAD_ADDRESS,
    LOAD_ADDRESS,
    fileSize,
    memorySize,
    READ_WRITE_EXECUTE,
    Page.Size,
  ];
  for (const [index, word] of segment.entries()) put(FileHeader.Size + 4 * index, word);
  return image;
}

interface Placement {
  readonly addresses: Map<ElfSection, number>;
  readonly fileSize: number;
  readonly memorySize: number;
}

function place(elf: ElfFile, sections: readonly ElfSection[]): Placement {
  const rank = (section: ElfSection): number =>
    section.type === SectionType.NoBits ? 2 : holdsMultibootHeader(elf.contents(section)) ? 0 : 1;
  const addresses = new Map<ElfSection, number>();
  let fileEnd = LOAD_ADDRESS;
  let end = LOAD_ADDRESS;
  for (const section of sections
    .filter(({ flags }) => flags & SectionFlag.Allocated)
    .sort((a, b) => rank(a) - rank(b))) {
    const address = alignUp(end, Math.max(section.alignment, Page.Size));
    addresses.set(section, address);
    end = address + section.size;
    if (section.type !== SectionType.NoBits) fileEnd = end;
  }
  return { addresses, fileSize: fileEnd - LOAD_ADDRESS, memorySize: end - LOAD_ADDRESS };
}

function holdsMultibootHeader(bytes: Uint8Array): boolean {
  const view = viewOf(bytes);
  for (let offset = 0; offset + 4 <= Math.min(bytes.length, Page.Size); offset += 4) {
    if (MULTIBOOT_MAGICS.includes(view.getUint32(offset, true))) return true;
  }
  return false;
}

function addressOf(symbol: ElfSymbol, sections: readonly ElfSection[], addresses: Placement["addresses"]): number {
  const { name, value, sectionIndex } = symbol;
  if (sectionIndex === SpecialSection.Absolute || (name === "" && sectionIndex === SpecialSection.Undefined))
    return value;
  const section = sectionIndex === SpecialSection.Undefined ? undefined : sections[sectionIndex];
  if (!section) throw new InputError(`it uses ${name}, which another file must define`);
  return (addresses.get(section) ?? 0) + value;
}

function relocate(image: DataView, relocations: DataView, sectionAddress: number, values: readonly number[]): void {
  for (let row = 0; row < relocations.byteLength; row += RELOCATION_SIZE) {
    const address = sectionAddress + relocations.getUint32(row, true);
    const info = relocations.getUint32(row + 4, true);
    const [symbol, type] = [info >>> 8, info & 0xff];
    if (type !== RelocationType.Absolute32 && type !== RelocationType.Relative32) {
      throw new InputError("it has addresses that are not plain 32-bit ones");
    }
    const addend = image.getUint32(offsetOf(address), true);
    if (addend >= HIGHER_HALF_ADDENDS.first && addend < HIGHER_HALF_ADDENDS.last) {
      throw new InputError("it expects a linker script to place it in the higher half");
    }
    const base = type === RelocationType.Relative32 ? address : 0;
    image.setUint32(offsetOf(address), values[symbol] + addend - base, true);
  }
}

function offsetOf(address: number): number {
  return address - LOAD_ADDRESS + Page.Size;
}
