// What the processor reads from the current task-state segment while the task runs (SDM volume 3, section 7.2).
import type { Size } from "../common/sizes.ts";
import { Access } from "../memory/page.ts";
import type { Cpu } from "./cpu.ts";
import { Selector, SystemBit } from "./descriptor.ts";
import { Fault, generalProtection, Vector } from "./fault.ts";
import { Seg } from "./registers.ts";
import { readStackDescriptor } from "./segments.ts";
import type { InnerStack } from "./stack.ts";

/** The offsets of a TSS's fields. Registers and selectors each take `size` bytes, in the order of their numbers. */
export interface TssLayout {
  readonly size: 2 | 4;
  readonly minimumLimit: number;
  readonly eip: number;
  readonly eflags: number;
  readonly registers: number;
  readonly segments: number;
  readonly segmentCount: number;
  readonly ldt: number;
}

const TSS_16: TssLayout = {
  size: 2,
  minimumLimit: 0x2b,
  eip: 0x0e,
  eflags: 0x10,
  registers: 0x12,
  segments: 0x22,
  segmentCount: 4,
  ldt: 0x2a,
};

const TSS_32: TssLayout = {
  size: 4,
  minimumLimit: 0x67,
  eip: 0x20,
  eflags: 0x24,
  registers: 0x28,
  segments: 0x48,
  segmentCount: 6,
  ldt: 0x60,
};

/** Only a 32-bit TSS has any but the first. */
export enum TssField {
  PreviousTask = 0,
  Cr3 = 0x1c,
  DebugTrap = 0x64,
  IoMapBase = 0x66,
}

export function tssLayout(attributes: number): TssLayout {
  return attributes & SystemBit.Wide ? TSS_32 : TSS_16;
}

/** The offset of a ring's stack pointer. Its stack selector is the next field. */
export function stackField(layout: TssLayout, ring: number): number {
  return layout.size * (1 + 2 * ring);
}

export function readTss(cpu: Cpu, offset: number, size: Size): number {
  return cpu.linear.read((cpu.segments[Seg.TR].base + offset) | 0, size, Access.SupervisorRead);
}

export function tssTooShort(selector: number, limit: number, needed: number): Fault {
  return new Fault(Vector.InvalidTss, selector & Selector.Identity, { rule: "tss-limit", selector, limit, needed });
}

/** The stack that the TSS holds for an inner ring. */
export function readInnerStack(cpu: Cpu, ring: number): InnerStack {
  const task = cpu.segments[Seg.TR];
  const layout = tssLayout(task.attributes);
  const field = stackField(layout, ring);
  const needed = field + layout.size + 1;
  if (needed > task.limit >>> 0) throw tssTooShort(task.selector, task.limit, needed);
  const selector = readTss(cpu, field + layout.size, 2);
  const pointer = readTss(cpu, field, layout.size);
  return { selector, pointer, descriptor: readStackDescriptor(cpu, selector, ring, Vector.InvalidTss) };
}

/** Above IOPL, and always in virtual-8086 mode, a port needs its bit clear in the TSS's bitmap (volume 1, 19.5). */
export function checkPort(cpu: Cpu, port: number, size: Size): void {
  const { ring } = cpu;
  if (ring === 0) return;
  const iopl = cpu.flags.ioPrivilege;
  if (ring <= iopl && cpu.mode === "protected") return;
  if (!bitmapAllows(cpu, port, size)) throw generalProtection({ rule: "port", port, ring, iopl });
}

function bitmapAllows(cpu: Cpu, port: number, size: Size): boolean {
  const task = cpu.segments[Seg.TR];
  const limit = task.limit >>> 0;
  if (tssLayout(task.attributes) !== TSS_32 || limit < TSS_32.minimumLimit) return false;
  // The processor always reads two bytes, in case the ports' bits straddle them.
  const offset = readTss(cpu, TssField.IoMapBase, 2) + (port >> 3);
  return offset < limit && ((readTss(cpu, offset, 2) >> (port & 7)) & ((1 << size) - 1)) === 0;
}
