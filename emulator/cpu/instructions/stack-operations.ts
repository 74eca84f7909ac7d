import { maskOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { type Instruction, Kind } from "../instruction.ts";
import { Reg, Seg } from "../registers.ts";
import { moveStack, pushValue, readStack, setStackPointer, stackOffset, writeStack } from "../stack.ts";

const REGISTER_COUNT = 8;
const MAX_NESTING = 31;

export function push(cpu: Cpu, { destination: operand, operandSize }: Instruction): void {
  pushValue(cpu, operandSize, cpu.read(operand));
}

/** POP. An address that uses ESP sees it already moved, so a fault on the destination must move it back. */
export function pop(cpu: Cpu, { destination, operandSize }: Instruction): void {
  const value = readStack(cpu, 0, operandSize);
  moveStack(cpu, operandSize);
  if (destination.kind === Kind.Register) {
    cpu.write(destination, value);
    return;
  }
  const offset = cpu.offsetOf(destination);
  moveStack(cpu, -operandSize);
  cpu.store(destination.segment, offset, operandSize, value);
  moveStack(cpu, operandSize);
}

export function pushAll(cpu: Cpu, { operandSize }: Instruction): void {
  for (let i = 0; i < REGISTER_COUNT; i++) writeStack(cpu, -(i + 1) * operandSize, operandSize, cpu.registers[i]);
  moveStack(cpu, -REGISTER_COUNT * operandSize);
}

const popped = new Int32Array(REGISTER_COUNT);

/** POPA skips the saved ESP. */
export function popAll(cpu: Cpu, { operandSize }: Instruction): void {
  for (let i = 0; i < REGISTER_COUNT; i++) popped[Reg.EDI - i] = readStack(cpu, i * operandSize, operandSize);
  for (let i = 0; i < REGISTER_COUNT; i++) if (i !== Reg.ESP) cpu.setRegister(i, operandSize, popped[i]);
  moveStack(cpu, REGISTER_COUNT * operandSize);
}

/** ENTER copies the frame pointers of the enclosing procedures, for languages that nest them. */
export function enter(cpu: Cpu, { destination: locals, source: nesting, operandSize: size }: Instruction): void {
  const level = nesting.value & MAX_NESTING;
  const stackMask = maskOf(cpu.ss.size);
  const ebp = cpu.registers[Reg.EBP];
  const frame = (cpu.registers[Reg.ESP] & ~stackMask) | stackOffset(cpu, -size);
  writeStack(cpu, -size, size, ebp);
  for (let i = 1; i < level; i++) {
    writeStack(cpu, -(i + 1) * size, size, cpu.load(Seg.SS, (ebp - i * size) & stackMask, size));
  }
  if (level > 0) writeStack(cpu, -(level + 1) * size, size, frame);
  const distance = -(level + 1) * size - locals.value;
  cpu.probeStore(Seg.SS, stackOffset(cpu, distance), size);
  moveStack(cpu, distance);
  cpu.setRegister(Reg.EBP, size, frame);
}

export function leave(cpu: Cpu, { operandSize }: Instruction): void {
  const frame = cpu.registers[Reg.EBP];
  const saved = cpu.load(Seg.SS, frame & maskOf(cpu.ss.size), operandSize);
  setStackPointer(cpu, (frame + operandSize) | 0);
  cpu.setRegister(Reg.EBP, operandSize, saved);
}
