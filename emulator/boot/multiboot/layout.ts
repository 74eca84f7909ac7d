// Decides where a kernel's modules, symbols and boot information go.
import { type ElfFile, SECTION_HEADER_SIZE, SectionFlag, SectionType, viewOf } from "../../common/elf.ts";
import { InputError } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { alignUp, GiB, MiB } from "../../common/sizes.ts";
import { Page } from "../../memory/page.ts";
import { EXTENDED_DATA_AREA, EXTENDED_START, type Range } from "../memory-map.ts";
import { type Information, packVersion1, packVersion2, type SectionTable } from "./information.ts";
import type { Kernel, KernelSegment } from "./kernel.ts";

export interface Module {
  /** The string that the kernel is given with it. */
  readonly name: string;
  readonly bytes: Uint8Array;
}

/** Something to put in memory, and the name of the file that it came from, if it came from one. */
export interface Piece extends KernelSegment {
  readonly file?: string;
}

export interface Layout {
  readonly version: 1 | 2;
  readonly entry: number;
  readonly informationAddress: number;
  readonly pieces: readonly Piece[];
}

interface LayoutRequest {
  readonly name: string;
  readonly ramSize: number;
  readonly commandLine: string;
  readonly modules: readonly Module[];
}

// The loader's own data goes low, as QEMU's and GRUB's does: many kernels take the memory after their end to be free.
const INFORMATION_FROM = 0x9000;
const SYMBOLS_FROM = 0x10000;
const MOST_SECTIONS = 4096;
const SECTION_ADDRESS_FIELD = 12;

/** Throws an InputError if the RAM is too small. */
export function layOut(kernel: Kernel, request: LayoutRequest): Layout {
  const { name, ramSize } = request;
  const kernelEnd = Math.max(...kernel.segments.map(({ end }) => end));
  if (kernelEnd > ramSize) throw new InputError(describeMisfit(kernel, kernelEnd, ramSize));
  const space = new Space(ramSize, kernel.segments, name);

  const modules = request.modules.map(({ name, bytes }) => {
    const start = space.find(bytes.length, Math.max(kernelEnd, EXTENDED_START));
    if (start === undefined) throw noRoom(`the module ${name}`);
    return { ...space.put(start, bytes, name), name };
  });
  const sections = kernel.elf && loadSections(kernel.elf, space);
  const information: Information = { ramSize, commandLine: commandLineOf(kernel, request), modules, sections };
  const pack = kernel.version === 1 ? packVersion1 : packVersion2;
  const informationAddress = space.find(pack(information, 0).length, INFORMATION_FROM);
  if (informationAddress === undefined) throw noRoom("the Multiboot information");
  space.put(informationAddress, pack(information, informationAddress));
  return { version: kernel.version, entry: kernel.entry, informationAddress, pieces: space.pieces };
}

/** Version 1 kernels skip a first word, which QEMU fills with the file's name. GRUB gives version 2 no such word. */
function commandLineOf(kernel: Kernel, { name, commandLine }: LayoutRequest): string {
  if (kernel.version === 2) return commandLine;
  const word = name.replace(/^.*[/\\]/s, "").replace(/\s/g, "_");
  return `${word} ${commandLine}`;
}

/** Loads the symbol and string tables. If they are damaged or do not fit, the kernel boots without them. */
function loadSections(elf: ElfFile, space: Space): SectionTable | undefined {
  try {
    const rows = elf.sectionHeaders();
    if (rows.length === 0 || rows.length > MOST_SECTIONS) return undefined;
    const headers = new Uint8Array(rows.length * SECTION_HEADER_SIZE);
    for (const [index, section] of elf.sections().entries()) {
      const offset = index * SECTION_HEADER_SIZE;
      headers.set(rows[index], offset);
      const isTable = section.type === SectionType.Symbols || section.type === SectionType.Strings;
      if (!isTable || section.flags & SectionFlag.Allocated) continue;
      const bytes = elf.contents(section);
      const start = space.find(bytes.length, SYMBOLS_FROM);
      if (start === undefined) return undefined;
      viewOf(headers).setUint32(offset + SECTION_ADDRESS_FIELD, space.put(start, bytes).start, true);
    }
    return { headers, namesIndex: elf.namesIndex };
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

function describeMisfit(kernel: Kernel, kernelEnd: number, ramSize: number): string {
  const problem = `it needs memory up to ${hex(Math.min(kernelEnd, 4 * GiB - 1))}, and RAM ends at ${hex(ramSize)}`;
  return kernel.segments.some(({ start }) => start >= 2 * GiB)
    ? `${problem}; give a higher-half kernel's sections low load addresses, with AT() in the linker script`
    : `${problem}; give the machine at least ${Math.ceil(kernelEnd / MiB)} MiB`;
}

function noRoom(what: string): InputError {
  return new InputError(`${what} does not fit in the RAM beside it; give the machine more memory`);
}

/** Physical memory, and what has been put in it so far. */
class Space {
  readonly pieces: Piece[];

  constructor(
    private readonly ramSize: number,
    segments: readonly KernelSegment[],
    file: string,
  ) {
    this.pieces = segments.map((segment) => ({ ...segment, file }));
  }

  /** The first page boundary at or above `from` with `length` free bytes after it. */
  find(length: number, from: number): number | undefined {
    const taken: Range[] = [...this.pieces, { start: EXTENDED_DATA_AREA, end: EXTENDED_START }];
    let start = alignUp(from, Page.Size);
    for (const range of taken.sort((a, b) => a.start - b.start)) {
      if (range.start < start + length && start < range.end) start = alignUp(range.end, Page.Size);
    }
    return start + length <= this.ramSize ? start : undefined;
  }

  put(start: number, bytes: Uint8Array, file?: string): Range {
    const end = start + bytes.length;
    this.pieces.push({ start, end, bytes, file });
    return { start, end };
  }
}
