// The BIOS keeps all its state in guest memory, where a real one does, so guests can read it and snapshots cover it.
import type { Size } from "../../common/sizes.ts";
import type { PhysicalMemory } from "../../memory/physical.ts";
import { EXTENDED_DATA_AREA } from "../memory-map.ts";

export const DATA_AREA = 0x400;
export const DATA_AREA_END = 0x500;

export interface Field {
  readonly address: number;
  readonly size: Size;
}

const byte = (address: number): Field => ({ address, size: 1 });
const word = (address: number): Field => ({ address, size: 2 });
const dword = (address: number): Field => ({ address, size: 4 });

export const Bda = {
  /** The first of four. */
  SerialPorts: word(0x400),
  /** The first of three. */
  ParallelPorts: word(0x408),
  ExtendedSegment: word(0x40e),
  Equipment: word(0x410),
  MemoryKiB: word(0x413),
  ShiftFlags: byte(0x417),
  KeysHeld: byte(0x418),
  KeyHead: word(0x41a),
  KeyTail: word(0x41c),
  FloppyStatus: byte(0x441),
  VideoMode: byte(0x449),
  Columns: word(0x44a),
  PageSize: word(0x44c),
  PageStart: word(0x44e),
  /** The first of eight, one for each page: the row, then the column in the low byte. */
  Cursors: word(0x450),
  CursorShape: word(0x460),
  ActivePage: byte(0x462),
  CrtcPort: word(0x463),
  Ticks: dword(0x46c),
  PassedMidnight: byte(0x470),
  DiskStatus: byte(0x474),
  HardDisks: byte(0x475),
  KeyBufferStart: word(0x480),
  KeyBufferEnd: word(0x482),
  LastRow: byte(0x484),
  CharacterHeight: word(0x485),
  VideoControl: byte(0x487),
  KeyboardMode: byte(0x496),
  /** A far pointer to the byte that int 15h/83h marks when its time is up. */
  WaitFlagPointer: dword(0x498),
  WaitMicroseconds: dword(0x49c),
  WaitState: byte(0x4a0),

  // The layout of the extended area is each BIOS's own, after its first byte.
  ExtendedKiB: byte(EXTENDED_DATA_AREA),
  /** The place in the boot order of the device that booted. */
  BootPosition: byte(EXTENDED_DATA_AREA + 0x200),
  BootedFromCd: byte(EXTENDED_DATA_AREA + 0x201),
  SerialTicksWaited: byte(EXTENDED_DATA_AREA + 0x202),
  TypeAhead: byte(EXTENDED_DATA_AREA + 0x203),
  /** Requests for a key or the time since the last timer tick. */
  Polls: word(EXTENDED_DATA_AREA + 0x204),
} as const;

/** The field at `index` of an array that starts with `first`. */
export function element(first: Field, index: number): Field {
  return { address: first.address + index * first.size, size: first.size };
}

export class DataArea {
  constructor(private readonly memory: PhysicalMemory) {}

  get({ address, size }: Field): number {
    return this.memory.read(address, size) >>> 0;
  }

  set({ address, size }: Field, value: number): void {
    this.memory.write(address, size, value);
  }

  setBits(field: Field, bits: number, on: boolean): void {
    this.set(field, on ? this.get(field) | bits : this.get(field) & ~bits);
  }
}
