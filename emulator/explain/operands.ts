// Small questions about the processor, and about the instruction that it is about to run.
import type { Cpu } from "../cpu/cpu.ts";
import { type Instruction, Kind, type Operand } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import { stackOffset } from "../cpu/stack.ts";

/** These have an address for an operand, and leave the memory there alone. */
const ADDRESS_ONLY = ["lea", "nop", "invlpg"];

/** The limits with which the processor and a BIOS leave the real-mode vector table. */
const VECTOR_TABLE_LIMITS = [0xffff, 0x3ff];

export function memoryOperands({ form, destination, source, invalid }: Instruction): Operand[] {
  if (invalid || ADDRESS_ONLY.includes(form.mnemonic)) return [];
  return [destination, source].filter(({ kind }) => kind === Kind.Memory);
}

/** The linear address of the top of the stack. */
export function stackTop(cpu: Cpu): number {
  return (cpu.ss.base + stackOffset(cpu, 0)) >>> 0;
}

export function isStringInstruction({ form }: Instruction): boolean {
  return form.operands.some((code) => code[0] === "X" || code[0] === "Y");
}

export function isInterruptReturn({ form }: Instruction): boolean {
  return form.mnemonic.startsWith("iret");
}

export function setsStackPointer({ form, destination }: Instruction): boolean {
  const { kind, value, size } = destination;
  return form.mnemonic === "mov" && kind === Kind.Register && value === Reg.ESP && size > 1;
}

export function hasLoadedIdt({ system: { idt } }: Cpu): boolean {
  return idt.base !== 0 || !VECTOR_TABLE_LIMITS.includes(idt.limit);
}
