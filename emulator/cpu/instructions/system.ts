// The instructions with which a kernel sets the processor up.
import { writeControlRegister } from "../control-registers.ts";
import type { Cpu } from "../cpu.ts";
import { DebugControl, DebugStatus, DR6, DR7 } from "../debug-registers.ts";
import { debugException } from "../exceptions.ts";
import { invalidOpcode, Vector } from "../fault.ts";
import type { Handler, Instruction } from "../instruction.ts";
import { Cr0, Cr4, type Seg, Word } from "../registers.ts";
import { loadLdt, readDescriptor, requirePresent, wrongType } from "../segments.ts";
import { loadTaskRegister } from "../tasks.ts";
import { readSecondPart } from "./moves.ts";
import { requireProtectedMode } from "./segment-operations.ts";

const MACHINE_STATUS_BITS = Cr0.ProtectedMode | Cr0.MonitorCoprocessor | Cr0.Emulation | Cr0.TaskSwitched;

/** LGDT and LIDT. With 16-bit operands the base has 24 bits, as on the 286. */
export function loadTable(table: "gdt" | "idt"): Handler {
  return (cpu, { destination: operand, operandSize }) => {
    cpu.requireRing0();
    const limit = readSecondPart(cpu, operand, 0, 2);
    const base = readSecondPart(cpu, operand, 2, 4);
    cpu.system[table] = { limit, base: operandSize === 2 ? base & 0xffffff : base };
    cpu.events.tableLoad.emit({ table, operand: (cpu.segments[operand.segment].base + cpu.offsetOf(operand)) >>> 0 });
  };
}

export function storeTable(table: "gdt" | "idt"): Handler {
  return (cpu, { destination }) => {
    const { segment, addressMask } = destination;
    const offset = cpu.offsetOf(destination);
    cpu.probeStore(segment, offset, 2);
    cpu.store(segment, (offset + 2) & addressMask, 4, cpu.system[table].base);
    cpu.store(segment, offset, 2, cpu.system[table].limit);
  };
}

/** SLDT and STR. */
export function storeSelector(register: Seg.LDTR | Seg.TR): Handler {
  return (cpu, { destination }) => {
    requireProtectedMode(cpu);
    cpu.write(destination, cpu.segments[register].selector);
  };
}

export function loadLocalTable(cpu: Cpu, { destination: operand }: Instruction): void {
  requireProtectedMode(cpu);
  cpu.requireRing0();
  loadLdt(cpu, cpu.read(operand), Vector.GeneralProtection, Vector.NotPresent);
}

export function loadTask(cpu: Cpu, { destination: operand }: Instruction): void {
  requireProtectedMode(cpu);
  cpu.requireRing0();
  const selector = cpu.read(operand);
  const descriptor = readDescriptor(cpu, selector, "tss");
  if (!descriptor.isAvailableTss) throw wrongType(selector, descriptor, "tss");
  requirePresent(selector, descriptor, "tss");
  loadTaskRegister(cpu, selector, descriptor, true);
}

export function moveFromControl(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.requireRing0();
  cpu.write(destination, cpu.words[Word.Cr0 + source.value]);
}

export function moveToControl(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.requireRing0();
  writeControlRegister(cpu, destination.value, cpu.read(source));
}

export function storeMachineStatus(cpu: Cpu, { destination }: Instruction): void {
  cpu.write(destination, cpu.cr0);
}

/** LMSW can enter protected mode, but not leave it. */
export function loadMachineStatus(cpu: Cpu, { destination: operand }: Instruction): void {
  cpu.requireRing0();
  const kept = cpu.cr0 & (~MACHINE_STATUS_BITS | Cr0.ProtectedMode);
  writeControlRegister(cpu, 0, kept | (cpu.read(operand) & MACHINE_STATUS_BITS));
}

export function clearTaskSwitched(cpu: Cpu): void {
  cpu.requireRing0();
  writeControlRegister(cpu, 0, cpu.cr0 & ~Cr0.TaskSwitched);
}

export function moveFromDebug(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.debug.read(debugRegister(cpu, source.value)));
}

export function moveToDebug(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.debug.write(debugRegister(cpu, destination.value), cpu.read(source));
  cpu.counter.endSlice();
}

/** Checks an access to a debug register. DR4 and DR5 are old names of DR6 and DR7. */
function debugRegister(cpu: Cpu, number: number): number {
  const isAlias = number === DR6 - 2 || number === DR7 - 2;
  if (isAlias && cpu.cr4 & Cr4.DebugExtensions) throw invalidOpcode("undefined");
  if (cpu.debug.read(DR7) & DebugControl.GeneralDetect) throw debugException(cpu, DebugStatus.RegisterAccess);
  cpu.requireRing0();
  return isAlias ? number + 2 : number;
}

/** INVLPG only computes an address, so segmentation cannot refuse it. */
export function invalidatePage(cpu: Cpu, { destination: operand }: Instruction): void {
  cpu.requireRing0();
  const linear = (cpu.segments[operand.segment].base + cpu.offsetOf(operand)) | 0;
  cpu.mmu.invalidate(linear);
  if (cpu.events.invalidate.active) cpu.events.invalidate.emit(linear >>> 0);
}

/** INVD and WBINVD. There is no data cache, so only their privilege shows. */
export function invalidateCache(cpu: Cpu): void {
  cpu.requireRing0();
}

export function halt(cpu: Cpu): void {
  cpu.requireRing0();
  cpu.activity = "halted";
  cpu.counter.endSlice();
}

export function noOperation(): void {}
