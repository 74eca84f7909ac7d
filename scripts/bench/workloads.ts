// The six workloads: the translator beside QEMU and v86, and the interpreter beside Bochs.
import { readFileSync, writeFileSync } from "node:fs";
import { packageFile } from "../../emulator/host/package.ts";
import { kernelOnBochs } from "../../test/support/peers.ts";
import { CHECKSUMS } from "../../test/support/workloads.ts";
import { bundle } from "../bundles.ts";
import { compare, faultline, geometricMean, measure, qemu, secondsSince, type Trial, table } from "./measure.ts";

const REPEATS = 11;
const SHORT_REPEATS = 21;
const WORKLOADS = Object.entries(CHECKSUMS).map(([name, checksum]) => ({
  name,
  path: packageFile(`test/guests/workloads/${name}.elf`),
  trial: (command: string[]): Trial => ({ command, expects: checksum }),
  checksum,
}));
export const LONG = WORKLOADS.filter(({ name }) => name !== "empty");
export const MEAN = "geometric mean of the long five";

export async function translatorRatios(): Promise<string[]> {
  const v86 = await v86Command();
  const rows: (string | number)[][] = [["", "seconds", "QEMU", "v86", "× QEMU", "× v86", "MiB", "QEMU's"]];
  const ratios: [number, number][] = [];
  for (const { name, path, trial } of WORKLOADS) {
    const commands = [faultline("run", path, "--memory", "64M"), qemu(path), [...v86, path]];
    const [ours, onQemu, onV86] = await compare(commands.map(trial), name === "empty" ? SHORT_REPEATS : REPEATS);
    const pair: [number, number] = [ours.seconds / onQemu.seconds, ours.seconds / onV86.seconds];
    rows.push([
      name,
      ours.seconds,
      onQemu.seconds,
      onV86.seconds,
      ...pair,
      ours.peakMiB.toFixed(),
      onQemu.peakMiB.toFixed(),
    ]);
    if (name !== "empty") ratios.push(pair);
  }
  rows.push([MEAN, "", "", "", ...[0, 1].map((peer) => geometricMean(ratios.map((pair) => pair[peer])))]);
  return table(`The translator, with findings on (medians of ${REPEATS}; of ${SHORT_REPEATS} for empty)`, rows);
}

export async function interpreterRatios(): Promise<string[]> {
  const rows: [string, number, number, number][] = [];
  for (const { name, path, trial, checksum } of LONG) {
    const { seconds } = await measure(trial(faultline("run", path, "--memory", "64M", "--engine", "interpreter")));
    const start = performance.now();
    if (!kernelOnBochs(readFileSync(path), { seconds: 600 }).includes(checksum))
      throw new Error(`Bochs failed on ${name}`);
    const onBochs = secondsSince(start);
    rows.push([name, seconds, onBochs, seconds / onBochs]);
  }
  const mean = [MEAN, "", "", geometricMean(rows.map((row) => row[3]))];
  return table("The interpreter (one run each)", [["", "seconds", "Bochs", "× Bochs"], ...rows, mean]);
}

/** The command that boots a kernel on v86. It is bundled, so that no loader's time is measured. */
async function v86Command(): Promise<string[]> {
  const file = packageFile("build/on-v86.mjs");
  writeFileSync(file, await bundle("scripts/bench/on-v86.ts", { format: "esm", packages: "external" }));
  return [process.execPath, file];
}
