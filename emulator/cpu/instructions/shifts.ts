// Shifts and rotations. Only five bits of the count are used, and a count of zero leaves the flags. The manual
// defines OF for a count of one alone; the same rule serves here for any count.
import type { Size } from "../../common/sizes.ts";
import { maskOf, signExtend, signOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import type { Instruction, Operand } from "../instruction.ts";

export const COUNT_MASK = 31;

export function shiftLeft(cpu: Cpu, { destination, source }: Instruction): void {
  const value = cpu.readToModify(destination);
  const count = cpu.read(source) & COUNT_MASK;
  if (count === 0) return;
  const carry = signOf(value << (count - 1), destination.size);
  finishShift(cpu, destination, value << count, carry, carry ^ signOf(value << count, destination.size));
}

export function shiftRight(cpu: Cpu, { destination, source }: Instruction): void {
  const value = cpu.readToModify(destination);
  const count = cpu.read(source) & COUNT_MASK;
  if (count === 0) return;
  const last = value >>> (count - 1);
  finishShift(cpu, destination, value >>> count, last & 1, signOf(last, destination.size));
}

export function shiftRightSigned(cpu: Cpu, { destination, source }: Instruction): void {
  const value = signExtend(cpu.readToModify(destination), destination.size);
  const count = cpu.read(source) & COUNT_MASK;
  if (count !== 0) finishShift(cpu, destination, value >> count, (value >> (count - 1)) & 1, 0);
}

/** SHLD. A 16-bit count above 16 is undefined; here the pair of operands rotates, as on Intel's later chips. */
export function shiftLeftDouble(cpu: Cpu, { destination, source, third }: Instruction): void {
  const { size } = destination;
  const value = cpu.readToModify(destination);
  const count = cpu.read(third) & COUNT_MASK;
  if (count === 0) return;
  const high = size === 4 ? value : (value << 16) | cpu.read(source);
  const low = size === 4 ? cpu.read(source) : high;
  const result = ((high << count) | (low >>> (32 - count))) >> (size === 4 ? 0 : 16);
  const carry = (high >>> (32 - count)) & 1;
  finishShift(cpu, destination, result, carry, carry ^ signOf(result, size));
}

export function shiftRightDouble(cpu: Cpu, { destination, source, third }: Instruction): void {
  const { size } = destination;
  const value = cpu.readToModify(destination);
  const count = cpu.read(third) & COUNT_MASK;
  if (count === 0) return;
  const low = size === 4 ? value : (cpu.read(source) << 16) | value;
  const high = size === 4 ? cpu.read(source) : low;
  const result = (low >>> count) | (high << (32 - count));
  finishShift(cpu, destination, result, (low >>> (count - 1)) & 1, topBitsDiffer(result, size));
}

export function rotateLeft(cpu: Cpu, { destination, source }: Instruction): void {
  const { size } = destination;
  const value = cpu.readToModify(destination);
  const count = cpu.read(source) & COUNT_MASK;
  if (count === 0) return;
  const result = rotated(value, count, size);
  cpu.write(destination, result);
  cpu.flags.setCarryAndOverflow(result & 1, (result & 1) ^ signOf(result, size));
}

export function rotateRight(cpu: Cpu, { destination, source }: Instruction): void {
  const { size } = destination;
  const value = cpu.readToModify(destination);
  const count = cpu.read(source) & COUNT_MASK;
  if (count === 0) return;
  const result = rotated(value, -count, size);
  cpu.write(destination, result);
  cpu.flags.setCarryAndOverflow(signOf(result, size), topBitsDiffer(result, size));
}

export function rotateLeftThroughCarry(cpu: Cpu, { destination, source }: Instruction): void {
  const { size } = destination;
  let value = cpu.readToModify(destination);
  const count = cpu.read(source) & COUNT_MASK;
  if (count === 0) return;
  let { carry } = cpu.flags;
  for (let i = 0; i < count; i++) [value, carry] = [(value << 1) | carry, signOf(value, size)];
  cpu.write(destination, value);
  cpu.flags.setCarryAndOverflow(carry, carry ^ signOf(value, size));
}

export function rotateRightThroughCarry(cpu: Cpu, { destination, source }: Instruction): void {
  const { size } = destination;
  let value = cpu.readToModify(destination);
  const count = cpu.read(source) & COUNT_MASK;
  if (count === 0) return;
  let { carry } = cpu.flags;
  for (let i = 0; i < count; i++) [value, carry] = [(value >>> 1) | (carry << (8 * size - 1)), value & 1];
  cpu.write(destination, value);
  cpu.flags.setCarryAndOverflow(carry, topBitsDiffer(value, size));
}

function finishShift(cpu: Cpu, destination: Operand, result: number, carry: number, overflow: number): void {
  cpu.write(destination, cpu.flags.logical(result, destination.size));
  cpu.flags.setCarryAndOverflow(carry, overflow);
}

/** Rotates left, or right for a negative count. */
function rotated(value: number, count: number, size: Size): number {
  const lastBit = 8 * size - 1;
  return ((value << (count & lastBit)) | (value >>> (-count & lastBit))) & maskOf(size);
}

function topBitsDiffer(value: number, size: Size): number {
  return signOf(value ^ (value << 1), size);
}
