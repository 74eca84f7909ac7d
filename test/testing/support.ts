import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll } from "vitest";
import { Guests } from "../../emulator/testing/guests.ts";
import { type Job, runTest } from "../../emulator/testing/run-test.ts";
import { findTests } from "../../emulator/testing/test-file.ts";
import { inScratch } from "../support/assemble.ts";

export const SHELL = fileURLToPath(new URL("../guests/testing/shell.asm", import.meta.url));
export const FIRST_KERNEL = fileURLToPath(new URL("../../examples/first-kernel/kernel.asm", import.meta.url));
export const MISTAKES = fileURLToPath(new URL("../guests/mistakes/kernel.asm", import.meta.url));

/** The start of a test of the shell. */
export function shell(...defines: string[]) {
  const all = defines.length > 0 ? defines : ["SERIAL", "COM1"];
  return `image: ${JSON.stringify(SHELL)}\ndefine: [${all}]\n`;
}

const guests = new Guests();

// A failure leaves its recording in the current folder.
const [home, elsewhere] = [process.cwd(), mkdtempSync(join(tmpdir(), "faultline-"))];
beforeAll(() => process.chdir(elsewhere));
afterAll(() => {
  guests.close();
  process.chdir(home);
  rmSync(elsewhere, { recursive: true });
});

/** Runs one test, given as the YAML of its keys, in this thread. Whatever it writes goes to `folder`. */
export function runIn(folder: string, yaml: string, job: Omit<Job, "test"> = {}) {
  const file = join(folder, "one.faultline.yaml");
  writeFileSync(file, `tests:\n  - ${yaml.trim().replaceAll("\n", "\n    ")}\n`);
  const [test] = findTests([file]);
  const result = runTest({ test, ...job }, guests);
  return { ...result, messages: result.failures.map(({ message }) => message.replace(/^line \d+: /, "")) };
}

export function run(yaml: string, job?: Omit<Job, "test">) {
  return inScratch((folder) => runIn(folder, yaml, job));
}
