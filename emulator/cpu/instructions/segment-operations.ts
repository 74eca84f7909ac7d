// Instructions that move selectors, or ask what a selector names.
import type { Cpu } from "../cpu.ts";
import { type Descriptor, Selector, SystemType } from "../descriptor.ts";
import { invalidOpcode } from "../fault.ts";
import type { Handler, Instruction, Operand } from "../instruction.ts";
import { Reg, Seg } from "../registers.ts";
import { findDescriptor, isNull, isVisible, loadSegment } from "../segments.ts";
import { moveStack, readStack, stackOffset, writeStack } from "../stack.ts";
import { readSecondPart } from "./moves.ts";

export function moveFromSegment(cpu: Cpu, { destination, source }: Instruction): void {
  cpu.write(destination, cpu.segments[source.value].selector);
}

/** A load of SS holds interrupts back, so that the next instruction can load ESP. */
export function moveToSegment(cpu: Cpu, { destination, source }: Instruction): void {
  loadSegment(cpu, destination.value, cpu.read(source));
  if (destination.value === Seg.SS) cpu.castShadow("stack");
}

/** With 32-bit operands the slot has four bytes, but only two are written. */
export function pushSegment(cpu: Cpu, { destination: segment, operandSize }: Instruction): void {
  writeStack(cpu, -operandSize, 2, cpu.segments[segment.value].selector);
  moveStack(cpu, -operandSize);
}

/** POP SS moves the stack pointer at the width of the old stack. */
export function popSegment(cpu: Cpu, { destination, operandSize }: Instruction): void {
  const width = cpu.ss.size;
  const pointer = stackOffset(cpu, operandSize);
  loadSegment(cpu, destination.value, readStack(cpu, 0, 2));
  cpu.setRegister(Reg.ESP, width, pointer);
  if (destination.value === Seg.SS) cpu.castShadow("stack");
}

/** LDS, LES, LFS, LGS and LSS. */
export function loadFarPointer(segment: Seg): Handler {
  return (cpu, { destination, source }) => {
    const selector = readSecondPart(cpu, source, source.size, 2);
    const offset = cpu.read(source);
    loadSegment(cpu, segment, selector);
    cpu.write(destination, offset);
  };
}

/** ARPL lowers a selector's privilege to that of the caller who passed it. */
export function adjustRpl(cpu: Cpu, { destination, source }: Instruction): void {
  requireProtectedMode(cpu);
  const selector = cpu.read(destination);
  const rpl = cpu.read(source) & Selector.Rpl;
  const isTooPrivileged = (selector & Selector.Rpl) < rpl;
  if (isTooPrivileged) cpu.write(destination, (selector & ~Selector.Rpl) | rpl);
  cpu.flags.setZero(isTooPrivileged);
}

export function loadAccessRights(cpu: Cpu, { destination, source }: Instruction): void {
  const found = query(cpu, source, (it) => hasLimit(it) || it.isCallGate || it.type === SystemType.TaskGate);
  if (found) cpu.write(destination, found.high & 0x00ffff00);
}

export function loadSegmentLimit(cpu: Cpu, { destination, source }: Instruction): void {
  const found = query(cpu, source, hasLimit);
  if (found) cpu.write(destination, found.limit);
}

export function verifyRead(cpu: Cpu, { destination: selector }: Instruction): void {
  query(cpu, selector, (descriptor) => descriptor.isReadable);
}

export function verifyWrite(cpu: Cpu, { destination: selector }: Instruction): void {
  query(cpu, selector, (descriptor) => descriptor.isWritable);
}

export function requireProtectedMode(cpu: Cpu): void {
  if (cpu.mode !== "protected") throw invalidOpcode("real-mode");
}

/** Sets ZF and returns the descriptor, if the current ring may see it and it suits. A bad selector is no fault. */
function query(cpu: Cpu, operand: Operand, suits: (descriptor: Descriptor) => boolean): Descriptor | undefined {
  requireProtectedMode(cpu);
  const selector = cpu.read(operand);
  const descriptor = isNull(selector) ? undefined : findDescriptor(cpu, selector);
  const isValid = descriptor !== undefined && isVisible(cpu, selector, descriptor) && suits(descriptor);
  cpu.flags.setZero(isValid);
  return isValid ? descriptor : undefined;
}

function hasLimit(descriptor: Descriptor): boolean {
  const { isSystem, isAvailableTss, isBusyTss, type } = descriptor;
  return !isSystem || isAvailableTss || isBusyTss || type === SystemType.Ldt;
}
