// Works out from a kernel's file what goes where in memory.
import { ElfFile, ElfMachine, type ElfSegment, ElfType, elfBits, SegmentType } from "../../common/elf.ts";
import { InputError } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { MiB } from "../../common/sizes.ts";
import type { Medium } from "../../devices/wiring.ts";
import { ImageError } from "../image-error.ts";
import type { Range } from "../memory-map.ts";
import { type AddressFields, type Header, readHeader } from "./header.ts";

const LARGEST_KERNEL = 512 * MiB;
const MOST_SEGMENTS = 64;
const READ_ONLY = 4;
const LINUX_PAGE: Range = { start: 0x0804_8000, end: 0x0804_9000 };
/** A Multiboot 2 load address that stands for the start of the file. */
const WHOLE_FILE = 0xffff_ffff;

/** A range of physical memory that begins with `bytes` and goes on with zeros. */
export interface KernelSegment extends Range {
  readonly bytes: Uint8Array;
}

export interface Kernel {
  readonly version: 1 | 2;
  readonly segments: readonly KernelSegment[];
  /** A physical address. */
  readonly entry: number;
  /** Present if the kernel is loaded by its program headers. */
  readonly elf?: ElfFile;
}

/** Throws an InputError if no Multiboot loader could load it. */
export function readKernel(medium: Medium): Kernel {
  if (medium.size > LARGEST_KERNEL)
    throw new InputError(`a kernel's file may have at most ${LARGEST_KERNEL / MiB} MiB`);
  const file = medium.read(0, medium.size);
  const header = elfBits(file) === 64 ? headerOfElf64(file) : readHeader(file);
  const kernel = header.addresses ? flatKernel(file, header, header.addresses) : elfKernel(file, header);
  if (!kernel.segments.some(({ start, end }) => start <= kernel.entry && kernel.entry < end)) {
    throw new InputError(
      `its entry point ${hex(kernel.entry)} is outside all that it loads; check ENTRY or entry_addr`,
    );
  }
  return kernel;
}

/** Address fields make the file's format irrelevant. Without them, its width is the first thing to put right. */
function headerOfElf64(file: Uint8Array): Header {
  try {
    const header = readHeader(file);
    if (header.addresses) return header;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
  throw new ImageError(
    "elf-64-bit",
    'it is a 64-bit ELF file, and this is a 32-bit PC; build it with "gcc -m32", "nasm -f elf32" and "ld -m elf_i386"',
  );
}

function flatKernel(file: Uint8Array, { version, offset, entry }: Header, fields: AddressFields): Kernel {
  if (entry === undefined) throw new InputError("its Multiboot 2 header has an address tag but no entry tag; add one");
  const start = version === 2 && fields.load === WHOLE_FILE ? fields.header - offset : fields.load;
  const fileStart = offset - (fields.header - start);
  if (start < 0 || start > fields.header || fileStart < 0) {
    throw new InputError(
      `load_addr ${hex(fields.load)} and header_addr ${hex(fields.header)} do not suit a Multiboot header at file ` +
        `offset ${hex(offset, 1)}; check ORG or the linker script`,
    );
  }
  const available = file.length - fileStart;
  const length = fields.loadEnd === 0 ? available : fields.loadEnd - start;
  if (length < 0 || length > available) {
    throw new InputError(
      `load_end_addr ${hex(fields.loadEnd)} is outside the file, which gives ${hex(start)} to ${hex(start + available)}; ` +
        "set it to 0 to load the whole file",
    );
  }
  if (fields.bssEnd !== 0 && fields.bssEnd < start + length) {
    throw new InputError(`bss_end_addr ${hex(fields.bssEnd)} is below the end of its data, ${hex(start + length)}`);
  }
  const bytes = file.subarray(fileStart, fileStart + length);
  return { version, entry, segments: [{ start, end: fields.bssEnd || start + length, bytes }] };
}

function elfKernel(file: Uint8Array, header: Header): Kernel {
  if (elfBits(file) === undefined) {
    const cure = header.version === 1 ? "set flag 16 and add them" : "add an address tag and an entry tag";
    throw new InputError(`it is not ELF, and its Multiboot header has no address fields; link it as ELF, or ${cure}`);
  }
  const elf = new ElfFile(file);
  if (elf.machine !== ElfMachine.I386) throw new InputError("it is built for another processor; use an i386 compiler");
  if (elf.type === ElfType.Relocatable) throw new InputError('it is an object file; link it with "ld -m elf_i386"');
  const loads = elf.segments().filter((it) => it.type === SegmentType.Load && it.memorySize > 0 && !isStrayNote(it));
  if (loads.length > MOST_SEGMENTS) throw new InputError(`it has more than ${MOST_SEGMENTS} segments to load`);
  const segments = loads.map((segment) => ({
    start: segment.physicalAddress,
    end: segment.physicalAddress + segment.memorySize,
    bytes: elf.contents(segment).subarray(0, segment.memorySize),
  }));
  return { version: header.version, entry: header.entry ?? physicalEntry(elf.entry, loads), segments, elf };
}

/**
 * The linker leaves a build ID at the address of a Linux program, 128 MiB up, if the kernel's script does not place it.
 * To load it would take that much RAM, and push the modules beyond it.
 */
function isStrayNote({ physicalAddress, memorySize, flags }: ElfSegment): boolean {
  return flags === READ_ONLY && physicalAddress >= LINUX_PAGE.start && physicalAddress + memorySize <= LINUX_PAGE.end;
}

/** Paging is off at the hand-over, so a higher-half entry point is moved by as much as its segment is. */
function physicalEntry(entry: number, loads: readonly ElfSegment[]): number {
  const home = loads.find(({ virtualAddress: start, memorySize }) => start <= entry && entry < start + memorySize);
  return home ? entry - home.virtualAddress + home.physicalAddress : entry;
}
