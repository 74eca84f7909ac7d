// Which medium answers to which BIOS drive number.
import { InputError } from "../../common/errors.ts";
import { CD_SECTOR_SIZE, type Disk, SECTOR_SIZE } from "../../devices/disk.ts";
import { capacity, FLOPPY_2880K, floppyFormat, type Geometry } from "../../devices/geometry.ts";
import { type BootEntry, readBootEntry } from "../el-torito.ts";
import { EXTENDED_DATA_AREA } from "../memory-map.ts";
import { Packer } from "../packer.ts";
import type { Parts } from "../parts.ts";
import type { Bios } from "./bios.ts";
import { Bda } from "./data-area.ts";
import { Vector } from "./rom.ts";

export const DriveNumber = { FirstFloppy: 0x00, FirstHardDisk: 0x80, Cdrom: 0xe0 } as const;
const SECTORS_PER_CD_SECTOR = CD_SECTOR_SIZE / SECTOR_SIZE;

export type Drive = Pick<Disk, "name" | "kind" | "sectorSize" | "sectors" | "geometry" | "read" | "write" | "flush">;

export function hardDisks({ disks }: Parts): Disk[] {
  return disks.filter((disk): disk is Disk => disk?.kind === "hard-disk");
}

/** A CD that emulates a floppy becomes drive A, and a real floppy moves to B. */
export function floppies(bios: Bios): Drive[] {
  const entry = cdBootEntry(bios);
  const emulated = bios.cdrom && entry?.floppy && emulatedFloppy(bios.cdrom, entry.sector, entry.floppy);
  return [emulated, bios.floppy].filter((drive) => drive !== undefined);
}

export function findDrive(bios: Bios, number: number): Drive | undefined {
  if (number === DriveNumber.Cdrom) return bios.cdrom;
  return number < DriveNumber.FirstHardDisk
    ? floppies(bios)[number]
    : hardDisks(bios)[number - DriveNumber.FirstHardDisk];
}

/** The catalog entry that the machine booted from, if it booted from a CD. */
export function cdBootEntry({ cdrom, data }: Bios): BootEntry | undefined {
  if (!cdrom || !data.get(Bda.BootedFromCd)) return undefined;
  try {
    return readBootEntry(cdrom.medium);
  } catch (error) {
    // The guest has overwritten the flag: this CD never booted.
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** LBA-assisted translation: a hard disk's heads double until it fits the cylinders that int 13h can name. */
export function logicalGeometry({ kind, geometry, sectors }: Drive): Geometry {
  const MOST_CYLINDERS = 1024;
  if (kind === "floppy") return geometry;
  const { sectorsPerTrack } = geometry;
  const heads = [16, 32, 64, 128].find((count) => sectors <= MOST_CYLINDERS * count * sectorsPerTrack) ?? 255;
  return {
    cylinders: Math.min(Math.floor(sectors / (heads * sectorsPerTrack)), MOST_CYLINDERS),
    heads,
    sectorsPerTrack,
  };
}

/** QEMU takes a floppy image of no known format for a 2.88 MB one, and loaders count on its long first track. */
export function firstTrackLength({ floppy }: Bios, drive: Drive): number {
  const isUnformatted = floppy !== undefined && drive === floppy && !floppyFormat(floppy.medium);
  return (isUnformatted ? FLOPPY_2880K : drive.geometry).sectorsPerTrack;
}

/** Tells the data area how many drives there are. */
export function countDrives(bios: Bios): void {
  const HAS_FLOPPY = 0x01;
  const SECOND_FLOPPY = 0x40;
  const { length } = floppies(bios);
  bios.data.setBits(Bda.Equipment, HAS_FLOPPY, length > 0);
  bios.data.setBits(Bda.Equipment, SECOND_FLOPPY, length > 1);
  bios.data.set(Bda.HardDisks, hardDisks(bios).length);
}

/** The AT's tables of the first two hard disks, from which early systems learn what to tell the drive. */
export function describeHardDisks(bios: Bios): void {
  const FIRST_TABLE = 0x3d;
  const TABLE_SIZE = 16;
  const NO_PRECOMPENSATION = 0xffff;
  const NO_RETRIES_AND_MANY_HEADS = 0xc8;
  for (const [index, vector] of [Vector.FirstDiskParameters, Vector.SecondDiskParameters].entries()) {
    const offset = FIRST_TABLE + index * TABLE_SIZE;
    bios.memory.writeBytes(4 * vector, new Packer().u16(offset, EXTENDED_DATA_AREA >> 4).build());
    const disk = hardDisks(bios).at(index);
    if (!disk) continue;
    const { cylinders, heads, sectorsPerTrack } = disk.geometry;
    const table = new Packer().u16(cylinders).u8(heads).u16(0, NO_PRECOMPENSATION).u8(0, NO_RETRIES_AND_MANY_HEADS);
    table.padTo(12).u16(cylinders).u8(sectorsPerTrack);
    bios.memory.writeBytes(EXTENDED_DATA_AREA + offset, table.build());
  }
}

function emulatedFloppy(cdrom: Disk, start: number, geometry: Geometry): Drive {
  return {
    name: cdrom.name,
    kind: "floppy",
    sectorSize: SECTOR_SIZE,
    sectors: capacity(geometry),
    geometry,
    read: (sector, count) => readCdImage(cdrom, start, sector, count),
    write: () => false,
    flush: () => {},
  };
}

/** Reads sectors of 512 bytes from an image that begins at the CD's sector `start`. Past the CD's end they are zeros. */
export function readCdImage(cdrom: Disk, start: number, sector: number, count: number): Uint8Array | undefined {
  const first = start + Math.floor(sector / SECTORS_PER_CD_SECTOR);
  const end = Math.min(start + Math.ceil((sector + count) / SECTORS_PER_CD_SECTOR), cdrom.sectors);
  const whole = first < end ? cdrom.read(first, end - first) : new Uint8Array();
  if (!whole) return undefined;
  const bytes = new Uint8Array(count * SECTOR_SIZE);
  bytes.set(whole.subarray((sector % SECTORS_PER_CD_SECTOR) * SECTOR_SIZE).subarray(0, bytes.length));
  return bytes;
}
