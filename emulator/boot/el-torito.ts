// Finds the boot image of a CD, after the El Torito specification 1.0.
import { viewOf } from "../common/elf.ts";
import { InputError } from "../common/errors.ts";
import { CD_SECTOR_SIZE } from "../devices/disk.ts";
import { FLOPPY_1200K, FLOPPY_1440K, FLOPPY_2880K, type Geometry } from "../devices/geometry.ts";
import type { Medium } from "../devices/wiring.ts";

const FIRST_DESCRIPTOR = 16;
const MOST_DESCRIPTORS = 32;
const DescriptorType = { BootRecord: 0, Terminator: 255 } as const;
const Descriptor = { Type: 0, Standard: 1, BootSystem: 7, Catalog: 0x47 } as const;
const ENTRY_SIZE = 32;
const Entry = { Indicator: 0, Media: 1, Segment: 2, Count: 6, Sector: 8 } as const;
const BOOTABLE = 0x88;
const DEFAULT_SEGMENT = 0x7c0;
const NO_EMULATION = 0;
const EMULATED_FLOPPIES: Readonly<Record<number, Geometry>> = { 1: FLOPPY_1200K, 2: FLOPPY_1440K, 3: FLOPPY_2880K };

export interface BootEntry {
  /** The catalog's code for what the image stands in for. */
  readonly mediaType: number;
  /** Present if the image is to appear as drive A. */
  readonly floppy?: Geometry;
  readonly loadSegment: number;
  /** In sectors of 512 bytes. */
  readonly count: number;
  /** In sectors of 2048 bytes. */
  readonly sector: number;
}

export function isIso(medium: Medium): boolean {
  return hasText(readSector(medium, FIRST_DESCRIPTOR), Descriptor.Standard, "CD001");
}

/** The default entry of the boot catalog. Throws an InputError if a PC's BIOS could not boot it. */
export function readBootEntry(medium: Medium): BootEntry {
  const catalog = readSector(medium, findCatalog(medium));
  if (!isValidationEntry(catalog)) throw new InputError("its El Torito boot catalog is damaged; build the ISO again");
  const entry = viewOf(catalog.subarray(ENTRY_SIZE));
  if (entry.getUint8(Entry.Indicator) !== BOOTABLE) {
    throw new InputError("its El Torito boot image is marked as not bootable; build the ISO without -no-boot");
  }
  const mediaType = entry.getUint8(Entry.Media) & 0x0f;
  const floppy = EMULATED_FLOPPIES[mediaType];
  if (mediaType !== NO_EMULATION && !floppy) {
    throw new InputError("its boot image emulates a hard disk, which the BIOS lacks; build it with -no-emul-boot");
  }
  const sector = entry.getUint32(Entry.Sector, true);
  if (sector * CD_SECTOR_SIZE >= medium.size) throw new InputError("it is cut short: its boot image is past its end");
  const loadSegment = entry.getUint16(Entry.Segment, true) || DEFAULT_SEGMENT;
  return { mediaType, floppy, loadSegment, count: entry.getUint16(Entry.Count, true) || 1, sector };
}

function findCatalog(medium: Medium): number {
  if (!isIso(medium)) throw new InputError("it is not an ISO 9660 image; attach a raw image as a disk or a floppy");
  for (let index = 0; index < MOST_DESCRIPTORS; index++) {
    const descriptor = readSector(medium, FIRST_DESCRIPTOR + index);
    const type = descriptor[Descriptor.Type];
    if (type === DescriptorType.Terminator) break;
    if (type === DescriptorType.BootRecord && hasText(descriptor, Descriptor.BootSystem, "EL TORITO SPECIFICATION")) {
      return viewOf(descriptor).getUint32(Descriptor.Catalog, true);
    }
  }
  throw new InputError(
    "the ISO has no El Torito boot record; give mkisofs -b, or install GRUB's PC files (grub-pc-bin) for grub-mkrescue",
  );
}

function isValidationEntry(catalog: Uint8Array): boolean {
  const [headerId, platform] = catalog;
  const EFI = 0xef;
  if (headerId === 1 && platform === EFI) {
    throw new InputError("the ISO boots only on UEFI; install GRUB's PC files (grub-pc-bin) and build it again");
  }
  return headerId === 1 && catalog[30] === 0x55 && catalog[31] === 0xaa;
}

function readSector(medium: Medium, sector: number): Uint8Array {
  return medium.read(sector * CD_SECTOR_SIZE, CD_SECTOR_SIZE);
}

function hasText(bytes: Uint8Array, offset: number, text: string): boolean {
  return String.fromCharCode(...bytes.subarray(offset, offset + text.length)) === text;
}
