// The 256 words in which a drive describes itself (ATA/ATAPI-6, 8.15 and 8.16).
import { type Disk, SECTOR_SIZE } from "../disk.ts";
import type { Geometry } from "../geometry.ts";

export const MOST_MULTIPLE = 16;
const MOST_LBA28_SECTORS = 0x0fff_ffff;

const Word = {
  Configuration: 0,
  Cylinders: 1,
  Heads: 3,
  /** Retired by ATA-2, but old drivers size their transfers by it. */
  BytesPerSector: 5,
  SectorsPerTrack: 6,
  SerialNumber: 10,
  Firmware: 23,
  Model: 27,
  MostMultiple: 47,
  DoubleWords: 48,
  Capabilities: 49,
  ValidFields: 53,
  CurrentGeometry: 54,
  CurrentCapacity: 57,
  CurrentMultiple: 59,
  Lba28Sectors: 60,
  MajorVersion: 80,
  Supported: 82,
  Enabled: 85,
  Lba48Sectors: 100,
} as const;
const FIXED_DISK = 0x0040;
/** A removable CD-ROM drive that asks for its 12-byte packet at once. */
const PACKET_CD_ROM = 0x85c0;
const HAS_LBA = 0x0200;
const ATA_4_TO_6 = 0x0070;
const Feature = { WriteCache: 0x0020, Lba48: 0x0400, Flush: 0x1000, FlushExt: 0x2000, Valid: 0x4000 } as const;

/** Text is padded with spaces, and has the first of each two characters in the high byte. */
function putText(words: Uint16Array, first: number, count: number, text: string): void {
  const padded = text.padEnd(count * 2);
  for (let index = 0; index < count; index++) {
    words[first + index] = (padded.charCodeAt(2 * index) << 8) | padded.charCodeAt(2 * index + 1);
  }
}

function putNumber(words: Uint16Array, first: number, count: number, value: number): void {
  for (let index = 0; index < count; index++) words[first + index] = Math.floor(value / 0x1_0000 ** index);
}

function describe(disk: Disk, configuration: number, model: string): Uint16Array {
  const words = new Uint16Array(SECTOR_SIZE / 2);
  words[Word.Configuration] = configuration;
  putText(words, Word.SerialNumber, 10, `FL-${disk.name.toUpperCase()}`);
  putText(words, Word.Firmware, 4, "1.0");
  putText(words, Word.Model, 20, model);
  words[Word.DoubleWords] = 1;
  words[Word.Capabilities] = HAS_LBA;
  words[Word.MajorVersion] = ATA_4_TO_6;
  return words;
}

export function identifyHardDisk(disk: Disk, current: Geometry, multiple: number): Uint8Array {
  const words = describe(disk, FIXED_DISK, "FAULTLINE HARD DISK");
  words[Word.Cylinders] = disk.geometry.cylinders;
  words[Word.Heads] = disk.geometry.heads;
  words[Word.BytesPerSector] = SECTOR_SIZE;
  words[Word.SectorsPerTrack] = disk.geometry.sectorsPerTrack;
  words[Word.MostMultiple] = 0x8000 | MOST_MULTIPLE;
  words[Word.ValidFields] = 1;
  words.set([current.cylinders, current.heads, current.sectorsPerTrack], Word.CurrentGeometry);
  putNumber(words, Word.CurrentCapacity, 2, current.cylinders * current.heads * current.sectorsPerTrack);
  words[Word.CurrentMultiple] = multiple ? 0x100 | multiple : 0;
  putNumber(words, Word.Lba28Sectors, 2, Math.min(disk.sectors, MOST_LBA28_SECTORS));
  const commands = Feature.Lba48 | Feature.Flush | Feature.FlushExt;
  words.set([Feature.WriteCache, commands | Feature.Valid, Feature.Valid], Word.Supported);
  words.set([Feature.WriteCache, commands, Feature.Valid], Word.Enabled);
  putNumber(words, Word.Lba48Sectors, 4, disk.sectors);
  return new Uint8Array(words.buffer);
}

export function identifyCdRom(disk: Disk): Uint8Array {
  return new Uint8Array(describe(disk, PACKET_CD_ROM, "FAULTLINE CD-ROM").buffer);
}
