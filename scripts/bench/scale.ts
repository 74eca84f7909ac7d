// Time and memory for a usual case, and for ten times as much of one thing.
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MiB } from "../../emulator/common/sizes.ts";
import { packageFile } from "../../emulator/host/package.ts";
import { faultline, measure, type Trial, table } from "./measure.ts";

const EMPTY = packageFile("test/guests/workloads/empty.elf");
const ENDLESS = packageFile("test/guests/workloads/endless.asm");

type Case = readonly [name: string, trial: (scale: number, folder: string) => Trial];

const CASES: readonly Case[] = [
  [
    "256 MiB of RAM",
    (scale) => ({ command: faultline("run", EMPTY, "--memory", `${256 * scale}M`), expects: "checksum" }),
  ],
  ["the sample on a 2 GiB disk", (scale, folder) => onLargeDisk(2048 * MiB * scale, folder)],
  ["20,000 symbols with lines", (scale, folder) => withSymbols(20_000 * scale, folder)],
  ["1e9 instructions that write 32 MiB", endless("MEMORY", 1e9)],
  ["1e7 that print", endless("PRINT", 1e7)],
  ["1e6 that fault", endless("FAULT", 1e6)],
  ["1e7 that rewrite themselves", endless("CODE", 1e7)],
  ["1e7 that write the disk", endless("DISK", 1e7)],
];

export async function scaleCosts(): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), "faultline-"));
  try {
    const rows: (string | number)[][] = [["", "seconds", "MiB", "× 10: seconds", "MiB"]];
    for (const [name, trial] of CASES) {
      const costs = [await measure(trial(1, folder)), await measure(trial(10, folder))];
      rows.push([name, ...costs.flatMap(({ seconds, peakMiB }) => [seconds, peakMiB.toFixed()])]);
    }
    return table("Ten times the usual (one run each)", rows);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function sampleDisk(size: number, folder: string): string {
  const disk = join(folder, "disk.img");
  copyFileSync(packageFile("kernel/prebuilt/sample.img"), disk);
  truncateSync(disk, size);
  return disk;
}

function onLargeDisk(size: number, folder: string): Trial {
  return { command: faultline("run", sampleDisk(size, folder), "--memory", "4M"), expects: "checks passed" };
}

/** The debugger has to find the last symbol and its line. */
function withSymbols(count: number, folder: string): Trial {
  const [source, object, elf] = ["many.asm", "many.o", "many.elf"].map((name) => join(folder, name));
  writeFileSync(source, Array.from({ length: count }, (_, i) => `routine_${i + 1}: ret\n`).join(""));
  execFileSync("nasm", ["-f", "elf32", "-g", "-F", "dwarf", "-o", object, source]);
  execFileSync("ld", ["-m", "elf_i386", "-e", "0", "-Ttext", "0x1000000", "-o", elf, object]);
  const answers = [["", `break routine_${count}\nquit\n`] as const];
  return { command: faultline("debug", EMPTY, "--symbols", elf), expects: `many.asm:${count}`, answers };
}

function endless(kind: string, count: number): Case[1] {
  return (scale, folder) => {
    const options = ["-D", kind, "--disk", sampleDisk(64 * MiB, folder), "--max-instructions", String(count * scale)];
    return { command: faultline("run", ENDLESS, ...options), expects: "Stopped by --max-instructions" };
  };
}
