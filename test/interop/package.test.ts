import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DEMONSTRATION } from "../kernel/sample.ts";
import { guestFile, ROOT } from "../support/command.ts";
import { installedFromGit, installedPackage } from "../support/installed.ts";

test.each([
  ["npm pack", installedPackage],
  ["a git URL", installedFromGit],
])("installed from %s, the command boots the sample with no NASM", async (_, install) => {
  const { folder, bin } = await install();
  const onlyNode = join(folder, "only-node");
  mkdirSync(onlyNode);
  symlinkSync(process.execPath, join(onlyNode, "node"));
  const run = (...args: string[]) => spawnSync(bin, args, { cwd: folder, env: { PATH: onlyNode }, encoding: "utf8" });

  const sample = run("run");
  for (const line of DEMONSTRATION) expect(sample.stdout).toMatch(line);
  expect(sample).toMatchObject({ status: 0, stderr: "" });
  expect(run("run", "--trace", "paging", "--until", "lazy exited").stderr).toMatch(/lazy\.asm:\d+/);
  expect(run("--version").stdout.trim()).toBe(JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).version);

  const source = run("run", guestFile("command/echo.asm"));
  expect(source.stderr).toMatch(/^error: NASM is needed.*Install it with: /);
  expect(source.status).toBe(2);
});

test("the lock file names no registry", () => {
  expect(readFileSync(join(ROOT, "package-lock.json"), "utf8")).not.toContain('"resolved"');
});
