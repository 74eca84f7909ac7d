// Entering a handler: the operation section of INT n in SDM volume 2.
import { Access } from "../memory/page.ts";
import type { Cpu } from "./cpu.ts";
import { type Descriptor, SystemBit, SystemType } from "./descriptor.ts";
import type { InterruptSource } from "./events.ts";
import { Fault, generalProtection, Vector } from "./fault.ts";
import { Flag } from "./flags.ts";
import { Reg, Seg } from "./registers.ts";
import {
  checkTarget,
  commitCode,
  DATA_SEGMENTS,
  loadRealSegment,
  markAccessed,
  readDescriptor,
  readDescriptorAt,
  requirePresent,
  wrongPrivilege,
  wrongType,
} from "./segments.ts";
import { Frame } from "./stack.ts";
import { switchTask } from "./tasks.ts";
import { readInnerStack } from "./tss.ts";

export interface Interrupt {
  readonly vector: number;
  readonly source: InterruptSource;
  /** What IRET will return to. */
  readonly eip: number;
  readonly eflags: number;
  readonly errorCode: number | undefined;
}

/** In an error code: the index is a vector of the IDT. */
const IDT_BIT = 2;
const CLEARED_BY_GATES = Flag.Trap | Flag.NestedTask | Flag.Resume | Flag.Virtual8086;
const VIRTUAL_8086_FRAME = [Seg.GS, Seg.FS, Seg.DS, Seg.ES] as const;

/** Moves the processor to the handler's first instruction, or throws the fault that prevents it. */
export function enterHandler(cpu: Cpu, interrupt: Interrupt): void {
  const from = cpu.events.interrupt.active ? cpu.context : undefined;
  const isReal = cpu.mode === "real";
  cpu.delivering = interrupt;
  if (isReal) enterRealMode(cpu, interrupt);
  else enterProtectedMode(cpu, interrupt);
  cpu.delivering = undefined;
  cpu.eip = cpu.nextEip;
  cpu.isRepeating = false;
  cpu.handlersEntered = (cpu.handlersEntered + 1) | 0;
  if (from) {
    const { vector, source, errorCode } = interrupt;
    cpu.events.interrupt.emit({ vector, source, from, hasErrorCode: errorCode !== undefined && !isReal });
  }
}

function enterRealMode(cpu: Cpu, { vector, eip, eflags }: Interrupt): void {
  const { base, limit } = cpu.system.idt;
  if (vector * 4 + 3 > limit) throw generalProtection({ rule: "idt-limit", vector, limit });
  const target = cpu.linear.read((base + vector * 4) | 0, 4, Access.SupervisorRead);
  const frame = new Frame(cpu, 2, undefined);
  frame.push(eflags);
  frame.push(cpu.cs.selector);
  frame.push(eip);
  frame.commit();
  cpu.setFlags(0, Flag.Interrupt | Flag.Trap | Flag.AlignmentCheck | Flag.Resume);
  cpu.nextEip = target & 0xffff;
  loadRealSegment(cpu, Seg.CS, target >>> 16);
}

function enterProtectedMode(cpu: Cpu, interrupt: Interrupt): void {
  const gate = readGate(cpu, interrupt);
  if (gate.type === SystemType.TaskGate) {
    switchTask(cpu, gate.gateSelector, "nest", interrupt);
    return;
  }
  const selector = gate.gateSelector;
  const code = readGateTarget(cpu, selector);
  const ring = code.isConforming ? cpu.ring : code.dpl;
  const leavesVirtual8086 = cpu.flags.has(Flag.Virtual8086);
  if (leavesVirtual8086 && ring !== 0) throw wrongPrivilege(selector, code, "code", 0);

  const inner = ring < cpu.ring ? readInnerStack(cpu, ring) : undefined;
  checkTarget(selector, code.limit, gate.gateOffset);
  const frame = new Frame(cpu, gate.gateSize, inner);
  if (leavesVirtual8086) for (const index of VIRTUAL_8086_FRAME) frame.push(cpu.segments[index].selector);
  if (inner) {
    frame.push(cpu.ss.selector);
    frame.push(cpu.registers[Reg.ESP]);
  }
  frame.push(interrupt.eflags);
  frame.push(cpu.cs.selector);
  frame.push(interrupt.eip);
  if (interrupt.errorCode !== undefined) frame.push(interrupt.errorCode);
  markAccessed(cpu, code);
  frame.commit();

  if (leavesVirtual8086) for (const index of DATA_SEGMENTS) cpu.segments[index].setNull(0);
  cpu.setFlags(0, gate.type & SystemBit.Trap ? CLEARED_BY_GATES : CLEARED_BY_GATES | Flag.Interrupt);
  commitCode(cpu, selector, code, gate.gateOffset, ring);
}

function readGate(cpu: Cpu, { vector, source }: Interrupt): Descriptor {
  const { base, limit } = cpu.system.idt;
  const errorCode = vector * 8 + IDT_BIT;
  if (vector * 8 + 7 > limit) throw generalProtection({ rule: "idt-limit", vector, limit }, errorCode);
  const gate = readDescriptorAt(cpu, (base + vector * 8) | 0);
  if (!gate.isInterruptOrTrapGate && gate.type !== SystemType.TaskGate) {
    throw generalProtection({ rule: "gate-type", vector, attributes: gate.attributes }, errorCode);
  }
  if (source === "software" && gate.dpl < cpu.ring) {
    throw generalProtection({ rule: "gate-privilege", vector, dpl: gate.dpl, ring: cpu.ring }, errorCode);
  }
  if (!gate.isPresent) throw new Fault(Vector.NotPresent, errorCode, { rule: "gate-not-present", vector });
  return gate;
}

/** The code behind an interrupt, trap or call gate. A gate never leads outwards. */
export function readGateTarget(cpu: Cpu, selector: number): Descriptor {
  const code = readDescriptor(cpu, selector, "code");
  if (!code.isCode) throw wrongType(selector, code, "code");
  if (code.dpl > cpu.ring) throw wrongPrivilege(selector, code, "code", cpu.ring);
  requirePresent(selector, code, "code");
  return code;
}
