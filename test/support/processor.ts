import { MiB } from "../../emulator/common/sizes.ts";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import { Cpu } from "../../emulator/cpu/cpu.ts";
import { Interpreter } from "../../emulator/cpu/interpreter.ts";
import { Cr0, Seg } from "../../emulator/cpu/registers.ts";
import { loadFlatSegment } from "../../emulator/cpu/segments.ts";
import { resetCpu } from "../../emulator/cpu/state.ts";
import { PhysicalMemory } from "../../emulator/memory/physical.ts";

/** A processor in flat protected mode on plain RAM, with nothing on its ports. */
export function flatProcessor(ramSize = 8 * MiB) {
  const memory = new PhysicalMemory(ramSize);
  const cpu = new Cpu(memory, { read: () => -1, write: () => {} });
  resetCpu(cpu);
  writeControlRegister(cpu, 0, Cr0.ProtectedMode);
  for (let index = Seg.ES; index <= Seg.GS; index++) loadFlatSegment(cpu, index, index === Seg.CS ? 8 : 16);
  return { cpu, memory, interpreter: new Interpreter(cpu) };
}
