// `faultline run`.
import { OPTIONS, type RunOptions } from "../host/options.ts";
import { withRecordedOptions } from "../host/replay.ts";
import { checkResultFiles } from "../host/results.ts";
import { readArguments, type Usage } from "./arguments.ts";
import { loadInTime, perform } from "./perform.ts";
import { standardOutput } from "./streams.ts";
import { KEY_HINT } from "./terminal-keys.ts";

const USAGE: Usage<RunOptions> = {
  command: "run",
  summary: `Boots a kernel, and explains it if it crashes. With no image and no medium, the sample kernel boots.
In a terminal, ${KEY_HINT}
The status is 0 for a clean end, 1 for an exit value other than 0, 2 for wrong usage or an unusable file,
3 for a triple fault, a hang or a panic, 4 for a limit, and 5 if the guest needs something that is not modelled.`,
  operand: "image",
  options: OPTIONS,
  examples: [
    ["faultline run kernel.asm", "Assemble, boot, and name the line at fault"],
    ["faultline run os.img --symbols kernel.elf", "Boot a disk, with the kernel's symbols"],
    ["faultline run --trace paging", "Tell each of the sample kernel's page faults"],
    ["echo ls | faultline run os.img --until README", "Type a command, and stop at its answer"],
  ],
};

export async function main(args: readonly string[]): Promise<number> {
  const given = await readArguments(args, USAGE);
  if (!given) return 0;
  const options = withRecordedOptions(given);
  const guest = loadInTime(options);
  checkResultFiles(options);
  return (await perform(guest, options, { serial: standardOutput, "debug-port": standardOutput })).status;
}
