import { maskOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { generalProtection } from "../fault.ts";
import { Flag } from "../flags.ts";
import type { Instruction } from "../instruction.ts";
import { AH, Reg } from "../registers.ts";
import { moveStack, pushValue, readStack } from "../stack.ts";

export function clearCarry(cpu: Cpu): void {
  cpu.flags.setCarry(0);
}

export function setCarry(cpu: Cpu): void {
  cpu.flags.setCarry(1);
}

export function complementCarry(cpu: Cpu): void {
  cpu.flags.setCarry(cpu.flags.carry ^ 1);
}

export function clearDirection(cpu: Cpu): void {
  cpu.setFlags(0, Flag.Direction);
}

export function setDirection(cpu: Cpu): void {
  cpu.setFlags(Flag.Direction, Flag.Direction);
}

export function clearInterrupts(cpu: Cpu): void {
  requireIoPrivilege(cpu);
  cpu.setFlags(0, Flag.Interrupt);
}

/** STI takes effect one instruction late, so that `sti; hlt` cannot miss an interrupt. */
export function setInterrupts(cpu: Cpu): void {
  requireIoPrivilege(cpu);
  if (!cpu.flags.has(Flag.Interrupt)) cpu.castShadow("sti");
  cpu.setFlags(Flag.Interrupt, Flag.Interrupt);
}

export function loadAhFromFlags(cpu: Cpu): void {
  cpu.setRegister(AH, 1, cpu.flags.value);
}

export function storeAhIntoFlags(cpu: Cpu): void {
  cpu.setFlags(cpu.getRegister(AH, 1), Flag.Arithmetic & 0xff);
}

/** SALC, which Intel has always had and never listed. */
export function setAlFromCarry(cpu: Cpu): void {
  cpu.setRegister(Reg.EAX, 1, -cpu.flags.carry);
}

export function pushFlags(cpu: Cpu, { operandSize }: Instruction): void {
  trapVirtual8086(cpu);
  pushValue(cpu, operandSize, cpu.flags.value & ~(Flag.Resume | Flag.Virtual8086));
}

/** POPF silently leaves the flags that the current ring may not change. */
export function popFlags(cpu: Cpu, { operandSize }: Instruction): void {
  trapVirtual8086(cpu);
  const value = readStack(cpu, 0, operandSize);
  moveStack(cpu, operandSize);
  cpu.setFlags(value & ~Flag.Resume, changeableFlags(cpu) & maskOf(operandSize));
}

/** The flags that POPF and IRET may change in the current ring. */
export function changeableFlags(cpu: Cpu): number {
  const interrupt = cpu.ring <= cpu.flags.ioPrivilege ? Flag.Interrupt : 0;
  return Flag.Unprivileged | interrupt | (cpu.ring === 0 ? Flag.IoPrivilege : 0);
}

/** Below IOPL 3, instructions that touch IF go from virtual-8086 mode to its monitor. */
export function trapVirtual8086(cpu: Cpu): void {
  if (cpu.flags.has(Flag.Virtual8086)) requireIoPrivilege(cpu);
}

function requireIoPrivilege(cpu: Cpu): void {
  const iopl = cpu.flags.ioPrivilege;
  if (cpu.ring > iopl) throw generalProtection({ rule: "iopl", ring: cpu.ring, iopl });
}
