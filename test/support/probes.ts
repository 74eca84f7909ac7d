import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { MiB } from "../../emulator/common/sizes.ts";
import type { MachineConfig } from "../../emulator/machine/config.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { mediumOf } from "../boot/images.ts";
import { assembleFile } from "./assemble.ts";

const FOLDER = fileURLToPath(new URL("../guests/probes/", import.meta.url));
const LIMIT = 500_000_000;

/** The probe kernels in guests/probes that have an expected output. */
export const PROBES = readdirSync(FOLDER).flatMap((file) => /^(.*)\.expected$/.exec(file)?.[1] ?? []);

export function probeKernel(name: string): Uint8Array {
  return assembleFile(`${FOLDER}${name}.asm`);
}

export function expectedLines(name: string): string[] {
  return readFileSync(`${FOLDER}${name}.expected`, "utf8").split("\n");
}

/** Boots a Multiboot kernel, and returns why it stopped and what it printed. */
export function runKernel(kernel: Uint8Array, config: Partial<MachineConfig> = {}) {
  const machine = new Machine({ memorySize: 64 * MiB, kernel: mediumOf(kernel), ...config }).powerOn();
  const stop = machine.run(LIMIT);
  const output = machine.output.text();
  machine.dispose();
  return { stop, output };
}
