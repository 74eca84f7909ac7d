// Many short tests: `faultline test` against one QEMU for each, and then ten times as many, for time and memory.
import { spawn } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageFile } from "../../emulator/host/package.ts";

const KERNEL = packageFile("test/guests/workloads/empty.elf");
const CHECKSUM = "checksum 0000600d";
const AT_A_TIME = 2;
const FEW = 200;
const MANY = 2000;
const REPEATS = 3;
// biome-ignore format: a command line
const QEMU_OPTIONS = [
  "-nic", "none", "-display", "none", "-no-reboot", "-cpu", "max", "-m", "64", "-serial", "stdio",
  "-device", "isa-debug-exit,iobase=0xf4,iosize=4", "-kernel", KERNEL,
];

interface Cost {
  readonly seconds: number;
  readonly peakMiB: number;
}

/** Needs a build in dist/, and QEMU. */
export async function manyTests(): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), "faultline-"));
  try {
    const [few, many] = [await onFaultline(folder, FEW), await onFaultline(folder, MANY)];
    const qemu = await onQemu(FEW);
    const row = (name: string, count: number, seconds: number, note: string): string =>
      `${name.padEnd(15)}${String(count).padStart(5)} tests ${seconds.toFixed(2).padStart(7)} s   ${note}`.trimEnd();
    return [
      `Tests of empty.elf, ${AT_A_TIME} at a time (Faultline: the median of ${REPEATS})`,
      row("QEMU", FEW, qemu, ""),
      row(
        "faultline test",
        FEW,
        few.seconds,
        `${few.peakMiB} MiB   1/${(qemu / few.seconds).toFixed(0)} of QEMU's time`,
      ),
      row(
        "faultline test",
        MANY,
        many.seconds,
        `${many.peakMiB} MiB   ${(many.seconds / few.seconds).toFixed(1)} times the time, ` +
          `${(many.peakMiB / few.peakMiB).toFixed(2)} times the memory`,
      ),
    ];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function onFaultline(folder: string, count: number): Promise<Cost> {
  const [suite, probe, peak] = ["many.faultline.yaml", "probe.cjs", "peak"].map((name) => join(folder, name));
  const expect = `{ exit-code: 0, output: { contains: ${CHECKSUM} } }`;
  const tests = Array.from({ length: count }, (_, index) => `  - { name: test ${index}, expect: ${expect} }\n`);
  writeFileSync(suite, `image: ${JSON.stringify(KERNEL)}\nmemory: 64M\ntests:\n${tests.join("")}`);
  const notePeak = `require("node:fs").writeFileSync(${JSON.stringify(peak)}, String(process.resourceUsage().maxRSS))`;
  writeFileSync(probe, `process.on("exit", () => ${notePeak});`);

  const costs: Cost[] = [];
  while (costs.length < REPEATS) {
    const start = performance.now();
    const command = ["-r", probe, packageFile("dist/faultline.cjs"), "test", suite, "--jobs", String(AT_A_TIME)];
    await expectOutput(process.execPath, command, `${count} passed, 0 failed`);
    costs.push({ seconds: secondsSince(start), peakMiB: Math.round(Number(readFileSync(peak, "utf8")) / 1024) });
  }
  return costs.sort((a, b) => a.seconds - b.seconds)[REPEATS >> 1];
}

async function onQemu(count: number): Promise<number> {
  const start = performance.now();
  let started = 0;
  const work = async (): Promise<void> => {
    while (started++ < count) await expectOutput("qemu-system-i386", QEMU_OPTIONS, CHECKSUM);
  };
  await Promise.all(Array.from({ length: AT_A_TIME }, work));
  return secondsSince(start);
}

function expectOutput(command: string, args: readonly string[], text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const child = spawn(command, args, { stdio: ["ignore", "pipe", "inherit"] });
    let output = "";
    child.stdout.on("data", (data) => {
      output += data;
    });
    child.on("error", reject);
    child.on("close", () =>
      output.includes(text) ? resolve() : reject(new Error(`${command} did not print "${text}"`)),
    );
  });
}

function secondsSince(start: number): number {
  return (performance.now() - start) / 1000;
}
