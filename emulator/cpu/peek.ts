// Memory, and the operands of the next instruction, for observers. Nothing here faults or sets an accessed bit.
import type { Size } from "../common/sizes.ts";
import { maskOf } from "./bits.ts";
import type { Cpu } from "./cpu.ts";
import { Kind, type Operand } from "./instruction.ts";

/** Unsigned. */
export function linearAddress(cpu: Cpu, operand: Operand): number {
  return (cpu.segments[operand.segment].base + cpu.offsetOf(operand)) >>> 0;
}

/** Unsigned. Memory that is not mapped reads as 0. */
export function peekOperand(cpu: Cpu, operand: Operand): number {
  const { kind, size } = operand;
  if (kind !== Kind.Memory) return (cpu.read(operand) & maskOf(size)) >>> 0;
  return peekValue(cpu, linearAddress(cpu, operand), size) ?? 0;
}

/** Unsigned, and undefined if any of it is not mapped. */
export function peekValue({ mmu }: Cpu, linear: number, size: Size): number | undefined {
  const bytes = mmu.peekBytes(linear, size);
  return bytes.length < size ? undefined : bytes.reduceRight((value, byte) => value * 0x100 + byte, 0);
}
