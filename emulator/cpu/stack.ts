import type { Size } from "../common/sizes.ts";
import { Access } from "../memory/page.ts";
import { maskOf } from "./bits.ts";
import { type Cpu, limitFault } from "./cpu.ts";
import type { Descriptor } from "./descriptor.ts";
import { Reg, Seg } from "./registers.ts";
import { commitSegment, markAccessed } from "./segments.ts";

/** The offset in SS that lies `distance` bytes from the top of the stack. */
export function stackOffset(cpu: Cpu, distance: number): number {
  return (cpu.registers[Reg.ESP] + distance) & maskOf(cpu.ss.size);
}

/** Reads the stack without moving its pointer, which an instruction may do only after its last fault. */
export function readStack(cpu: Cpu, distance: number, size: Size): number {
  return cpu.load(Seg.SS, stackOffset(cpu, distance), size);
}

export function writeStack(cpu: Cpu, distance: number, size: Size, value: number): void {
  cpu.store(Seg.SS, stackOffset(cpu, distance), size, value);
}

/** A 16-bit stack segment uses only SP, and leaves the top of ESP. */
export function setStackPointer(cpu: Cpu, value: number): void {
  cpu.setRegister(Reg.ESP, cpu.ss.size, value);
}

export function moveStack(cpu: Cpu, distance: number): void {
  setStackPointer(cpu, (cpu.registers[Reg.ESP] + distance) | 0);
}

export function pushValue(cpu: Cpu, size: Size, value: number): void {
  const width = cpu.ss.size;
  const pointer = (cpu.registers[Reg.ESP] - size) & maskOf(width);
  cpu.store(Seg.SS, pointer, size, value);
  cpu.setRegister(Reg.ESP, width, pointer);
}

/** A stack that a ring change is about to adopt. */
export interface InnerStack {
  readonly selector: number;
  readonly descriptor: Descriptor;
  readonly pointer: number;
}

/** The frame of a far call or an interrupt. SS and ESP stay as they are until `commit`, so a fault can restart. */
export class Frame {
  private pointer: number;

  constructor(
    private readonly cpu: Cpu,
    private readonly size: Size,
    private readonly inner: InnerStack | undefined,
  ) {
    this.pointer = inner ? inner.pointer : cpu.registers[Reg.ESP];
    if (!inner) return;
    const { selector, descriptor } = inner;
    cpu.segments[Seg.NewStack].set(selector, descriptor.base, descriptor.limit, descriptor.attributes);
  }

  push(value: number): void {
    const { cpu, size } = this;
    const segment = this.inner ? cpu.segments[Seg.NewStack] : cpu.ss;
    this.pointer = (this.pointer - size) | 0;
    const offset = this.pointer & maskOf(segment.size);
    if (!this.inner) {
      cpu.store(Seg.SS, offset, size, value);
    } else if (segment.contains(offset, size)) {
      cpu.linear.write((segment.base + offset) | 0, size, value, Access.SupervisorWrite);
    } else {
      throw limitFault(segment, offset, size);
    }
  }

  commit(): void {
    const { cpu, inner } = this;
    if (inner) {
      markAccessed(cpu, inner.descriptor);
      commitSegment(cpu, Seg.SS, inner.selector, inner.descriptor);
    }
    setStackPointer(cpu, this.pointer);
  }
}
