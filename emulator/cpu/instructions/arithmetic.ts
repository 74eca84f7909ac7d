import type { Size } from "../../common/sizes.ts";
import { maskOf, signExtend } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { Fault, Vector } from "../fault.ts";
import { type Instruction, Kind } from "../instruction.ts";
import { AH, Reg } from "../registers.ts";

export function add(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.flags.add(cpu.readToModify(destination), cpu.read(source), 0, destination.size));
}

export function addWithCarry(cpu: Cpu, { destination, source }: Instruction): void {
  const { flags } = cpu;
  cpu.write(destination, flags.add(cpu.readToModify(destination), cpu.read(source), flags.carry, destination.size));
}

export function subtract(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.flags.subtract(cpu.readToModify(destination), cpu.read(source), 0, destination.size));
}

export function subtractWithBorrow(cpu: Cpu, { destination, source }: Instruction): void {
  const left = cpu.readToModify(destination);
  cpu.write(destination, cpu.flags.subtract(left, cpu.read(source), cpu.flags.carry, destination.size));
}

export function compare(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.flags.subtract(cpu.read(destination), cpu.read(source), 0, destination.size);
}

export function negate(cpu: Cpu, { destination }: Instruction): void {
  cpu.write(destination, cpu.flags.subtract(0, cpu.readToModify(destination), 0, destination.size));
}

/** INC leaves CF, so that it can count the words of a long addition. */
export function increment(cpu: Cpu, { destination }: Instruction): void {
  const { carry } = cpu.flags;
  cpu.write(destination, cpu.flags.add(cpu.readToModify(destination), 1, 0, destination.size));
  cpu.flags.setCarry(carry);
}

export function decrement(cpu: Cpu, { destination }: Instruction): void {
  const { carry } = cpu.flags;
  cpu.write(destination, cpu.flags.subtract(cpu.readToModify(destination), 1, 0, destination.size));
  cpu.flags.setCarry(carry);
}

export function and(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.flags.logical(cpu.readToModify(destination) & cpu.read(source), destination.size));
}

export function or(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.flags.logical(cpu.readToModify(destination) | cpu.read(source), destination.size));
}

export function xor(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.flags.logical(cpu.readToModify(destination) ^ cpu.read(source), destination.size));
}

export function test(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.flags.logical(cpu.read(destination) & cpu.read(source), destination.size);
}

export function not(cpu: Cpu, { destination }: Instruction): void {
  cpu.write(destination, ~cpu.readToModify(destination));
}

/** MUL: the accumulator times the operand, into AX, DX:AX or EDX:EAX. */
export function multiply(cpu: Cpu, { destination: factor }: Instruction): void {
  const { size } = factor;
  const [left, right] = [cpu.getRegister(Reg.EAX, size), cpu.read(factor)];
  const low = Math.imul(left, right);
  const high = size === 4 ? highWord(left >>> 0, right >>> 0, low) : low >>> (8 * size);
  setPair(cpu, size, low, high);
  setProductFlags(cpu, low, high !== 0, size);
}

/** IMUL with one operand. */
export function multiplySigned(cpu: Cpu, { destination: factor }: Instruction): void {
  const { size } = factor;
  const [left, right] = [signExtend(cpu.getRegister(Reg.EAX, size), size), signExtend(cpu.read(factor), size)];
  const low = Math.imul(left, right);
  setPair(cpu, size, low, size === 4 ? highWord(left, right, low) : low >> (8 * size));
  setProductFlags(cpu, low, left * right !== signExtend(low, size), size);
}

/** IMUL with two or three operands keeps only the low half. */
export function multiplyTruncated(cpu: Cpu, { destination, source, third }: Instruction): void {
  const { size } = destination;
  const left = signExtend(cpu.read(source), size);
  const right = signExtend(cpu.read(third.kind === Kind.None ? destination : third), size);
  const low = Math.imul(left, right);
  cpu.write(destination, low);
  setProductFlags(cpu, low, left * right !== signExtend(low, size), size);
}

export function divide(cpu: Cpu, { destination: operand }: Instruction): void {
  const { size } = operand;
  const divisor = cpu.read(operand) >>> 0;
  const high = cpu.getRegister(upperHalf(size), size) >>> 0;
  if (high >= divisor) throw divideError(divisor);
  const low = cpu.getRegister(Reg.EAX, size) >>> 0;
  const quotient = longQuotient(high, low, divisor, size);
  setPair(cpu, size, quotient, low - Math.imul(quotient, divisor));
}

export function divideSigned(cpu: Cpu, { destination: operand }: Instruction): void {
  const { size } = operand;
  const divisor = signExtend(cpu.read(operand), size);
  const high = signExtend(cpu.getRegister(upperHalf(size), size), size);
  const low = cpu.getRegister(Reg.EAX, size);

  // Divide the magnitudes, then give the quotient its sign.
  const lowMagnitude = ((high < 0 ? -low : low) & maskOf(size)) >>> 0;
  const highMagnitude = high < 0 ? ~high + (low === 0 ? 1 : 0) : high;
  if (highMagnitude >= Math.abs(divisor)) throw divideError(divisor);
  const magnitude = longQuotient(highMagnitude, lowMagnitude, Math.abs(divisor), size);
  const quotient = high < 0 !== divisor < 0 ? -magnitude : magnitude;
  if (quotient !== signExtend(quotient, size)) throw divideError(divisor);
  setPair(cpu, size, quotient, low - Math.imul(quotient, divisor));
}

export function divideError(divisor: number): Fault {
  return new Fault(Vector.DivideError, 0, { rule: "divide", byZero: divisor === 0 });
}

/** `high:low` divided by `divisor`, in two steps so that no value outgrows a double's 53 bits. */
function longQuotient(high: number, low: number, divisor: number, size: Size): number {
  if (size < 4) return Math.floor((high * (1 << (8 * size)) + low) / divisor);
  const upper = high * 0x10000 + (low >>> 16);
  const first = Math.floor(upper / divisor);
  return first * 0x10000 + Math.floor(((upper - first * divisor) * 0x10000 + (low & 0xffff)) / divisor);
}

/** A double's product is off by far less than 2^31, so with the exact low word it rounds to the exact high word. */
function highWord(left: number, right: number, low: number): number {
  return Math.round((left * right - (low >>> 0)) / 2 ** 32) | 0;
}

function upperHalf(size: Size): number {
  return size === 1 ? AH : Reg.EDX;
}

function setPair(cpu: Cpu, size: Size, low: number, high: number): void {
  cpu.setRegister(Reg.EAX, size, low);
  cpu.setRegister(upperHalf(size), size, high);
}

function setProductFlags(cpu: Cpu, low: number, overflows: boolean, size: Size): void {
  cpu.flags.logical(low, size);
  if (overflows) cpu.flags.setCarryAndOverflow(1, 1);
}
