// String instructions. Each repetition counts as an instruction, and the registers always show how far a REP has
// come, so that it can stop for an interrupt or a fault and go on afterwards.
import type { Size } from "../../common/sizes.ts";
import { Page } from "../../memory/page.ts";
import { maskOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { Flag } from "../flags.ts";
import { type Handler, type Instruction, Kind, type Operand, Repeat } from "../instruction.ts";
import { Reg } from "../registers.ts";
import { Right } from "../segment.ts";
import { checkPort } from "../tss.ts";
import { accessPort } from "./ports.ts";

/** Does at least one repetition and at most `most`, and returns how many it did. */
type Repetitions = (cpu: Cpu, instruction: Instruction, most: number) => number;

export const moveString = repeated((cpu, { destination, source }, most) => {
  const { size } = destination;
  let count = directRun(cpu, source, Right.Read, directRun(cpu, destination, Right.Write, most));
  if (count > 1) {
    const from = directStart(cpu, source, Right.Read, count);
    const to = directStart(cpu, destination, Right.Write, count);
    // Overlap in the direction of travel repeats a pattern, which a block copy would not.
    const lead = isBackwards(cpu) ? from - to : to - from;
    if (lead > 0 && lead < count * size) count = 1;
    else cpu.memory.ram.copyWithin(to, from, from + count * size);
  }
  if (count <= 1) cpu.write(destination, cpu.read(source));
  noteFill(cpu, destination, count || 1);
  advance(cpu, source, count || 1);
  return advance(cpu, destination, count || 1);
});

export const storeString = repeated((cpu, { destination, source }, most) => {
  const value = cpu.read(source);
  const count = directRun(cpu, destination, Right.Write, most);
  if (count > 1) fill(cpu, directStart(cpu, destination, Right.Write, count), count, destination.size, value);
  else cpu.write(destination, value);
  noteFill(cpu, destination, count || 1);
  return advance(cpu, destination, count || 1);
});

export const loadString = repeated((cpu, { destination, source }) => {
  cpu.write(destination, cpu.read(source));
  return advance(cpu, source, 1);
});

export const compareStrings = repeated((cpu, { destination: left, source: right }) => {
  cpu.flags.subtract(cpu.read(left), cpu.read(right), 0, left.size);
  advance(cpu, left, 1);
  return advance(cpu, right, 1);
}, true);

export const scanString = repeated((cpu, { destination: accumulator, source }) => {
  cpu.flags.subtract(cpu.read(accumulator), cpu.read(source), 0, source.size);
  return advance(cpu, source, 1);
}, true);

/** INS makes sure of its destination first, because a fault after the read would lose the device's data. */
export const inputString = repeatedOnPort((cpu, { destination, source }) => {
  const { size } = destination;
  const port = cpu.read(source);
  accessPort(cpu, port, size);
  const linear = cpu.probeStore(destination.segment, cpu.offsetOf(destination), size);
  cpu.linear.write(linear, size, cpu.ports.read(port, size), cpu.writeAccess);
  return advance(cpu, destination, 1);
});

export const outputString = repeatedOnPort((cpu, { destination, source }) => {
  const port = cpu.read(destination);
  accessPort(cpu, port, source.size);
  cpu.ports.write(port, source.size, cpu.read(source));
  return advance(cpu, source, 1);
});

/** Adds the REP prefixes to an operation. While repetitions are left, EIP stays at the instruction. */
function repeated(perform: Repetitions, compares = false): Handler {
  return (cpu, instruction) => {
    const { repeat, addressSize } = instruction;
    if (repeat === Repeat.None) {
      perform(cpu, instruction, 1);
      return;
    }
    let left = cpu.getRegister(Reg.ECX, addressSize) >>> 0;
    const flagsBefore = compares ? cpu.flags.value : 0;
    cpu.isRepeating = true;
    while (left > 0) {
      const done = perform(cpu, instruction, Math.min(left, cpu.counter.remaining));
      left -= done;
      cpu.setRegister(Reg.ECX, addressSize, left);
      cpu.counter.tick(done - 1);
      if (left === 0 || (compares && cpu.flags.zero !== (repeat === Repeat.WhileEqual ? 1 : 0))) break;
      // Only the last comparison shows: a fault must find the flags as they were before the instruction.
      if (compares) cpu.flags.setArithmetic(flagsBefore);
      // The engine counts the last repetition of this call, as it counts any instruction.
      if (cpu.counter.remaining <= 1) {
        cpu.nextEip = cpu.eip;
        return;
      }
      cpu.counter.tick(1);
    }
    cpu.isRepeating = false;
  };
}

/** The port needs permission even if the count is zero. */
function repeatedOnPort(perform: Repetitions): Handler {
  const repeat = repeated(perform);
  return (cpu, instruction) => {
    const { destination, source } = instruction;
    checkPort(cpu, cpu.getRegister(Reg.EDX, 2), (destination.kind === Kind.Memory ? destination : source).size);
    repeat(cpu, instruction);
  };
}

function isBackwards(cpu: Cpu): boolean {
  return cpu.flags.has(Flag.Direction);
}

/** Moves ESI or EDI past `count` elements, and returns the count. */
function advance(cpu: Cpu, { base, size, addressMask }: Operand, count: number): number {
  const old = cpu.registers[base];
  const moved = old + (isBackwards(cpu) ? -count : count) * size;
  cpu.registers[base] = (old & ~addressMask) | (moved & addressMask);
  return count;
}

/** How many of the next `most` elements lie in one page of plain RAM, where no check can fail. It may be none. */
function directRun(cpu: Cpu, operand: Operand, right: Right, most: number): number {
  const { size } = operand;
  const segment = cpu.segments[operand.segment];
  const offset = cpu.offsetOf(operand);
  const linear = (segment.base + offset) | 0;
  if (most <= 1 || !(segment.rights & right) || cpu.linear.shortcut(linear, accessFor(cpu, right)) < 0) return 0;
  const inPage = linear & Page.OffsetMask;
  if (inPage + size > Page.Size) return 0;
  const count = Math.min(most, Math.floor((isBackwards(cpu) ? inPage + size : Page.Size - inPage) / size));
  const first = (offset >>> 0) - (isBackwards(cpu) ? (count - 1) * size : 0);
  const wraps = first < 0 || first + count * size - 1 > operand.addressMask >>> 0;
  return wraps || !segment.contains(first, count * size) ? 0 : count;
}

/** The lowest offset in RAM of a direct run. */
function directStart(cpu: Cpu, operand: Operand, right: Right, count: number): number {
  const linear = (cpu.segments[operand.segment].base + cpu.offsetOf(operand)) | 0;
  return cpu.linear.shortcut(linear, accessFor(cpu, right)) - (isBackwards(cpu) ? (count - 1) * operand.size : 0);
}

function noteFill(cpu: Cpu, destination: Operand, count: number): void {
  const start = cpu.isRepeating ? directStart(cpu, destination, Right.Write, count) : -1;
  if (start >= 0) cpu.memory.noteFill(start, count * destination.size);
}

function accessFor(cpu: Cpu, right: Right): number {
  return right === Right.Write ? cpu.writeAccess : cpu.readAccess;
}

function fill({ memory }: Cpu, start: number, count: number, size: Size, value: number): void {
  const isUniform = (Math.imul(value & 0xff, 0x01010101) & maskOf(size)) === value;
  if (isUniform) memory.ram.fill(value & 0xff, start, start + count * size);
  else for (let i = 0; i < count; i++) memory.store(start + i * size, size, value);
}
