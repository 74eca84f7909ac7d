// Arithmetic on binary-coded decimal digits, packed two to a byte (DAA, DAS) or one to a byte (the rest).
import type { Cpu } from "../cpu.ts";
import { Flag } from "../flags.ts";
import type { Instruction } from "../instruction.ts";
import { AH, Reg } from "../registers.ts";
import { divideError } from "./arithmetic.ts";

export function decimalAdjustAfterAddition(cpu: Cpu): void {
  adjustPacked(cpu, 1);
}

export function decimalAdjustAfterSubtraction(cpu: Cpu): void {
  adjustPacked(cpu, -1);
}

export function asciiAdjustAfterAddition(cpu: Cpu): void {
  adjustUnpacked(cpu, 1);
}

export function asciiAdjustAfterSubtraction(cpu: Cpu): void {
  adjustUnpacked(cpu, -1);
}

export function asciiAdjustAfterMultiply(cpu: Cpu, { destination: { value: base } }: Instruction): void {
  if (base === 0) throw divideError(base);
  const al = cpu.getRegister(Reg.EAX, 1);
  cpu.setRegister(AH, 1, al / base);
  cpu.setRegister(Reg.EAX, 1, cpu.flags.logical(al % base, 1));
}

export function asciiAdjustBeforeDivision(cpu: Cpu, { destination: { value: base } }: Instruction): void {
  const value = (cpu.getRegister(Reg.EAX, 1) + cpu.getRegister(AH, 1) * base) & 0xff;
  cpu.setRegister(Reg.EAX, 2, cpu.flags.logical(value, 1));
}

function lowDigitOverflows(cpu: Cpu): boolean {
  return (cpu.registers[Reg.EAX] & 0xf) > 9 || cpu.flags.adjust === 1;
}

function adjustPacked(cpu: Cpu, sign: 1 | -1): void {
  const al = cpu.getRegister(Reg.EAX, 1);
  const low = lowDigitOverflows(cpu);
  const high = al > 0x99 || cpu.flags.carry === 1;
  const afterLow = low ? al + sign * 6 : al;
  const result = high ? afterLow + sign * 0x60 : afterLow;
  cpu.setRegister(Reg.EAX, 1, cpu.flags.logical(result, 1));
  cpu.setFlags((low ? Flag.Adjust : 0) | (high || afterLow < 0 ? Flag.Carry : 0), Flag.Adjust | Flag.Carry);
}

function adjustUnpacked(cpu: Cpu, sign: 1 | -1): void {
  const overflows = lowDigitOverflows(cpu);
  const ax = (cpu.getRegister(Reg.EAX, 2) + (overflows ? sign * 0x106 : 0)) & 0xff0f;
  cpu.setRegister(Reg.EAX, 2, cpu.flags.logical(ax, 1));
  if (overflows) cpu.setFlags(-1, Flag.Adjust | Flag.Carry);
}
