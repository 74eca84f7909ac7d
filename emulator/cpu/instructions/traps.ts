// Instructions whose job is to raise an interrupt or an exception.
import { signExtend } from "../bits.ts";
import type { Cpu } from "../cpu.ts";
import { announce, deliverException } from "../exceptions.ts";
import { Fault, generalProtection, invalidOpcode, Vector } from "../fault.ts";
import type { Instruction } from "../instruction.ts";
import { enterHandler } from "../interrupts.ts";
import { trapVirtual8086 } from "./flag-operations.ts";
import { readSecondPart } from "./moves.ts";

export function interrupt(cpu: Cpu, { destination: vector }: Instruction): void {
  trapVirtual8086(cpu);
  callHandler(cpu, vector.value);
}

export function breakpoint(cpu: Cpu): void {
  announce(cpu, requested(Vector.Breakpoint));
  callHandler(cpu, Vector.Breakpoint);
}

export function interruptOnOverflow(cpu: Cpu): void {
  if (!cpu.flags.overflow) return;
  announce(cpu, requested(Vector.Overflow));
  callHandler(cpu, Vector.Overflow);
}

/** INT1 counts as an event from outside, so the gate's DPL does not matter. */
export function debugTrap(cpu: Cpu): void {
  deliverException(cpu, requested(Vector.Debug), cpu.nextEip);
}

export function checkBounds(cpu: Cpu, { destination, source, operandSize: size }: Instruction): void {
  const index = signExtend(cpu.read(destination), size);
  const lower = signExtend(cpu.read(source), size);
  const upper = signExtend(readSecondPart(cpu, source, size, size), size);
  if (index < lower || index > upper) throw new Fault(Vector.BoundRange, 0, { rule: "bound", index, lower, upper });
}

export function undefinedInstruction(): void {
  throw invalidOpcode("ud2");
}

/** The handler of whatever the decoder rejects. */
export function reject(_: Cpu, { invalid = "undefined" }: Instruction): void {
  throw invalid === "too-long" ? generalProtection({ rule: invalid }) : invalidOpcode(invalid);
}

function callHandler(cpu: Cpu, vector: number): void {
  enterHandler(cpu, { vector, source: "software", eip: cpu.nextEip, eflags: cpu.flags.value, errorCode: undefined });
}

function requested(vector: Vector): Fault {
  return new Fault(vector, 0, { rule: "requested" });
}
