// What an instruction that is about to run will touch.
import type { Cpu } from "../cpu/cpu.ts";
import { type Instruction, Kind, type Operand } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import { stackOffset } from "../cpu/stack.ts";

/** These have an address for an operand, and leave the memory there alone. */
const ADDRESS_ONLY = ["lea", "nop", "invlpg"];

export function memoryOperands({ form, destination, source, invalid }: Instruction): Operand[] {
  if (invalid || ADDRESS_ONLY.includes(form.mnemonic)) return [];
  return [destination, source].filter(({ kind }) => kind === Kind.Memory);
}

/** Unsigned. */
export function linearAddress(cpu: Cpu, operand: Operand): number {
  return (cpu.segments[operand.segment].base + cpu.offsetOf(operand)) >>> 0;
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

/** Such as "1 sector" or "3 sectors". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
