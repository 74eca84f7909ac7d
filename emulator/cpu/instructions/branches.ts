// Transfers of control within the code segment.
import { maskOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { type Instruction, Kind } from "../instruction.ts";
import { Reg } from "../registers.ts";
import { moveStack, pushValue, readStack } from "../stack.ts";

export function jump(cpu: Cpu, { destination, operandSize }: Instruction): void {
  const target = destination.kind === Kind.Relative ? cpu.nextEip + destination.value : cpu.read(destination);
  cpu.jump(target | 0, operandSize);
}

export function jumpIf(cpu: Cpu, { destination, operandSize, condition }: Instruction): void {
  if (cpu.flags.holds(condition)) cpu.jump((cpu.nextEip + destination.value) | 0, operandSize);
}

export function call(cpu: Cpu, instruction: Instruction): void {
  const returnAddress = cpu.nextEip;
  jump(cpu, instruction);
  pushValue(cpu, instruction.operandSize, returnAddress);
}

/** RET. Its operand, if any, is the number of bytes of arguments to drop. */
export function returnNear(cpu: Cpu, { destination: dropped, operandSize }: Instruction): void {
  cpu.jump(readStack(cpu, 0, operandSize), operandSize);
  moveStack(cpu, operandSize + dropped.value);
}

export function jumpIfCountZero(cpu: Cpu, instruction: Instruction): void {
  if (cpu.getRegister(Reg.ECX, instruction.addressSize) === 0) jump(cpu, instruction);
}

export function loop(cpu: Cpu, instruction: Instruction): void {
  countDown(cpu, instruction, true);
}

export function loopWhileEqual(cpu: Cpu, instruction: Instruction): void {
  countDown(cpu, instruction, cpu.flags.zero === 1);
}

export function loopWhileNotEqual(cpu: Cpu, instruction: Instruction): void {
  countDown(cpu, instruction, cpu.flags.zero === 0);
}

function countDown(cpu: Cpu, instruction: Instruction, goesOn: boolean): void {
  const { addressSize } = instruction;
  const count = (cpu.registers[Reg.ECX] - 1) & maskOf(addressSize);
  if (count !== 0 && goesOn) jump(cpu, instruction);
  cpu.setRegister(Reg.ECX, addressSize, count);
}
