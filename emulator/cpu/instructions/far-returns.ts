// RETF and IRET, the only ways to an outer ring.
import { maskOf } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { Selector } from "../descriptor.ts";
import { Vector } from "../fault.ts";
import { Flag } from "../flags.ts";
import type { Instruction } from "../instruction.ts";
import { Reg, Seg } from "../registers.ts";
import {
  checkCode,
  checkTarget,
  commitCode,
  commitSegment,
  DATA_SEGMENTS,
  dropInnerSegments,
  loadRealSegment,
  markAccessed,
  readDescriptor,
  readStackDescriptor,
  wrongPrivilege,
} from "../segments.ts";
import { moveStack, readStack, setStackPointer } from "../stack.ts";
import { returnFromTask } from "../tasks.ts";
import { changeableFlags, trapVirtual8086 } from "./flag-operations.ts";

/** RETF n drops n bytes of parameters from both stacks. */
export function returnFar(cpu: Cpu, { destination: dropped, operandSize: size }: Instruction): void {
  const selector = readStack(cpu, size, size) & 0xffff;
  const eip = readStack(cpu, 0, size);
  returnTo(cpu, selector, eip, size, 2 * size + dropped.value, dropped.value);
}

export function returnFromInterrupt(cpu: Cpu, { operandSize: size }: Instruction): void {
  const from = cpu.events.interruptReturn.active ? cpu.context : undefined;
  trapVirtual8086(cpu);
  if (cpu.flags.has(Flag.NestedTask) && cpu.mode === "protected") {
    returnFromTask(cpu);
  } else {
    const eflags = readStack(cpu, 2 * size, size);
    const selector = readStack(cpu, size, size) & 0xffff;
    const eip = readStack(cpu, 0, size);
    if (eflags & Flag.Virtual8086 && cpu.mode === "protected" && cpu.ring === 0) {
      returnToVirtual8086(cpu, selector, eip, eflags);
    } else {
      const changeable = changeableFlags(cpu) & maskOf(size);
      returnTo(cpu, selector, eip, size, 3 * size, 0);
      cpu.setFlags(eflags, changeable);
    }
  }
  cpu.eip = cpu.nextEip;
  if (from) cpu.events.interruptReturn.emit({ from });
}

/** `frameLength` bytes are popped. On the way to an outer ring, its ESP and SS lie just beyond them. */
function returnTo(cpu: Cpu, selector: number, eip: number, size: 2 | 4, frameLength: number, dropped: number): void {
  if (cpu.mode !== "protected") {
    checkTarget(selector, cpu.cs.limit, eip);
    moveStack(cpu, frameLength);
    cpu.nextEip = eip;
    loadRealSegment(cpu, Seg.CS, selector);
    return;
  }

  const ring = selector & Selector.Rpl;
  const code = readDescriptor(cpu, selector, "code");
  if (ring < cpu.ring && code.isCode) throw wrongPrivilege(selector, code, "code", cpu.ring);
  checkCode(selector, code, ring);
  if (ring === cpu.ring) {
    checkTarget(selector, code.limit, eip);
    markAccessed(cpu, code);
    moveStack(cpu, frameLength);
    commitCode(cpu, selector, code, eip, ring);
    return;
  }

  const stackSelector = readStack(cpu, frameLength + size, 2);
  const pointer = readStack(cpu, frameLength, size);
  const stack = readStackDescriptor(cpu, stackSelector, ring, Vector.GeneralProtection);
  checkTarget(selector, code.limit, eip);
  markAccessed(cpu, code);
  markAccessed(cpu, stack);
  commitSegment(cpu, Seg.SS, stackSelector, stack);
  setStackPointer(cpu, (pointer + dropped) | 0);
  commitCode(cpu, selector, code, eip, ring);
  dropInnerSegments(cpu);
}

/** The frame goes on with ESP, SS, ES, DS, FS and GS. */
function returnToVirtual8086(cpu: Cpu, cs: number, eip: number, eflags: number): void {
  const pointer = readStack(cpu, 12, 4);
  const segments = [Seg.SS, ...DATA_SEGMENTS];
  const selectors = segments.map((_, i) => readStack(cpu, 16 + 4 * i, 4) & 0xffff);
  cpu.setFlags(eflags);
  cpu.nextEip = eip & 0xffff;
  cpu.registers[Reg.ESP] = pointer;
  loadRealSegment(cpu, Seg.CS, cs);
  for (const [i, index] of segments.entries()) loadRealSegment(cpu, index, selectors[i]);
  cpu.setRing(3);
}
