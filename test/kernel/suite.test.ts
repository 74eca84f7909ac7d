// The sample kernel's own regression suite, on the kernel as it is and on broken copies.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { faultline, scratchFolder } from "../support/command.ts";
import { KERNEL, SABOTAGES } from "./sample.ts";

test("the sample kernel passes its suite", () => {
  const { stdout, status } = faultline(["test", KERNEL], { cwd: scratchFolder() });
  expect(stdout).toMatch(/^\d+ passed, 0 failed/m);
  expect(status).toBe(0);
});

test.each([
  ["no INVLPG", "Belady's anomaly, with three", "the output does not match /faults=9$/"],
  ["every victim taken for clean", "a dirty victim", "waited for write_disk_page"],
  ["the user bit on the kernel's page", "ring 3 cannot reach", 'the page at KERNEL_BASE has "user: true"'],
])("the suite fails with %s", (sabotage, name, failure) => {
  const cwd = scratchFolder();
  cpSync(KERNEL, cwd, { recursive: true });
  for (const { file, from, to } of SABOTAGES.filter((each) => each.name === sabotage)) {
    writeFileSync(join(cwd, file), readFileSync(join(cwd, file), "utf8").replace(from, to));
  }
  expect(faultline(["test", "--name", name], { cwd })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(failure),
  });
});
