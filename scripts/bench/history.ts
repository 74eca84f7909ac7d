// Going back after a long run: the time of one step, and the memory that history takes.
import { MiB } from "../../emulator/common/sizes.ts";
import { Debugger } from "../../emulator/debugger/debugger.ts";
import { complete } from "../../emulator/debugger/sliced.ts";
import { Run } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import { packageFile } from "../../emulator/host/package.ts";
import { DENSE } from "../../emulator/machine/history.ts";
import { table } from "./measure.ts";

/** The second rewrites 32 MiB for ever, so that no snapshot can share much with the next. */
const CASES = [{ kernel: "loops.elf" }, { kernel: "endless.asm", define: ["MEMORY"] }];
const COUNT = 1e9;
const FURTHER_STEPS = 20;
const LONG_JUMP = 1e8;

export async function historyCosts(): Promise<string[]> {
  const heading = ["kernel", "instructions", "step back", "next ones", "1e8 back", "history's peak"];
  const rows = [heading, ...CASES.map(({ kernel, define }) => measure(kernel, define))];
  return table(`Going back, with a budget of ${DENSE.budget / MiB} MiB for history`, rows);
}

function measure(kernel: string, define: string[] | undefined): string[] {
  const run = new Run(loadGuest({ image: packageFile(`test/guests/workloads/${kernel}`), define, memory: 64 * MiB }));
  const debug = new Debugger(run);
  // Just before a snapshot is due, a step back has the most to replay.
  const end = Math.ceil(COUNT / DENSE.interval) * DENSE.interval - 1;
  let peak = 0;
  for (const _ of debug.continue("forward", end)) peak = Math.max(peak, run.history.bytes);
  if (run.machine.now !== end) throw new Error(`${kernel} stopped at ${run.machine.now}`);

  const stepBack = (): number => milliseconds(() => complete(debug.step("stepi", "backward")));
  const first = stepBack();
  const further = Math.max(...Array.from({ length: FURTHER_STEPS }, stepBack));
  if (run.machine.now !== end - 1 - FURTHER_STEPS) throw new Error(`${kernel} did not step back`);
  const jump = milliseconds(() => complete(debug.goto(end - LONG_JUMP)));
  run.dispose();
  const times = [first, further, jump].map((time) => `${time.toFixed(0)} ms`);
  return [kernel, String(end), ...times, `${(peak / MiB).toFixed(0)} MiB`];
}

function milliseconds(work: () => void): number {
  const began = performance.now();
  work();
  return performance.now() - began;
}
