// Runs a workload as the command does, or on a machine that nothing watches: on-machine watched|bare KERNEL.
// The command's own launcher starts it.
import { MiB } from "../../emulator/common/sizes.ts";
import { Run } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import { enableBranchHints } from "../../emulator/host/v8-flags.ts";
import { Machine } from "../../emulator/machine/machine.ts";

export { restoreV8Flags } from "../../emulator/host/v8-flags.ts";

export async function main([how, image]: string[]): Promise<number> {
  const guest = loadGuest({ image, memory: 64 * MiB });
  enableBranchHints();
  if (how === "watched") {
    const run = new Run(guest);
    console.log(run.conclude(run.advance(Number.POSITIVE_INFINITY)).output);
  } else {
    const machine = new Machine(guest.config).powerOn();
    machine.run(Number.POSITIVE_INFINITY);
    console.log(machine.output.text());
  }
  return 0;
}
