// There is no FPU. The processor behaves as a 386 with an empty socket, as far as detection needs it to.
import { Unsupported } from "../../common/errors.ts";
import type { Cpu } from "../cpu.ts";
import { Fault, Vector } from "../fault.ts";
import type { Instruction } from "../instruction.ts";
import { Cr0 } from "../registers.ts";
import { x87Mnemonic } from "../x87-names.ts";

/** Software looks for a coprocessor by whether these store anything. */
const DETECTION = new Set(["fninit", "fnclex", "fnstsw", "fnstcw"]);

export function escapeToCoprocessor(cpu: Cpu, instruction: Instruction): void {
  if (cpu.cr0 & (Cr0.Emulation | Cr0.TaskSwitched)) throw noCoprocessor();
  const mnemonic = x87Mnemonic(instruction);
  if (!DETECTION.has(mnemonic)) throw new Unsupported(`the x87 floating-point instruction ${mnemonic}`);
}

export function waitForCoprocessor(cpu: Cpu): void {
  if (cpu.cr0 & Cr0.MonitorCoprocessor && cpu.cr0 & Cr0.TaskSwitched) throw noCoprocessor();
}

function noCoprocessor(): Fault {
  return new Fault(Vector.NoCoprocessor, 0, { rule: "no-coprocessor" });
}
