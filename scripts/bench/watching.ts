// What findings and their history cost. It is less than one run differs from the next, so each figure is of many pairs.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageFile } from "../../emulator/host/package.ts";
import { launchable } from "../bundles.ts";
import { geometricMean, measure, type Trial, table } from "./measure.ts";
import { LONG, MEAN } from "./workloads.ts";

const PAIRS = 30;
const WAYS = ["watched", "bare"];

/** A pair's ratio: its first trial over its second. */
type Method = (pair: readonly Trial[], round: number) => Promise<number>;

/** The time that a user waits. Each goes first in half of the rounds. */
const inTurn: Method = async (pair, round) => {
  const seconds = [0, 0];
  for (const i of round % 2 ? [1, 0] : [0, 1]) seconds[i] = (await measure(pair[i])).seconds;
  return seconds[0] / seconds[1];
};

/** Processor time, with both running at once on one core, so that every change in the host's speed meets both. */
const onOneCore: Method = async (pair) => {
  const core = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? "0";
  const pinned = pair.map((trial) => ({ ...trial, command: ["taskset", "--cpu-list", core, ...trial.command] }));
  const [watched, bare] = await Promise.all(pinned.map(measure));
  return watched.busySeconds / bare.busySeconds;
};

export async function watchingCosts(): Promise<string[]> {
  const runner = await buildRunner();
  const rows = [...LONG.map(({ name }) => [name]), [MEAN]];
  for (const method of [inTurn, onOneCore]) {
    const ratios = LONG.map((): number[] => []);
    for (let round = 0; round < PAIRS; round++) {
      for (const [i, { path, trial }] of LONG.entries()) {
        const pair = WAYS.map((how) => trial([process.execPath, runner, how, path]));
        ratios[i].push(await method(pair, round));
      }
    }
    for (const [i, each] of [...ratios, ratios.flat()].entries()) rows[i].push(withMargin(each));
  }
  const title = `With findings and their history, over the bare machine (geometric means of ${PAIRS} pairs)`;
  return table(title, [["", "elapsed, in turn", "processor, on one core"], ...rows]);
}

/** It starts as the command does, from a code cache that the same two guests have filled. */
async function buildRunner(): Promise<string> {
  const folder = packageFile("build/bench/watching");
  const runner = join(folder, "on-machine.cjs");
  const { name, code, launcher } = await launchable("scripts/bench/on-machine.ts");
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, name), code);
  writeFileSync(runner, launcher);
  const env = { ...process.env, FAULTLINE_BUILDS_CACHE: "1" };
  for (const guest of ["build/sample.img", "test/guests/workloads/empty.elf"]) {
    for (const how of WAYS) execFileSync(process.execPath, [runner, how, packageFile(guest)], { env });
  }
  return runner;
}

/** The geometric mean, and twice its standard error. */
function withMargin(ratios: readonly number[]): string {
  const mean = geometricMean(ratios);
  const variance = ratios.reduce((sum, ratio) => sum + Math.log(ratio / mean) ** 2, 0) / (ratios.length - 1);
  return `${mean.toFixed(3)} ± ${(2 * mean * Math.sqrt(variance / ratios.length)).toFixed(3)}`;
}
