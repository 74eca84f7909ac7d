// The operands of the instruction that is about to run, for observers. Nothing here faults or sets an accessed bit.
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
  return cpu.mmu.peekBytes(linearAddress(cpu, operand), size).reduceRight((value, byte) => value * 0x100 + byte, 0);
}
