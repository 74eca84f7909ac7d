// Where things are in a PC's physical memory.
import { GiB, KiB, MiB } from "../common/sizes.ts";

export const BOOT_SECTOR_ADDRESS = 0x7c00;
/** The stack that a boot sector or a Multiboot kernel starts with: in free memory, clear of the boot sector. */
export const BOOT_STACK_TOP = 0x6f00;
/** The extended BIOS data area takes the last KiB of conventional memory. */
export const EXTENDED_DATA_AREA = 639 * KiB;
const CONVENTIONAL_END = 640 * KiB;
export const ROM_BASE = 0xf0000;
export const ROM_SIZE = 64 * KiB;
export const EXTENDED_START = MiB;

const RegionType = { Usable: 1, Reserved: 2 } as const;

/** From `start` up to, but not including, `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

interface Region extends Range {
  readonly type: number;
}

/** The map that int 15h/E820h and both Multiboot versions report. Like QEMU's and Bochs's, it omits the APICs. */
export function memoryMap(ramSize: number): Region[] {
  const { Usable, Reserved } = RegionType;
  return [
    { start: 0, end: EXTENDED_DATA_AREA, type: Usable },
    { start: EXTENDED_DATA_AREA, end: CONVENTIONAL_END, type: Reserved },
    { start: ROM_BASE, end: EXTENDED_START, type: Reserved },
    { start: EXTENDED_START, end: ramSize, type: Usable },
    { start: 4 * GiB - ROM_SIZE, end: 4 * GiB, type: Reserved },
  ].filter(({ start, end }) => start < end);
}

export const CONVENTIONAL_KIB = EXTENDED_DATA_AREA / KiB;

/** The KiB of RAM above the first MiB. */
export function extendedKiB(ramSize: number): number {
  return Math.max(0, Math.floor((ramSize - EXTENDED_START) / KiB));
}
