// The library as a user gets it: from the installed package, under the example's own vitest suite.
import { execFileSync } from "node:child_process";
import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../support/command.ts";
import { installedPackage } from "../support/installed.ts";

let folder: string;

function tool(name: string, ...args: string[]) {
  const env = { ...process.env, NO_COLOR: "1" };
  return execFileSync(join(ROOT, "node_modules/.bin", name), args, { cwd: folder, env, encoding: "utf8" });
}

beforeAll(() => {
  folder = installedPackage().folder;
  const examples = join(folder, "node_modules/faultline/examples");
  cpSync(join(examples, "first-kernel"), join(folder, "first-kernel"), { recursive: true });
  cpSync(join(examples, "vitest/kernel.test.ts"), join(folder, "tests/kernel.test.ts"));
  symlinkSync(join(ROOT, "node_modules/vitest"), join(folder, "node_modules/vitest"));
});

test("the example's suite passes", () => {
  expect(tool("vitest", "run")).toMatch(/Tests +4 passed \(4\)/);
});

test("the types stand alone, and catch a mistake", () => {
  const source = `import { boot, type Report } from "faultline";
export const report: Report = boot({ memory: "8M" }).run();
// @ts-expect-error
boot({ imgae: "kernel.asm" });
`;
  writeFileSync(join(folder, "typed.ts"), source);
  expect(tool("tsc", "--strict", "--noEmit", "--module", "nodenext", "--lib", "es2022", "typed.ts")).toBe("");
});

test("the installed command runs tests on its threads", () => {
  const output = execFileSync(installedPackage().bin, ["test", "first-kernel"], { cwd: folder, encoding: "utf8" });
  expect(output).toContain("4 passed, 0 failed");
});
