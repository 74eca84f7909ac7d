// Many short tests: `faultline test` against one QEMU for each, and then ten times as many, for time and memory.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageFile } from "../../emulator/host/package.ts";
import { CHECKSUMS } from "../../test/support/workloads.ts";
import { compare, faultline, measure, qemu, secondsSince, type Trial, table } from "./measure.ts";

const KERNEL = packageFile("test/guests/workloads/empty.elf");
const AT_A_TIME = 2;
const [FEW, MANY] = [200, 2000];
const REPEATS = 3;

export async function manyTests(): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), "faultline-"));
  try {
    const [few, many] = await compare([suite(folder, FEW), suite(folder, MANY)], REPEATS);
    const onQemu = await qemuSeconds(FEW);
    return table(`Tests of empty.elf, ${AT_A_TIME} at a time (Faultline: medians of ${REPEATS})`, [
      ["", "seconds", "MiB", "QEMU", "× QEMU"],
      [`${FEW} tests`, few.seconds, few.peakMiB.toFixed(), onQemu, `1/${(onQemu / few.seconds).toFixed()}`],
      [`${MANY} tests`, many.seconds, many.peakMiB.toFixed()],
    ]);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function suite(folder: string, count: number): Trial {
  const path = join(folder, `${count}.faultline.yaml`);
  const expect = `{ exit-code: 0, output: { contains: checksum ${CHECKSUMS.empty} } }`;
  const tests = Array.from({ length: count }, (_, index) => `  - { name: test ${index}, expect: ${expect} }\n`);
  writeFileSync(path, `image: ${JSON.stringify(KERNEL)}\nmemory: 64M\ntests:\n${tests.join("")}`);
  return { command: faultline("test", path, "--jobs", String(AT_A_TIME)), expects: `${count} passed, 0 failed` };
}

async function qemuSeconds(count: number): Promise<number> {
  const start = performance.now();
  let started = 0;
  const work = async (): Promise<void> => {
    while (started++ < count) await measure({ command: qemu(KERNEL), expects: CHECKSUMS.empty });
  };
  await Promise.all(Array.from({ length: AT_A_TIME }, work));
  return secondsSince(start);
}
