// Boots a workload on v86, and ends once it has printed its checksum: on-v86 KERNEL.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { V86 } from "v86";
import { MiB } from "../../emulator/common/sizes.ts";

const emulator = new V86({
  wasm_path: createRequire(import.meta.url).resolve("v86/build/v86.wasm"),
  memory_size: 64 * MiB,
  multiboot: { buffer: new Uint8Array(readFileSync(process.argv[2])).buffer },
  autostart: true,
});
let output = "";
emulator.add_listener("serial0-output-byte", (byte: number) => {
  output += String.fromCharCode(byte);
  if (!/checksum \w+\n/.test(output)) return;
  console.log(output);
  process.exit();
});
