// Whole processes, from the command to its exit.
import { spawn } from "node:child_process";
import { KiB } from "../../emulator/common/sizes.ts";
import { packageFile } from "../../emulator/host/package.ts";

interface Cost {
  readonly seconds: number;
  /** The processor time of all its threads. */
  readonly busySeconds: number;
  readonly peakMiB: number;
}

export interface Trial {
  readonly command: readonly string[];
  /** A run counts only if it prints this, on either stream. */
  readonly expects: string;
  /** What to type, each once its prompt has appeared. */
  readonly answers?: readonly (readonly [prompt: string, text: string])[];
}

/** Enough of the output to hold any prompt or expected text. */
const KEPT_OUTPUT = 4 * KiB;

export function faultline(...args: string[]): string[] {
  return [process.execPath, packageFile("dist/faultline.cjs"), ...args];
}

export function qemu(kernel: string): string[] {
  const options = "-nic none -display none -no-reboot -cpu max -m 64 -serial stdio";
  return [
    "qemu-system-i386",
    ...options.split(" "),
    "-device",
    "isa-debug-exit,iobase=0xf4,iosize=4",
    "-kernel",
    kernel,
  ];
}

/** GNU time gives the processor time and the peak of resident memory. */
export function measure({ command, expects, answers = [] }: Trial): Promise<Cost> {
  const start = performance.now();
  const child = spawn("time", ["--quiet", "--format", "\nused %U %S %M", ...command]);
  const unanswered = [...answers];
  const tails = { stdout: "", stderr: "" };
  let hasPrinted = false;
  if (answers.length === 0) child.stdin.end();
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].on("data", (data) => {
      const text = tails[stream] + data;
      tails[stream] = text.slice(-KEPT_OUTPUT);
      hasPrinted ||= text.includes(expects);
      if (unanswered.length > 0 && text.includes(unanswered[0][0])) child.stdin.write(unanswered.splice(0, 1)[0][1]);
    });
  }
  return new Promise((resolve, reject) => {
    child.on("error", reject);
    child.on("close", () => {
      const [user, system, peak] = tails.stderr.trimEnd().split(" ").slice(-3).map(Number);
      const cost = { seconds: secondsSince(start), busySeconds: user + system, peakMiB: peak / KiB };
      if (hasPrinted) resolve(cost);
      else reject(new Error(`${command.join(" ")} did not print "${expects}":\n${tails.stderr}`));
    });
  });
}

/** The trials take turns, so that a change in the host's speed meets them all. Returns the median of each. */
export async function compare(trials: readonly Trial[], repeats: number): Promise<Cost[]> {
  const costs = trials.map((): Cost[] => []);
  for (let round = 0; round < repeats; round++) {
    for (const [i, trial] of trials.entries()) costs[i].push(await measure(trial));
  }
  return costs.map((all) => all.sort((a, b) => a.seconds - b.seconds)[repeats >> 1]);
}

export function geometricMean(values: readonly number[]): number {
  return values.reduce((product, value) => product * value) ** (1 / values.length);
}

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}

/** The first row is the heading. Numbers get two decimals. */
export function table(title: string, rows: readonly (readonly (string | number)[])[]): string[] {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === "number" ? cell.toFixed(2) : cell)));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number): string =>
    column ? cell.padStart(width(column) + 3) : cell.padEnd(width(0));
  return [title, ...cells.map((row) => row.map(pad).join("").trimEnd())];
}
