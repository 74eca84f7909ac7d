// Hardware task switching (SDM volume 3, section 7.3).
import { Access } from "../memory/page.ts";
import { writeControlRegister } from "./control-registers.ts";
import type { Cpu } from "./cpu.ts";
import { DebugControl, DebugStatus, DR7 } from "./debug-registers.ts";
import { type Descriptor, Selector, SystemBit } from "./descriptor.ts";
import { Vector } from "./fault.ts";
import { Flag } from "./flags.ts";
import { Cr0, Reg, Seg, Word } from "./registers.ts";
import {
  checkCode,
  checkTarget,
  commitCode,
  commitSegment,
  DATA_SEGMENTS,
  loadLdt,
  loadRealSegment,
  loadSegment,
  markAccessed,
  readDescriptor,
  readDescriptorAt,
  requirePresent,
  writeAccessByte,
  wrongType,
} from "./segments.ts";
import { pushValue } from "./stack.ts";
import { readTss, TssField, type TssLayout, tssLayout, tssTooShort } from "./tss.ts";

/** A call or an interrupt nests the new task, which IRET leaves again. A jump does not. */
type SwitchKind = "jump" | "nest" | "return";

/** What the old task will resume with. */
interface Outgoing {
  readonly eip: number;
  readonly eflags: number;
  /** To push on the new task's stack. */
  readonly errorCode?: number;
}

interface TaskState {
  readonly eip: number;
  readonly eflags: number;
  readonly registers: readonly number[];
  readonly selectors: readonly number[];
  readonly ldt: number;
  readonly cr3: number | undefined;
  readonly traps: boolean;
}

/** IRET with NT set. */
export function returnFromTask(cpu: Cpu): void {
  const selector = readTss(cpu, TssField.PreviousTask, 2);
  switchTask(cpu, selector, "return", { eip: cpu.nextEip, eflags: cpu.flags.value & ~Flag.NestedTask });
}

export function switchTask(cpu: Cpu, selector: number, kind: SwitchKind, outgoing: Outgoing): void {
  const descriptor = readTaskDescriptor(cpu, selector, kind);
  const old = cpu.segments[Seg.TR];
  const oldLayout = tssLayout(old.attributes);
  const savedLength = oldLayout.ldt - oldLayout.eip;
  if (old.limit >>> 0 < oldLayout.ldt - 1) throw tssTooShort(old.selector, old.limit, oldLayout.ldt - 1);

  // Any page fault must come now, while the old task can still restart.
  const layout = tssLayout(descriptor.attributes);
  cpu.linear.probe(descriptor.base, layout.minimumLimit + 1, Access.SupervisorRead);
  cpu.linear.probe((old.base + oldLayout.eip) | 0, savedLength, Access.SupervisorWrite);
  if (kind === "nest") cpu.linear.probe(descriptor.base, 2, Access.SupervisorWrite);
  if (kind !== "return") writeAccessByte(cpu, descriptor, descriptor.attributes);
  if (kind !== "nest") {
    const oldDescriptor = readDescriptorAt(cpu, (cpu.system.gdt.base + (old.selector & Selector.Offset)) | 0);
    writeAccessByte(cpu, oldDescriptor, oldDescriptor.attributes & ~SystemBit.Busy);
  }

  saveTask(cpu, oldLayout, outgoing);
  if (kind === "nest") cpu.linear.write(descriptor.base, 2, old.selector, Access.SupervisorWrite);
  loadTaskRegister(cpu, selector, descriptor, kind !== "return");
  const state = readTask(cpu, layout);
  enterTask(cpu, state, kind === "nest");
  if (outgoing.errorCode !== undefined) pushValue(cpu, layout.size, outgoing.errorCode);
  checkTarget(cpu.cs.selector, cpu.cs.limit, state.eip);
  if (state.traps) cpu.debug.pending |= DebugStatus.TaskSwitch;
  cpu.counter.endSlice();
}

export function loadTaskRegister(cpu: Cpu, selector: number, descriptor: Descriptor, marksBusy: boolean): void {
  if (marksBusy) writeAccessByte(cpu, descriptor, descriptor.attributes | SystemBit.Busy);
  commitSegment(cpu, Seg.TR, selector, readDescriptorAt(cpu, descriptor.address));
}

