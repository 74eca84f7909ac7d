// Finds a kernel's Multiboot header and reads what it asks for. Versions 0.6.96 and 2.0 of the specification.
import { viewOf } from "../../common/elf.ts";
import { InputError } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { alignUp, KiB } from "../../common/sizes.ts";
import { ImageError } from "../image-error.ts";

/** The fields that tell where a kernel goes, in place of ELF's program headers. */
export interface AddressFields {
  readonly header: number;
  readonly load: number;
  /** 0 stands for the end of the file. */
  readonly loadEnd: number;
  /** 0 stands for no .bss. */
  readonly bssEnd: number;
}

export interface Header {
  readonly version: 1 | 2;
  /** Where it is in the file. */
  readonly offset: number;
  readonly addresses?: AddressFields;
  readonly entry?: number;
}

interface Format {
  readonly version: 1 | 2;
  readonly magic: number;
  readonly alignment: number;
  /** The header must lie within this many bytes of the file's start. */
  readonly reach: number;
  /** The 32-bit words that must sum to 0; the last is the checksum. */
  readonly words: number;
}

const FORMATS: readonly Format[] = [
  { version: 1, magic: 0x1bad_b002, alignment: 4, reach: 8 * KiB, words: 3 },
  { version: 2, magic: 0xe852_50d6, alignment: 8, reach: 32 * KiB, words: 4 },
];
/** Bounds the work on a file that is full of magic numbers. */
const MOST_CANDIDATES = 64;

/** Page-aligned modules, memory information and a video preference: bits 0 to 2. The rest of the low half is unknown. */
const UNKNOWN_REQUIREMENTS = 0xfff8;
const HAS_ADDRESSES = 1 << 16;

const Tag = { End: 0, Request: 1, Addresses: 2, Entry: 3, LastKnown: 10 } as const;
const OPTIONAL = 1;
const LAST_INFORMATION_TYPE = 21;
const I386 = 0;

interface Candidate {
  readonly format: Format;
  readonly offset: number;
  readonly problems: readonly ImageError[];
}

export function hasMultibootMagic(file: Uint8Array): boolean {
  return FORMATS.some((format) => candidates(file, format).length > 0);
}

/** Throws an ImageError if there is no good header; it describes the one that came nearest. */
export function readHeader(file: Uint8Array): Header {
  const found = FORMATS.flatMap((format) => candidates(file, format));
  const [best] = found.sort((a, b) => a.problems.length - b.problems.length);
  if (!best) {
    throw new ImageError(
      "multiboot-missing",
      "it has no Multiboot header; add one (magic 0x1badb002, flags, checksum), and KEEP its section in the linker script",
    );
  }
  if (best.problems.length > 0) throw best.problems[0];
  return best.format.version === 1 ? readVersion1(file, best.offset) : readVersion2(file, best.offset);
}

function candidates(file: Uint8Array, format: Format): Candidate[] {
  const view = viewOf(file);
  const last = file.length - 4 * format.words;
  const lowByte = format.magic & 0xff;
  const found: Candidate[] = [];
  for (let offset = file.indexOf(lowByte); offset >= 0 && offset <= last; offset = file.indexOf(lowByte, offset + 1)) {
    if (view.getUint32(offset, true) !== format.magic) continue;
    const problems = problemsOf(file, format, offset);
    found.push({ format, offset, problems });
    if (problems.length === 0 || found.length === MOST_CANDIDATES) break;
  }
  return found;
}

function problemsOf(file: Uint8Array, format: Format, offset: number): ImageError[] {
  const subject = `its Multiboot${format.version === 2 ? " 2" : ""} header at file offset ${hex(offset, 1)}`;
  const words = wordsAt(file, offset, format.words);
  const checksum = words.pop() ?? 0;
  const wanted = -words.reduce((sum, word) => sum + word) >>> 0;
  const problems: ImageError[] = [];
  if (offset + 4 * format.words > format.reach) {
    const cure = "put its section first in the linker script, and make it allocatable";
    problems.push(new ImageError("multiboot-too-far", `${subject} is not in the first ${format.reach} bytes; ${cure}`));
  }
  if (offset % format.alignment !== 0) {
    const cure = `put "align ${format.alignment}" before it`;
    const message = `${subject} is not aligned to ${format.alignment} bytes; ${cure}`;
    problems.push(new ImageError("multiboot-misaligned", message));
  }
  if (checksum !== wanted) {
    const formula = format.version === 1 ? "-(magic + flags)" : "-(magic + architecture + length)";
    const message = `${subject} has the checksum ${hex(checksum)}; it must be ${formula}, which is ${hex(wanted)}`;
    problems.push(new ImageError("multiboot-checksum", message));
  }
  return problems;
}

function readVersion1(file: Uint8Array, offset: number): Header {
  const [, flags] = wordsAt(file, offset, 2);
  if (flags & UNKNOWN_REQUIREMENTS) {
    const bits = hex(flags & UNKNOWN_REQUIREMENTS, 4);
    throw new InputError(`its Multiboot header requires the flags ${bits}, which no loader knows; clear them`);
  }
  if (!(flags & HAS_ADDRESSES)) return { version: 1, offset };
  const [, , , header, load, loadEnd, bssEnd, entry] = wordsAt(file, offset, 8);
  return { version: 1, offset, addresses: { header, load, loadEnd, bssEnd }, entry };
}

function readVersion2(file: Uint8Array, offset: number): Header {
  const [, architecture, length] = wordsAt(file, offset, 3);
  if (architecture !== I386) {
    throw new InputError(`its Multiboot 2 header is for architecture ${architecture}; i386 is 0`);
  }
  let result: Header = { version: 2, offset };
  const end = offset + Math.min(length, 32 * KiB);
  for (let at = offset + 16; at + 8 <= end; ) {
    const [kind, size] = wordsAt(file, at, 2);
    const type = kind & 0xffff;
    if (type === Tag.End) break;
    if (size < 8 || at + size > end) {
      throw new InputError(`a tag of its Multiboot 2 header has the size ${size}; put "align 8" before every tag`);
    }
    if (type === Tag.Addresses) {
      const [header, load, loadEnd, bssEnd] = wordsAt(file, at + 8, 4);
      result = { ...result, addresses: { header, load, loadEnd, bssEnd } };
    } else if (type === Tag.Entry) {
      result = { ...result, entry: wordsAt(file, at + 8, 1)[0] };
    } else if (!((kind >>> 16) & OPTIONAL)) {
      checkRequirement(type, wordsAt(file, at + 8, (size - 8) >>> 2));
    }
    at += alignUp(size, 8);
  }
  return result;
}

/** As in GRUB, a request for information that is defined but not at hand is no reason to refuse the kernel. */
function checkRequirement(type: number, words: readonly number[]): void {
  const cure = "which no loader knows; remove it or mark it optional";
  if (type > Tag.LastKnown) throw new InputError(`its Multiboot 2 header has a tag of type ${type}, ${cure}`);
  const unknown = type === Tag.Request ? words.find((wanted) => wanted > LAST_INFORMATION_TYPE) : undefined;
  if (unknown) throw new InputError(`its Multiboot 2 header asks for information of type ${unknown}, ${cure}`);
}

function wordsAt(file: Uint8Array, offset: number, count: number): number[] {
  if (offset + 4 * count > file.length) throw new InputError("it is cut short: the file ends in its Multiboot header");
  const view = viewOf(file);
  return Array.from({ length: count }, (_, index) => view.getUint32(offset + 4 * index, true));
}
