import { InputError } from "./errors.ts";

export const ElfType = { Relocatable: 1, Executable: 2, Shared: 3 } as const;
export const ElfMachine = { I386: 3 } as const;
export const SegmentType = { Load: 1 } as const;
export const SectionType = { Null: 0, Program: 1, Symbols: 2, Strings: 3, NoBits: 8 } as const;
export const SectionFlag = { Writable: 0x1, Allocated: 0x2, Executable: 0x4, Compressed: 0x800 } as const;

export const SECTION_HEADER_SIZE = 40;
const PROGRAM_HEADER_SIZE = 32;
const FILE_HEADER_SIZE = 52;
const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const Identity = { Class: 4, Encoding: 5 } as const;
const CLASS_64 = 2;
const LITTLE_ENDIAN = 1;
const LONGEST_SECTION_NAME = 256;

export interface ElfSegment {
  readonly type: number;
  readonly offset: number;
  readonly virtualAddress: number;
  readonly physicalAddress: number;
  readonly fileSize: number;
  readonly memorySize: number;
  readonly flags: number;
}

export interface ElfSection {
  readonly name: string;
  readonly type: number;
  readonly flags: number;
  readonly address: number;
  readonly offset: number;
  readonly size: number;
  readonly link: number;
  readonly alignment: number;
}

/** The width that an ELF file declares, or undefined if `bytes` do not start one. */
export function elfBits(bytes: Uint8Array): 32 | 64 | undefined {
  if (!MAGIC.every((byte, index) => bytes[index] === byte)) return undefined;
  return bytes[Identity.Class] === CLASS_64 ? 64 : 32;
}

/**
 * A little-endian ELF32 file. Whatever lies outside the file throws an InputError. Each table is read only when asked
 * for, so a kernel with broken sections can still be loaded.
 */
export class ElfFile {
  readonly type: number;
  readonly machine: number;
  readonly entry: number;
  /** The index of the section that holds the sections' names. */
  readonly namesIndex: number;
  private readonly header: DataView;

  constructor(readonly bytes: Uint8Array) {
    if (elfBits(bytes) !== 32) throw new InputError("it is not a 32-bit ELF file");
    this.header = viewOf(this.slice(0, FILE_HEADER_SIZE, "header"));
    if (bytes[Identity.Encoding] !== LITTLE_ENDIAN) throw new InputError("it is not a little-endian ELF file");
    this.type = this.header.getUint16(16, true);
    this.machine = this.header.getUint16(18, true);
    this.entry = this.header.getUint32(24, true);
    this.namesIndex = this.header.getUint16(50, true);
  }

  segments(): ElfSegment[] {
    return this.table(28, 42, PROGRAM_HEADER_SIZE, "program headers").map((bytes) => {
      const [type, offset, virtualAddress, physicalAddress, fileSize, memorySize, flags] = wordsOf(bytes);
      return { type, offset, virtualAddress, physicalAddress, fileSize, memorySize, flags };
    });
  }

  /** The section headers as they stand in the file. */
  sectionHeaders(): Uint8Array[] {
    return this.table(32, 46, SECTION_HEADER_SIZE, "section headers");
  }

  sections(): ElfSection[] {
    const headers = this.sectionHeaders().map(wordsOf);
    const [, , , , namesOffset = 0, namesSize = 0] = headers[this.namesIndex] ?? [];
    const names = this.slice(namesOffset, namesSize, "section names");
    return headers.map(([nameOffset, type, flags, address, offset, size, link, , alignment]) => {
      const name = stringAt(names.subarray(nameOffset, nameOffset + LONGEST_SECTION_NAME), 0);
      return { name, type, flags, address, offset, size, link, alignment };
    });
  }

  /** The bytes that a segment or section has in the file, as a view. */
  contents(part: ElfSegment | ElfSection): Uint8Array {
    if ("fileSize" in part) return this.slice(part.offset, part.fileSize, "segment");
    return this.slice(part.offset, part.type === SectionType.NoBits ? 0 : part.size, "section");
  }

  /** The entries of a table. The file header gives its offset at `offsetField`, its stride and count at `sizeField`. */
  private table(offsetField: number, sizeField: number, entrySize: number, what: string): Uint8Array[] {
    const stride = this.header.getUint16(sizeField, true);
    const count = this.header.getUint16(sizeField + 2, true);
    if (count > 0 && stride < entrySize) throw new InputError(`its ELF ${what} have ${stride} bytes, not ${entrySize}`);
    const table = this.slice(this.header.getUint32(offsetField, true), count * stride, what);
    return Array.from({ length: count }, (_, index) => table.subarray(index * stride, index * stride + entrySize));
  }

  private slice(offset: number, length: number, what: string): Uint8Array {
    if (length > 0 && offset + length > this.bytes.length) {
      throw new InputError(`it is cut short: the file has ${this.bytes.length} bytes, too few for its ELF ${what}`);
    }
    return this.bytes.subarray(offset, offset + length);
  }
}

/** The NUL-terminated string at `offset` of a string table; empty if the offset is outside it. */
function stringAt(table: Uint8Array, offset: number): string {
  const end = table.indexOf(0, offset);
  return new TextDecoder().decode(table.slice(offset, end < 0 ? table.length : end));
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

function wordsOf(bytes: Uint8Array): number[] {
  const view = viewOf(bytes);
  return Array.from({ length: bytes.length / 4 }, (_, index) => view.getUint32(4 * index, true));
}
