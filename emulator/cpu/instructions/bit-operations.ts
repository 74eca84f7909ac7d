import { signExtend } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { type Instruction, Kind } from "../instruction.ts";

export function bitTest(cpu: Cpu, instruction: Instruction): void {
  const { destination } = instruction;
  const value =
    destination.kind === Kind.Memory
      ? cpu.load(destination.segment, wordOffset(cpu, instruction), destination.size)
      : cpu.read(destination);
  cpu.flags.setCarry(value & bitMask(cpu, instruction) ? 1 : 0);
}

export function bitTestAndSet(cpu: Cpu, instruction: Instruction): void {
  changeBit(cpu, instruction, (value, mask) => value | mask);
}

export function bitTestAndReset(cpu: Cpu, instruction: Instruction): void {
  changeBit(cpu, instruction, (value, mask) => value & ~mask);
}

export function bitTestAndComplement(cpu: Cpu, instruction: Instruction): void {
  changeBit(cpu, instruction, (value, mask) => value ^ mask);
}

/** BSF. A source of zero sets ZF and leaves the destination. */
export function bitScanForward(cpu: Cpu, { destination, source }: Instruction): void {
  const value = cpu.flags.logical(cpu.read(source), source.size);
  if (value !== 0) cpu.write(destination, 31 - Math.clz32(value & -value));
}

export function bitScanReverse(cpu: Cpu, { destination, source }: Instruction): void {
  const value = cpu.flags.logical(cpu.read(source), source.size);
  if (value !== 0) cpu.write(destination, 31 - Math.clz32(value));
}

export function setIf(cpu: Cpu, { destination, condition }: Instruction): void {
  cpu.write(destination, cpu.flags.holds(condition) ? 1 : 0);
}

function changeBit(cpu: Cpu, instruction: Instruction, change: (value: number, mask: number) => number): void {
  const { destination } = instruction;
  const mask = bitMask(cpu, instruction);
  let value: number;
  if (destination.kind === Kind.Memory) {
    const offset = wordOffset(cpu, instruction);
    value = cpu.loadToModify(destination.segment, offset, destination.size);
    cpu.store(destination.segment, offset, destination.size, change(value, mask));
  } else {
    value = cpu.read(destination);
    cpu.write(destination, change(value, mask));
  }
  cpu.flags.setCarry(value & mask ? 1 : 0);
}

function bitMask(cpu: Cpu, { destination, source }: Instruction): number {
  return 1 << (cpu.read(source) & (8 * destination.size - 1));
}

/** A bit number in a register is signed, and reaches beyond the operand into a string of bits. */
function wordOffset(cpu: Cpu, { destination, source }: Instruction): number {
  const { size } = destination;
  const distance = source.kind === Kind.Register ? (signExtend(cpu.read(source), size) >> 3) & -size : 0;
  return (cpu.offsetOf(destination) + distance) & destination.addressMask;
}
