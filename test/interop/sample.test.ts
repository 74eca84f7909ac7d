import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { KiB, MiB } from "../../emulator/common/sizes.ts";
import {
  DEMONSTRATION,
  expectedFaults,
  experiments,
  POLICIES,
  prebuiltImage,
  printedFaults,
  SABOTAGES,
  sabotagedImage,
  sampleDisk,
  WRONG_SETTINGS,
} from "../kernel/sample.ts";
import { inScratch } from "../support/assemble.ts";
import { diskOnBochs, diskOnQemu } from "../support/peers.ts";

const SMALL = { megabytes: 4 };
const FIRST_SWAP_SECTOR = prebuiltImage().length / 512;

function expectDemonstration(output: string) {
  for (const line of DEMONSTRATION) expect(output).toMatch(line);
  expect(output.split("\n").filter((line) => line.length >= 80)).toEqual([]);
}

/** Runs the demonstration on QEMU with more options, and with files that they name. */
function demonstrateWith(options: string, files: Record<string, string | Uint8Array>) {
  return inScratch((folder) => {
    for (const [name, content] of Object.entries({ disk: sampleDisk(), ...files })) {
      writeFileSync(join(folder, name), content);
    }
    const machine = "-nic none -display none -no-reboot -m 4 -serial stdio -device isa-debug-exit,iobase=0xf4";
    const { stdout, status } = spawnSync("qemu-system-i386", `${machine} ${options}`.split(" "), {
      cwd: folder,
      encoding: "latin1",
      stdio: ["ignore", "pipe", "inherit"],
      timeout: 120_000,
    });
    return { output: stdout, exitCode: status === null ? null : status >> 1 };
  });
}

/** Runs the demonstration on a disk that always fails to read, or to write, one sector. */
function demonstrateWithBadSector(access: "read" | "write", sector: number) {
  const rules = `[inject-error]\nevent = "${access}_aio"\niotype = "${access}"\nerrno = "5"\nsector = "${sector}"\n`;
  return demonstrateWith("-drive file=blkdebug:rules:disk,format=raw,rerror=report,werror=report", { rules });
}

describe("the demonstration", () => {
  test.each([2, 4, 64])("passes on QEMU with %i MiB", (megabytes) => {
    const { output, exitCode } = diskOnQemu(sampleDisk(), { megabytes });
    expectDemonstration(output);
    expect(exitCode).toBe(0);
  });

  test("passes on Bochs", () => {
    expectDemonstration(diskOnBochs(sampleDisk(), SMALL));
  });

  test("passes when RAM and the swap space start dirty", () => {
    const loaders =
      "-device loader,file=low,addr=0x10000,force-raw=on -device loader,file=high,addr=0x100000,force-raw=on";
    const { output, exitCode } = demonstrateWith(`-drive file=disk,format=raw ${loaders}`, {
      disk: sampleDisk().fill(0xa7, prebuiltImage().length),
      low: Buffer.alloc(512 * KiB, 0xa7),
      high: Buffer.alloc(3 * MiB, 0xa7),
    });
    expectDemonstration(output);
    expect(exitCode).toBe(0);
  });

  test("says so when the disk has no room for swap", () => {
    const { output, exitCode } = diskOnQemu(sampleDisk().subarray(0, MiB), SMALL);
    expect(output).toContain("PANIC: the disk has 2048 sectors");
    expect(exitCode).toBe(3);
  });

  test.each(SABOTAGES)("fails with $name", (sabotage) => {
    const { output, exitCode } = diskOnQemu(sampleDisk("", sabotagedImage(sabotage)), SMALL);
    expect(output).toMatch(sabotage.failure);
    expect(exitCode).toBe(1);
  });
});

describe("a disk error kills only the process that needed the page", () => {
  test.each([
    ["write", "hog", FIRST_SWAP_SECTOR + 803],
    ["read", "hog", FIRST_SWAP_SECTOR + 803],
    ["read", "sleeper", FIRST_SWAP_SECTOR],
    ["read", "lazy", 40],
  ] as const)("in a %s for %s", (access, program, sector) => {
    const { output, exitCode } = demonstrateWithBadSector(access, sector);
    expect(output).toMatch(new RegExp(`\\[FAIL\\] ${program} was killed at \\w+: the disk reported an error`));
    expect(new Set(output.match(/(?<=\[FAIL\] )\w+(?= was killed| exited)/g))).toEqual(new Set([program]));
    expect(output).toMatch(/\[ ok \] \d+ frames are free again, and 0 swap slots/);
    expect(exitCode).toBe(1);
  });
});

describe("a reference string", () => {
  test.each(POLICIES)("faults under %s where the textbook says, on QEMU", (policy) => {
    const property = fc.property(experiments, ({ frames, references }) => {
      const disk = sampleDisk(`policy=${policy} frames=${frames} references=${references}`);
      const { output, exitCode } = diskOnQemu(disk, SMALL);
      expect(printedFaults(output)).toEqual(expectedFaults(policy, frames, references));
      expect(exitCode).toBe(0);
    });
    fc.assert(property, { seed: 1, numRuns: 12 });
  });

  test.each(POLICIES)("faults under %s where the textbook says, on Bochs", (policy) => {
    const [{ frames, references }] = fc.sample(experiments, { seed: 2, numRuns: 1 });
    const output = diskOnBochs(sampleDisk(`policy=${policy} frames=${frames} references=${references}`), SMALL);
    expect(printedFaults(output)).toEqual(expectedFaults(policy, frames, references));
  });

  test("may fill the command line, with its settings in any order and any blanks between them", () => {
    const references = Array.from({ length: 997 }, (_, index) => (index * index) % 10);
    const commandLine = ` references=${references}\tframes=5  policy=clock\r\n`;
    expect(commandLine).toHaveLength(2030);
    const { output } = diskOnQemu(sampleDisk(commandLine), SMALL);
    expect(printedFaults(output)).toEqual(expectedFaults("clock", 5, references));
  });

  test("may use all 64 pages and frames", () => {
    const references = Array.from({ length: 128 }, (_, index) => index % 64);
    const { output } = diskOnQemu(sampleDisk(`policy=lru frames=64 references=${references}`), SMALL);
    expect(printedFaults(output).count).toBe(64);
  });

  test.each([...WRONG_SETTINGS, ["x".repeat(2032), "longer than 2031"]])(
    "is refused when it is wrong (%#)",
    (commandLine, ...named) => {
      const { output, exitCode } = diskOnQemu(sampleDisk(commandLine), SMALL);
      for (const words of named) expect(output).toContain(words);
      expect(output).not.toContain("faults=");
      expect(exitCode).toBe(2);
    },
  );
});
