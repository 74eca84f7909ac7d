// Far JMP and CALL, which can also pass through a call gate or switch tasks (SDM volume 3, section 5.8).
import type { Cpu } from "../cpu.ts";
import { type Descriptor, Selector, SystemType } from "../descriptor.ts";
import { type Instruction, Kind } from "../instruction.ts";
import { readGateTarget } from "../interrupts.ts";
import { Reg, Seg } from "../registers.ts";
import {
  checkCode,
  checkTarget,
  commitCode,
  isVisible,
  loadRealSegment,
  markAccessed,
  readDescriptor,
  requirePresent,
  wrongPrivilege,
  wrongType,
} from "../segments.ts";
import { Frame, readStack } from "../stack.ts";
import { switchTask } from "../tasks.ts";
import { readInnerStack } from "../tss.ts";
import { readSecondPart } from "./moves.ts";

export function jumpFar(cpu: Cpu, instruction: Instruction): void {
  transfer(cpu, instruction, false);
}

export function callFar(cpu: Cpu, instruction: Instruction): void {
  transfer(cpu, instruction, true);
}

function transfer(cpu: Cpu, { destination, source, operandSize }: Instruction, isCall: boolean): void {
  const offset = cpu.read(destination);
  const selector = destination.kind === Kind.Memory ? readSecondPart(cpu, destination, operandSize, 2) : source.value;
  const frame = isCall ? new Frame(cpu, operandSize, undefined) : undefined;
  if (cpu.mode !== "protected") {
    checkTarget(selector, cpu.cs.limit, offset);
    pushReturnAddress(cpu, frame);
    frame?.commit();
    cpu.nextEip = offset;
    loadRealSegment(cpu, Seg.CS, selector);
    return;
  }

  const descriptor = readDescriptor(cpu, selector, "code");
  if (descriptor.isSystem) {
    transferThrough(cpu, selector, descriptor, isCall);
    return;
  }
  if (descriptor.isCode && !descriptor.isConforming && (selector & Selector.Rpl) > cpu.ring) {
    throw wrongPrivilege(selector, descriptor, "code", cpu.ring);
  }
  checkCode(selector, descriptor, cpu.ring);
  enterCode(cpu, selector, descriptor, offset, cpu.ring, frame);
}

/** The selector named a gate or a TSS. The instruction's offset is ignored. */
function transferThrough(cpu: Cpu, selector: number, gate: Descriptor, isCall: boolean): void {
  const role = gate.isAvailableTss || gate.isBusyTss ? "tss" : "gate";
  if (!gate.isCallGate && !gate.isAvailableTss && gate.type !== SystemType.TaskGate) {
    throw wrongType(selector, gate, role === "tss" ? role : "code");
  }
  if (!isVisible(cpu, selector, gate)) throw wrongPrivilege(selector, gate, role, cpu.ring);
  if (role === "gate") requirePresent(selector, gate, role);
  if (!gate.isCallGate) {
    const task = role === "tss" ? selector : gate.gateSelector;
    switchTask(cpu, task, isCall ? "nest" : "jump", { eip: cpu.nextEip, eflags: cpu.flags.value });
  } else if (isCall) {
    callThroughGate(cpu, gate);
  } else {
    const code = readDescriptor(cpu, gate.gateSelector, "code");
    checkCode(gate.gateSelector, code, cpu.ring);
    enterCode(cpu, gate.gateSelector, code, gate.gateOffset, cpu.ring, undefined);
  }
}

/** A call to an inner ring changes stacks, and takes its parameters along. */
function callThroughGate(cpu: Cpu, gate: Descriptor): void {
  const size = gate.gateSize;
  const code = readGateTarget(cpu, gate.gateSelector);
  const ring = code.isConforming ? cpu.ring : code.dpl;
  const inner = ring < cpu.ring ? readInnerStack(cpu, ring) : undefined;
  const frame = new Frame(cpu, size, inner);
  if (inner) {
    frame.push(cpu.ss.selector);
    frame.push(cpu.registers[Reg.ESP]);
    for (let i = gate.gateParameters - 1; i >= 0; i--) frame.push(readStack(cpu, i * size, size));
  }
  enterCode(cpu, gate.gateSelector, code, gate.gateOffset, ring, frame);
}

function enterCode(cpu: Cpu, selector: number, code: Descriptor, eip: number, ring: number, frame?: Frame): void {
  pushReturnAddress(cpu, frame);
  checkTarget(selector, code.limit, eip);
  markAccessed(cpu, code);
  frame?.commit();
  commitCode(cpu, selector, code, eip, ring);
}

function pushReturnAddress(cpu: Cpu, frame: Frame | undefined): void {
  frame?.push(cpu.cs.selector);
  frame?.push(cpu.nextEip);
}