function readTaskDescriptor(cpu: Cpu, selector: number, kind: SwitchKind): Descriptor {
  const vector = kind === "return" ? Vector.InvalidTss : Vector.GeneralProtection;
  const descriptor = readDescriptor(cpu, selector, "tss", vector);
  if (kind === "return" ? !descriptor.isBusyTss : !descriptor.isAvailableTss) {
    throw wrongType(selector, descriptor, "tss", vector);
  }
  requirePresent(selector, descriptor, "tss");
  const { minimumLimit } = tssLayout(descriptor.attributes);
  if (descriptor.limit >>> 0 < minimumLimit) throw tssTooShort(selector, descriptor.limit, minimumLimit);
  return descriptor;
}

function saveTask(cpu: Cpu, layout: TssLayout, outgoing: Outgoing): void {
  const { size } = layout;
  const write = (offset: number, width: 2 | 4, value: number): void =>
    cpu.linear.write((cpu.segments[Seg.TR].base + offset) | 0, width, value, Access.SupervisorWrite);
  write(layout.eip, size, outgoing.eip);
  write(layout.eflags, size, outgoing.eflags);
  for (let i = Reg.EAX; i <= Reg.EDI; i++) write(layout.registers + i * size, size, cpu.registers[i]);
  for (let i = 0; i < layout.segmentCount; i++) write(layout.segments + i * size, 2, cpu.segments[i].selector);
}

function readTask(cpu: Cpu, layout: TssLayout): TaskState {
  const { size } = layout;
  const isWide = size === 4;
  // From a 16-bit TSS, the registers' upper halves become all ones.
  const upperHalf = isWide ? 0 : ~0xffff;
  return {
    eip: readTss(cpu, layout.eip, size),
    eflags: readTss(cpu, layout.eflags, size),
    registers: Array.from({ length: 8 }, (_, i) => readTss(cpu, layout.registers + i * size, size) | upperHalf),
    selectors: Array.from({ length: Seg.GS + 1 }, (_, i) =>
      i < layout.segmentCount ? readTss(cpu, layout.segments + i * size, 2) : 0,
    ),
    ldt: readTss(cpu, layout.ldt, 2),
    cr3: isWide ? readTss(cpu, TssField.Cr3, 4) : undefined,
    traps: isWide && (readTss(cpu, TssField.DebugTrap, 2) & 1) !== 0,
  };
}

/** The point of no return. A fault from here on belongs to the new task, and finds all its selectors loaded. */
function enterTask(cpu: Cpu, state: TaskState, isNested: boolean): void {
  const { selectors } = state;
  cpu.eip = state.eip;
  cpu.nextEip = state.eip;
  cpu.registers.set(state.registers);
  cpu.setFlags(isNested ? state.eflags | Flag.NestedTask : state.eflags);
  cpu.words[Word.Cr0] |= Cr0.TaskSwitched;
  cpu.debug.write(DR7, cpu.debug.read(DR7) & ~DebugControl.LocalEnables);
  for (const [index, selector] of selectors.entries()) cpu.segments[index].setNull(selector);
  cpu.segments[Seg.LDTR].setNull(state.ldt);
  const ring = cpu.mode === "virtual-8086" ? 3 : selectors[Seg.CS] & Selector.Rpl;
  cpu.setRing(ring);
  if (state.cr3 !== undefined && cpu.mmu.mode.enabled) writeControlRegister(cpu, 3, state.cr3);

  loadLdt(cpu, state.ldt, Vector.InvalidTss, Vector.InvalidTss);
  if (cpu.mode === "virtual-8086") {
    for (const [index, selector] of selectors.entries()) loadRealSegment(cpu, index, selector);
    return;
  }
  for (const index of [Seg.SS, ...DATA_SEGMENTS]) loadSegment(cpu, index, selectors[index], Vector.InvalidTss);
  const code = readDescriptor(cpu, selectors[Seg.CS], "code", Vector.InvalidTss);
  checkCode(selectors[Seg.CS], code, ring, Vector.InvalidTss);
  markAccessed(cpu, code);
  commitCode(cpu, selectors[Seg.CS], code, state.eip, ring);
}
