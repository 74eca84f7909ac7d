import {
  type ElfFile,
  type ElfSection,
  type ElfSegment,
  SectionFlag,
  SectionType,
  SegmentType,
} from "../common/elf.ts";
import { ByteReader, nameAt } from "./byte-reader.ts";
import { attempt, checkLimit, contains, type Label, Limit, type Program, type Section, type Warn } from "./program.ts";

export const SYMBOL_SIZE = 16;
export const SpecialSection = { Undefined: 0, Absolute: 0xfff1 } as const;

/** By ELF symbol type. The other types name sections and files. */
const KINDS: readonly Label["kind"][] = ["label", "variable", "function"];
const TYPE_MASK = 0xf;

export interface ElfSymbol {
  readonly name: string;
  readonly value: number;
  readonly size: number;
  readonly kind: Label["kind"] | undefined;
  readonly sectionIndex: number;
}

export function* symbolsOf(elf: ElfFile, headers: readonly ElfSection[]): Generator<ElfSymbol> {
  const table = headers.find((header) => header.type === SectionType.Symbols);
  if (!table) return;
  if (!headers[table.link]) throw new Error("its names are missing");
  checkLimit(table.size / SYMBOL_SIZE, Limit.Labels, "symbols");
  const names = elf.contents(headers[table.link]);
  const reader = new ByteReader(elf.contents(table));
  let nameBytes = 0;
  while (!reader.atEnd) {
    const name = nameAt(names, reader.u32());
    const value = reader.u32();
    const size = reader.u32();
    const kind = KINDS[reader.u16() & TYPE_MASK];
    nameBytes += name.length;
    checkLimit(nameBytes, Limit.NameBytes, "bytes of names");
    yield { name, value, size, kind, sectionIndex: reader.u16() };
  }
}

/** The sections and symbol table of a linked ELF file. */
export function readElf(elf: ElfFile, warn: Warn): Program {
  const segments = elf.segments().filter((segment) => segment.type === SegmentType.Load);
  const headers = attempt("the sections", warn, () => elf.sections()) ?? [];
  checkLimit(Math.max(segments.length, headers.filter(isAllocated).length), Limit.Sections, "sections");
  const byIndex = headers.map((header) => (isAllocated(header) ? sectionOf(header, segments) : undefined));
  const constants = new Map<string, number>();
  attempt("the symbol table", warn, () => {
    for (const { name, value, size, kind, sectionIndex } of symbolsOf(elf, headers)) {
      if (!kind || name === "") continue;
      if (sectionIndex === SpecialSection.Absolute) constants.set(name, value);
      else byIndex[sectionIndex]?.labels.push({ name, address: value, kind, size: size || undefined });
    }
  });
  const sections = byIndex.filter((section) => section !== undefined);
  return { sections: sections.length > 0 ? sections : segments.map(segmentAsSection), constants, image: elf.bytes };
}

function isAllocated(header: ElfSection): boolean {
  return (header.flags & SectionFlag.Allocated) !== 0;
}

function sectionOf(header: ElfSection, segments: readonly ElfSegment[]): Section {
  const { name, address, size } = header;
  const hasBytes = header.type !== SectionType.NoBits;
  // Overlays share addresses, so the place in the file tells best which segment holds a section.
  const segment =
    segments.find((each) => hasBytes && contains(each.offset, each.fileSize, header.offset)) ??
    segments.find((each) => contains(each.virtualAddress, each.memorySize, address));
  return {
    name,
    address,
    loadAddress: segment ? (address - segment.virtualAddress + segment.physicalAddress) >>> 0 : address,
    size,
    fileOffset: hasBytes ? header.offset : undefined,
    isExecutable: (header.flags & SectionFlag.Executable) !== 0,
    labels: [],
    spans: [],
  };
}

/** A file stripped of its section headers still says what is loaded where. */
function segmentAsSection(segment: ElfSegment, index: number): Section {
  return {
    name: `segment ${index}`,
    address: segment.virtualAddress,
    loadAddress: segment.physicalAddress,
    size: segment.fileSize,
    fileOffset: segment.offset,
    labels: [],
    spans: [],
  };
}
