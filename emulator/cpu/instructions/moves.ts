import type { Size } from "../../common/sizes.ts";
import { maskOf, signExtend, signOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import type { Instruction, Operand } from "../instruction.ts";
import { Reg, Seg } from "../registers.ts";

/** MOV, and MOVZX: a narrower source is read zero-extended. */
export function move(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.read(source));
}

export function moveSignExtended(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, signExtend(cpu.read(source), source.size));
}

/** CMOVcc reads its source, and can fault, even when the condition fails. */
export function moveIf(cpu: Cpu, { destination, source, condition }: Instruction): void {
  const value = cpu.read(source);
  if (cpu.flags.holds(condition)) cpu.write(destination, value);
}

export function loadAddress(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.offsetOf(source));
}

export function exchange(cpu: Cpu, { destination, source }: Instruction): void {
  const old = cpu.readToModify(destination);
  cpu.write(destination, cpu.read(source));
  cpu.write(source, old);
}

export function magicBreak(cpu: Cpu): void {
  cpu.events.magicBreak.emit();
}

/** XADD. The source may be part of the destination's address, or the destination itself. */
export function exchangeAndAdd(cpu: Cpu, { destination, source }: Instruction): void {
  const old = cpu.readToModify(destination);
  cpu.write(destination, cpu.flags.add(old, cpu.read(source), 0, destination.size));
  if (source !== destination) cpu.write(source, old);
}

/** CMPXCHG writes its destination either way. */
export function compareAndExchange(cpu: Cpu, { destination, source }: Instruction): void {
  const { size } = destination;
  const old = cpu.readToModify(destination);
  cpu.flags.subtract(cpu.getRegister(Reg.EAX, size), old, 0, size);
  cpu.write(destination, cpu.flags.zero ? cpu.read(source) : old);
  if (!cpu.flags.zero) cpu.setRegister(Reg.EAX, size, old);
}

export function compareAndExchange8Bytes(cpu: Cpu, { destination }: Instruction): void {
  const { registers, linear, writeAccess } = cpu;
  const address = cpu.probeStore(destination.segment, cpu.offsetOf(destination), 8);
  const low = linear.read(address, 4, writeAccess);
  const high = linear.read((address + 4) | 0, 4, writeAccess);
  const isEqual = low === registers[Reg.EAX] && high === registers[Reg.EDX];
  linear.write(address, 4, isEqual ? registers[Reg.EBX] : low, writeAccess);
  linear.write((address + 4) | 0, 4, isEqual ? registers[Reg.ECX] : high, writeAccess);
  registers[Reg.EAX] = low;
  registers[Reg.EDX] = high;
  cpu.flags.setZero(isEqual);
}

/** BSWAP. On a 16-bit register it is undefined, and clears it. */
export function swapBytes(cpu: Cpu, { destination }: Instruction): void {
  const value = cpu.read(destination);
  cpu.write(destination, (value << 24) | ((value & 0xff00) << 8) | ((value >>> 8) & 0xff00) | (value >>> 24));
}

/** CBW and CWDE. */
export function widenAccumulator(cpu: Cpu, { operandSize }: Instruction): void {
  cpu.setRegister(Reg.EAX, operandSize, signExtend(cpu.registers[Reg.EAX], (operandSize / 2) as Size));
}

/** CWD and CDQ. */
export function widenIntoDx(cpu: Cpu, { operandSize }: Instruction): void {
  cpu.setRegister(Reg.EDX, operandSize, -signOf(cpu.registers[Reg.EAX], operandSize));
}

/** XLAT. */
export function lookUpTable(cpu: Cpu, { segmentOverride, addressSize }: Instruction): void {
  const offset = (cpu.registers[Reg.EBX] + cpu.getRegister(Reg.EAX, 1)) & maskOf(addressSize);
  cpu.setRegister(Reg.EAX, 1, cpu.load(segmentOverride ?? Seg.DS, offset, 1));
}

/** Reads the second part of a two-part memory operand, which begins `distance` bytes in. */
export function readSecondPart(cpu: Cpu, operand: Operand, distance: number, size: Size): number {
  return cpu.load(operand.segment, (cpu.offsetOf(operand) + distance) & operand.addressMask, size);
}
