import type { Size } from "../../common/sizes.ts";
import type { Cpu } from "../cpu.ts";
import type { Instruction } from "../instruction.ts";
import { Cr4 } from "../registers.ts";
import { checkPort } from "../tss.ts";

export function input(cpu: Cpu, { destination, source }: Instruction): void {
  const port = cpu.read(source);
  accessPort(cpu, port, destination.size);
  cpu.write(destination, cpu.ports.read(port, destination.size));
}

export function output(cpu: Cpu, { destination, source }: Instruction): void {
  const port = cpu.read(destination);
  accessPort(cpu, port, source.size);
  cpu.ports.write(port, source.size, cpu.read(source));
}

/** Checks the permission for a port, and any debug breakpoint on it. */
export function accessPort(cpu: Cpu, port: number, size: Size): void {
  checkPort(cpu, port, size);
  if (cpu.cr4 & Cr4.DebugExtensions) cpu.debug.notePortAccess(port, size);
}
