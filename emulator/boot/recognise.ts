import { elfBits } from "../common/elf.ts";
import { InputError } from "../common/errors.ts";
import { KiB, MiB } from "../common/sizes.ts";
import { decodeText, hasUtf16Mark } from "../common/text.ts";
import { floppyFormat } from "../devices/geometry.ts";
import type { Medium } from "../devices/wiring.ts";
import { hasBootSignature, missingSignature, SIGNATURE_SEARCH } from "./boot-sector.ts";
import { whyNotRaw } from "./disk-formats.ts";
import { isIso, readBootEntry } from "./el-torito.ts";
import { naming } from "./image-error.ts";
import { hasMultibootMagic } from "./multiboot/header.ts";
import { readKernel } from "./multiboot/kernel.ts";

/** What an image is: a medium to put in a drive, a Multiboot kernel, or text to assemble. */
export type ImageKind = "disk" | "floppy" | "cdrom" | "kernel" | "source";

/** How much of a file is looked at. A flat kernel's misplaced header is still noticed this far in. */
const SNIFFED_BYTES = MiB;
const SNIFFED_TEXT = 8 * KiB;
/** Tab, line feed, form feed, carriage return, the Ctrl-Z that ends a DOS file, and the escape of a coloured string. */
const TEXT_CONTROLS = [0x09, 0x0a, 0x0c, 0x0d, 0x1a, 0x1b];

/** Files that people mistake for raw images, by their first bytes. */
const OTHER_FORMATS: readonly (readonly [magic: string, advice: string])[] = [
  ["\x1f\x8b\x08", "it is compressed; unpack it with gunzip"],
  ["PK\x03\x04", "it is a zip archive; unpack it"],
];

/** Says what an image is from its content. If it cannot boot, throws an InputError that gives the cause and the cure. */
export function recognise(medium: Medium): ImageKind {
  return naming(medium.name, () => {
    if (medium.size === 0) throw new InputError("the file is empty; check the step that builds it");
    const format = whyNotRaw(medium);
    if (format) throw new InputError(format);
    const start = medium.read(0, Math.min(medium.size, SNIFFED_BYTES));
    const isElf = elfBits(start) !== undefined;
    if (!isElf && isIso(medium)) return checkedCdrom(medium, start);
    if (!isElf && hasBootSignature(start)) return floppyFormat(medium) ? "floppy" : "disk";
    if (isElf || isFlatKernel(start)) {
      readKernel(medium);
      return "kernel";
    }
    const other = OTHER_FORMATS.find(([magic]) => String.fromCharCode(...start.subarray(0, 4)).startsWith(magic));
    if (other) throw new InputError(other[1]);
    if (isText(start)) return "source";
    throw missingSignature(start.subarray(0, SIGNATURE_SEARCH));
  });
}

/** A hybrid image that cannot boot as a CD may still boot as a hard disk. */
function checkedCdrom(medium: Medium, start: Uint8Array): ImageKind {
  try {
    readBootEntry(medium);
    return "cdrom";
  } catch (error) {
    if (hasBootSignature(start) && start[0] !== 0) return "disk";
    throw error;
  }
}

/** A disk with a byte-swapped signature may hold a Multiboot kernel further on, and is still a disk. */
function isFlatKernel(start: Uint8Array): boolean {
  return hasMultibootMagic(start) && !(start[510] === 0xaa && start[511] === 0x55);
}

function isText(start: Uint8Array): boolean {
  const bytes = start.subarray(0, SNIFFED_TEXT);
  // Without its mark, UTF-16 could as well be a table of small numbers.
  const sample = hasUtf16Mark(bytes) ? new TextEncoder().encode(decodeText(bytes)) : bytes;
  const isPrintable = sample.every((byte) => byte >= 0x20 || TEXT_CONTROLS.includes(byte));
  // A few bytes of machine code, such as "jmp $", can pass for Latin-1 text; they have no space or line break.
  return isPrintable && sample.some((byte) => byte <= 0x20);
}
