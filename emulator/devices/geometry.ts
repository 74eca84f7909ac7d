// How a disk's sectors are laid out in cylinders, heads and tracks.
import { viewOf } from "../common/elf.ts";
import type { Medium } from "./wiring.ts";

export const SECTOR_SIZE = 512;

export interface Geometry {
  readonly cylinders: number;
  readonly heads: number;
  readonly sectorsPerTrack: number;
}

export const FLOPPY_1200K: Geometry = { cylinders: 80, heads: 2, sectorsPerTrack: 15 };
export const FLOPPY_1440K: Geometry = { cylinders: 80, heads: 2, sectorsPerTrack: 18 };
export const FLOPPY_2880K: Geometry = { cylinders: 80, heads: 2, sectorsPerTrack: 36 };
const FLOPPY_FORMATS: readonly Geometry[] = [
  { cylinders: 40, heads: 1, sectorsPerTrack: 8 },
  { cylinders: 40, heads: 1, sectorsPerTrack: 9 },
  { cylinders: 40, heads: 2, sectorsPerTrack: 8 },
  { cylinders: 40, heads: 2, sectorsPerTrack: 9 },
  { cylinders: 80, heads: 2, sectorsPerTrack: 9 },
  FLOPPY_1200K,
  FLOPPY_1440K,
  FLOPPY_2880K,
];

/** Fields of the BIOS parameter block that FAT keeps in its boot sector. */
const Bpb = { SectorSize: 11, Sectors: 19, Media: 21, SectorsPerTrack: 24, Heads: 26 } as const;
const FIXED_DISK_MEDIA = 0xf8;

/** Just over 32 MiB. A boot image is often a few sectors long, and its kernel still expects room to write. */
const SMALLEST_HARD_DISK: Geometry = { cylinders: 66, heads: 16, sectorsPerTrack: 63 };
const MOST_ATA_CYLINDERS = 16383;

export function capacity({ cylinders, heads, sectorsPerTrack }: Geometry): number {
  return cylinders * heads * sectorsPerTrack;
}

/** The floppy format that an image declares by its size, or else by its parameter block. */
export function floppyFormat(medium: Medium): Geometry | undefined {
  const standard = FLOPPY_FORMATS.find((format) => capacity(format) * SECTOR_SIZE === medium.size);
  if (standard || medium.size > capacity(FLOPPY_2880K) * SECTOR_SIZE) return standard;
  const bpb = viewOf(medium.read(0, SECTOR_SIZE));
  if (bpb.getUint16(Bpb.SectorSize, true) !== SECTOR_SIZE || bpb.getUint8(Bpb.Media) === FIXED_DISK_MEDIA) return;
  return FLOPPY_FORMATS.find(
    (format) =>
      capacity(format) === bpb.getUint16(Bpb.Sectors, true) &&
      format.sectorsPerTrack === bpb.getUint16(Bpb.SectorsPerTrack, true) &&
      format.heads === bpb.getUint16(Bpb.Heads, true),
  );
}

/** An image that declares no format is the start of a 1.44 MB floppy, if it fits on one. */
export function floppyGeometry(medium: Medium): Geometry {
  return floppyFormat(medium) ?? (medium.size <= capacity(FLOPPY_1440K) * SECTOR_SIZE ? FLOPPY_1440K : FLOPPY_2880K);
}

export function hardDiskGeometry(sectors: number): Geometry {
  const { cylinders: fewest, heads, sectorsPerTrack } = SMALLEST_HARD_DISK;
  const whole = Math.floor(sectors / (heads * sectorsPerTrack));
  return { cylinders: Math.min(Math.max(whole, fewest), MOST_ATA_CYLINDERS), heads, sectorsPerTrack };
}
