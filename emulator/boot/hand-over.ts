// The state of the processor at a guest's first instruction.
import { writeControlRegister } from "../cpu/control-registers.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Flag } from "../cpu/flags.ts";
import { Cr0, Reg, Seg } from "../cpu/registers.ts";
import { loadFlatSegment, loadRealSegment } from "../cpu/segments.ts";
import { BootGdt, Rom } from "./bios/rom.ts";
import { BOOT_STACK_TOP, type Range, ROM_BASE } from "./memory-map.ts";
import type { Layout } from "./multiboot/layout.ts";
import { Packer } from "./packer.ts";
import type { Parts } from "./parts.ts";

/** Real-mode code that has been loaded, and the BIOS's number for the drive that it came from. */
export interface BootCode {
  readonly segment: number;
  readonly offset: number;
  readonly drive: number;
}

export const BOOT_GDT: Range = { start: ROM_BASE + Rom.Gdt, end: ROM_BASE + Rom.Gdt + BootGdt.Size };

const DATA_SEGMENTS = [Seg.DS, Seg.ES, Seg.FS, Seg.GS, Seg.SS];
const BOOT_SIGNATURE = 0xaa55;
const LOADER_MAGIC = { 1: 0x2bad_b002, 2: 0x36d7_6289 } as const;

function setRegisters(cpu: Cpu, drive: number): void {
  for (let index = Reg.EAX; index <= Reg.EDI; index++) cpu.registers[index] = 0;
  cpu.registers[Reg.EAX] = BOOT_SIGNATURE;
  cpu.registers[Reg.EDX] = drive;
  cpu.registers[Reg.ESP] = BOOT_STACK_TOP;
  for (const segment of DATA_SEGMENTS) loadRealSegment(cpu, segment, 0);
}

/** At power-on, when the processor has not started. */
export function enterBootCode({ cpu }: Parts, { segment, offset, drive }: BootCode): void {
  setRegisters(cpu, drive);
  loadRealSegment(cpu, Seg.CS, segment);
  cpu.eip = offset;
  cpu.setFlags(Flag.Interrupt);
}

/** From inside a stub, whose IRET then leads to the same state. */
export function returnToBootCode({ cpu, memory }: Parts, { segment, offset, drive }: BootCode): void {
  const frame = new Packer().u16(offset, segment, Flag.Interrupt).build();
  setRegisters(cpu, drive);
  cpu.registers[Reg.ESP] -= frame.length;
  memory.writeBytes(cpu.registers[Reg.ESP], frame);
}

/** Protected mode with flat segments, paging and interrupts off. The selectors are those of QEMU's loader. */
export function enterKernel({ cpu }: Parts, { version, entry, informationAddress }: Layout): void {
  setRegisters(cpu, 0);
  cpu.system = { ...cpu.system, gdt: { base: BOOT_GDT.start, limit: BootGdt.Size - 1 } };
  writeControlRegister(cpu, 0, cpu.cr0 | Cr0.ProtectedMode);
  loadFlatSegment(cpu, Seg.CS, BootGdt.Code);
  for (const segment of DATA_SEGMENTS) loadFlatSegment(cpu, segment, BootGdt.Data);
  cpu.registers[Reg.EAX] = LOADER_MAGIC[version];
  cpu.registers[Reg.EBX] = informationAddress;
  cpu.eip = entry;
}
