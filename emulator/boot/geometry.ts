// How the BIOS numbers a disk's sectors by cylinder, head and sector.
import { viewOf } from "../common/elf.ts";
import { KiB } from "../common/sizes.ts";
import { type Geometry, SECTOR_SIZE } from "../devices/disk.ts";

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
const LARGEST_FLOPPY = 2880 * KiB;

const MOST_CYLINDERS = 1024;
const HARD_DISK_SECTORS_PER_TRACK = 63;

export function sectorCount({ cylinders, heads, sectorsPerTrack }: Geometry): number {
  return cylinders * heads * sectorsPerTrack;
}

/** The format of a floppy image, by its size or else its parameter block; undefined if neither is a floppy's. */
export function floppyGeometry(size: number, bootSector: Uint8Array): Geometry | undefined {
  const standard = FLOPPY_FORMATS.find((format) => sectorCount(format) * SECTOR_SIZE === size);
  if (standard || size > LARGEST_FLOPPY || bootSector.length < SECTOR_SIZE) return standard;
  const bpb = viewOf(bootSector);
  if (bpb.getUint16(Bpb.SectorSize, true) !== SECTOR_SIZE || bootSector[Bpb.Media] === FIXED_DISK_MEDIA) return;
  return FLOPPY_FORMATS.find(
    (format) =>
      sectorCount(format) === bpb.getUint16(Bpb.Sectors, true) &&
      format.sectorsPerTrack === bpb.getUint16(Bpb.SectorsPerTrack, true) &&
      format.heads === bpb.getUint16(Bpb.Heads, true),
  );
}

/** LBA-assisted translation: the heads double until the disk fits the 1024 cylinders that int 13h can name. */
export function hardDiskGeometry(sectors: number): Geometry {
  const sectorsPerTrack = HARD_DISK_SECTORS_PER_TRACK;
  const heads = [16, 32, 64, 128].find((count) => sectors <= MOST_CYLINDERS * count * sectorsPerTrack) ?? 255;
  const cylinders = Math.ceil(sectors / (heads * sectorsPerTrack));
  return { cylinders: Math.max(1, Math.min(cylinders, MOST_CYLINDERS)), heads, sectorsPerTrack };
}
