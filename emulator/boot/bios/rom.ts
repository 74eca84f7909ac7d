// The ROM at F000: a short stub of real code for each vector, and the tables that guests look for.
//
// A stub enters the TypeScript service with an OUT to TRAP_PORT, and the firmware tells the vector from the stub's
// address. All else is ordinary code, so a guest can hook and chain any vector, and step through it.
import { ROM_BASE, ROM_SIZE } from "../memory-map.ts";
import { mpTables } from "../mp-tables.ts";
import { Packer } from "../packer.ts";

export const ROM_SEGMENT = ROM_BASE >>> 4;
export const TRAP_PORT = 0xe3;

export const Vector = {
  Timer: 0x08,
  Keyboard: 0x09,
  Video: 0x10,
  Equipment: 0x11,
  MemorySize: 0x12,
  Disk: 0x13,
  Serial: 0x14,
  System: 0x15,
  Keys: 0x16,
  Printer: 0x17,
  BootFailed: 0x18,
  Bootstrap: 0x19,
  Time: 0x1a,
  Break: 0x1b,
  UserTick: 0x1c,
  FloppyParameters: 0x1e,
  FirstDiskParameters: 0x41,
  SecondDiskParameters: 0x46,
  RealTimeClock: 0x70,
} as const;

/** Offsets in the ROM. Those from E000 up are where IBM put them. */
export const Rom = {
  BlankFont: 0x6000,
  Stubs: 0x8000,
  MpTables: 0xa000,
  Gdt: 0xb000,
  Stop: 0xb100,
  Restart: 0xe05b,
  Configuration: 0xe6f5,
  FloppyParameters: 0xefc7,
  ResetVector: 0xfff0,
} as const;
const STUB_SIZE = 32;
const VECTORS = 256;

/** The GDT that a Multiboot kernel starts with. Its accessed bits are set already, since ROM cannot be written. */
export const BootGdt = { Code: 0x08, Data: 0x10, Size: 0x18 } as const;
const FLAT_CODE = [0x0000_ffff, 0x00cf_9b00];
const FLAT_DATA = [0x0000_ffff, 0x00cf_9300];

const Op = {
  Cli: [0xfa],
  Sti: [0xfb],
  Stc: [0xf9],
  Nop: [0x90],
  Hlt: [0xf4],
  Iret: [0xcf],
  PushAx: [0x50],
  PopAx: [0x58],
  movAl: (value: number) => [0xb0, value],
  movAh: (value: number) => [0xb4, value],
  inAl: (port: number) => [0xe4, port],
  outAl: (port: number) => [0xe6, port],
  int: (vector: number) => [0xcd, vector],
  jmpFar: (offset: number) => [0xea, offset & 0xff, offset >> 8, 0x00, ROM_SEGMENT >> 8],
} as const;
const Branch = { Always: 0xeb, IfCarry: 0x72, IfNoCarry: 0x73 } as const;

/** Runs `body`, then branches back to its start. */
function repeat(branch: number, ...body: (readonly number[])[]): number[] {
  const code = body.flat();
  return [...code, branch, -(code.length + 2) & 0xff];
}

/** Branches over `body`. */
function skip(branch: number, ...body: (readonly number[])[]): number[] {
  const code = body.flat();
  return [branch, code.length, ...code];
}

const TRAP = Op.outAl(TRAP_PORT);
const END_OF_INTERRUPT = 0x20;
const Port = { Master: 0x20, Slave: 0xa0, KeyboardData: 0x60, KeyboardCommand: 0x64 } as const;
const PULSE_RESET = 0xfe;
const KEYBOARD_INTERCEPT = 0x4f;

/** Gives a waiting interrupt its turn, even if the caller polls with interrupts off. */
const ADMIT_INTERRUPTS = [...Op.Sti, ...Op.Nop, ...Op.Cli];
/** A service that is not finished sets CF. It is then entered again after each interrupt. */
const WAIT = skip(Branch.IfNoCarry, repeat(Branch.IfCarry, Op.Sti, Op.Hlt, Op.Cli, TRAP));
const CAN_WAIT: readonly number[] = [Vector.Serial, Vector.System, Vector.Keys, Vector.Time];
const WAIT_OFFSET = ADMIT_INTERRUPTS.length + TRAP.length + 2;

function endOfInterrupt(...controllers: number[]): number[] {
  return [Op.PushAx, Op.movAl(END_OF_INTERRUPT), ...controllers.map(Op.outAl), Op.PopAx].flat();
}

