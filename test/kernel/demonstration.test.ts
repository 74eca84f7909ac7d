// The sample kernel on Faultline. test/interop/sample.test.ts runs the same on QEMU and Bochs.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { faultline, scratchFolder, startFaultline } from "../support/command.ts";
import { DEMONSTRATION, expectedFaults, experiments, POLICIES, printedFaults, WRONG_SETTINGS } from "./sample.ts";

const runSample = (commandLine: string) => faultline(["run", "--append", commandLine]);

test("the demonstration passes with no finding, and two runs give one report", async () => {
  const cwd = scratchFolder();
  const runs = ["first", "second"].map((report) => startFaultline(["run", "--report", report], { cwd }).ended);
  const [{ stdout, stderr, status }] = await Promise.all(runs);
  for (const line of DEMONSTRATION) expect(stdout).toMatch(line);
  expect([stderr, status]).toEqual(["", 0]);
  expect(readFileSync(join(cwd, "second"), "utf8")).toBe(readFileSync(join(cwd, "first"), "utf8"));
});

test("--trace paging gives each fault's address, its access and the entry that refused it", () => {
  const { stderr } = faultline(["run", "--trace", "paging", "--until", "lazy exited"]);
  expect(stderr).toMatch(/a write to 0x7fff\w+ from ring 3 failed: directory entry 511 is not present/);
  expect(stderr).toMatch(/fetch at 0x08001000 from ring 3 .* entry 1 of its table is not \(the entry at 0x\w+004 is/);
});

test.each(POLICIES)("a reference string faults under %s where the textbook says", (policy) => {
  const property = fc.property(experiments, ({ frames, references }) => {
    const { stdout, status } = runSample(`policy=${policy} frames=${frames} references=${references}`);
    expect(printedFaults(stdout)).toEqual(expectedFaults(policy, frames, references));
    expect(status).toBe(0);
  });
  fc.assert(property, { seed: 1, numRuns: 2 });
});

test.each(WRONG_SETTINGS.slice(0, 3))("%s is refused", (commandLine, ...named) => {
  const { stdout, stderr } = runSample(commandLine);
  for (const words of named) expect(stdout).toContain(words);
  expect(stderr).toContain("exited with the value 2");
});