function stub(vector: number): (readonly number[])[] {
  switch (vector) {
    case Vector.Timer:
      return [TRAP, Op.int(Vector.UserTick), endOfInterrupt(Port.Master)];
    case Vector.Keyboard: {
      const offer = [Op.movAh(KEYBOARD_INTERCEPT), Op.Stc, Op.int(Vector.System)];
      const take = skip(Branch.IfNoCarry, TRAP);
      return [Op.PushAx, Op.inAl(Port.KeyboardData), ...offer, take, Op.PopAx, endOfInterrupt(Port.Master)];
    }
    case Vector.RealTimeClock:
      return [TRAP, endOfInterrupt(Port.Slave, Port.Master)];
    case Vector.Keys:
      return [ADMIT_INTERRUPTS, TRAP, WAIT];
    case Vector.Break:
    case Vector.UserTick:
      return [];
  }
  if (CAN_WAIT.includes(vector)) return [ADMIT_INTERRUPTS.flatMap(() => Op.Nop), TRAP, WAIT];
  if (vector < Vector.Timer) return [];
  if (vector < Vector.Video) return [endOfInterrupt(Port.Master)];
  if (vector >> 3 === Vector.RealTimeClock >> 3) return [endOfInterrupt(Port.Slave, Port.Master)];
  return [TRAP];
}

/** What the vector table holds at first, as segment:offset in one word. */
export function defaultVector(vector: number): number {
  const isFreeForPrograms = vector >= 0x60 && vector <= 0x67;
  if (isFreeForPrograms) return 0;
  const offset = vector === Vector.FloppyParameters ? Rom.FloppyParameters : Rom.Stubs + vector * STUB_SIZE;
  return ((ROM_SEGMENT << 16) | offset) >>> 0;
}

export function vectorTable(): Uint8Array {
  const table = new DataView(new ArrayBuffer(4 * VECTORS));
  for (let vector = 0; vector < VECTORS; vector++) table.setUint32(4 * vector, defaultVector(vector), true);
  return new Uint8Array(table.buffer);
}

export interface StubPosition {
  readonly vector: number;
  /** In the loop in which the stub sleeps until its service is finished. */
  readonly isWaiting: boolean;
}

/** Which stub a linear address lies in, if any. */
export function stubAt(address: number): StubPosition | undefined {
  const offset = address - ROM_BASE - Rom.Stubs;
  if (offset < 0 || offset >= VECTORS * STUB_SIZE) return undefined;
  const vector = Math.floor(offset / STUB_SIZE);
  const inWait = (offset % STUB_SIZE) - WAIT_OFFSET;
  return { vector, isWaiting: CAN_WAIT.includes(vector) && inWait >= 0 && inWait < WAIT.length - 2 };
}

const MODEL_AT = 0xfc;
const HAS_SLAVE_PIC_RTC_INTERCEPT_AND_EBDA = 0x74;
/** Step rate, head load, motor delay, 512-byte sectors, 18 a track, gaps, filler and settling times of a 1.44 MB drive. */
const FLOPPY_PARAMETERS = [0xaf, 0x02, 0x25, 0x02, 18, 0x1b, 0xff, 0x6c, 0xf6, 0x0f, 0x08];

let image: Uint8Array | undefined;

export function romImage(): Uint8Array {
  image ??= buildRom();
  return image;
}

function buildRom(): Uint8Array {
  const rom = new Uint8Array(ROM_SIZE);
  for (let vector = 0; vector < VECTORS; vector++) {
    let offset = Rom.Stubs + vector * STUB_SIZE;
    for (const code of [...stub(vector), Op.Iret]) {
      rom.set(code, offset);
      offset += code.length;
    }
  }
  rom.set(mpTables(ROM_BASE + Rom.MpTables), Rom.MpTables);
  rom.set(new Packer().u32(0, 0, ...FLAT_CODE, ...FLAT_DATA).build(), Rom.Gdt);
  rom.set(repeat(Branch.Always, Op.Cli, Op.Hlt), Rom.Stop);
  // A guest that jumps to the reset vector wants to start again, and that takes a real reset.
  rom.set([Op.movAl(PULSE_RESET), Op.outAl(Port.KeyboardCommand), Op.jmpFar(Rom.Stop)].flat(), Rom.Restart);
  rom.set(new Packer().u16(8).u8(MODEL_AT, 0, 1, HAS_SLAVE_PIC_RTC_INTERCEPT_AND_EBDA).build(), Rom.Configuration);
  rom.set(FLOPPY_PARAMETERS, Rom.FloppyParameters);
  rom.set(new Packer().bytes(Op.jmpFar(Rom.Restart)).string("01/01/00").u8(MODEL_AT).build(), Rom.ResetVector);
  return rom;
}
