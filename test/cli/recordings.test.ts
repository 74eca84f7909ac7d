import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { faultline, guestFile, scratchFolder } from "../support/command.ts";
import { bootSectorSource } from "./guests.ts";

/** It prints how far it counts in three timer ticks, which depends on the seed and on the speed. */
const COUNTER = bootSectorSource(`sti
  again: inc ebx
  cmp word [0x46c], 3
  jb again
  mov cx, 8
  digit: rol ebx, 4
  mov al, bl
  and al, 15
  add al, 'a'
  out 0xe9, al
  loop digit
  exit 0`);

function record(...options: string[]) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "counter.asm"), COUNTER);
  const run = (...args: string[]) => faultline(["run", ...args], { cwd });
  return { cwd, run, first: run("counter.asm", "--record", "run.json", ...options) };
}

test("a replay needs no other option", () => {
  const { cwd, run, first } = record("--seed", "7", "--mips", "3");
  expect(JSON.parse(readFileSync(join(cwd, "run.json"), "utf8")).version).toBe(2);
  expect(run("counter.asm").stdout).not.toBe(first.stdout);
  expect(run("--replay", "run.json")).toEqual(first);
  expect(run("counter.asm", "--replay", "run.json")).toEqual(first);
});

test("a replay warns of an option or an image that has changed", () => {
  const { cwd, run } = record("--seed", "7", "--mips", "3");
  expect(run("--replay", "run.json", "--seed", "8").stderr).toMatch(/^warning: --seed has changed/);
  writeFileSync(join(cwd, "counter.asm"), COUNTER.replace("'a'", "'A'"));
  expect(run("--replay", "run.json").stderr).toMatch(/^warning: counter.asm has changed/);
});

test("keys typed after going back to where others were typed replace them", () => {
  const input = "continue\ntype ab\nwait ab\ngoto $typed\ntype xy\nwait xy\n";
  const keys = guestFile("debugger/offsets.asm");
  const [, count] = /halted, count (\d+)/.exec(faultline(["debug", keys], { input: "continue" }).stdout) ?? [];
  const { stdout, stderr } = faultline(["debug", keys, "--batch"], { input: input.replace("$typed", count) });
  expect([stderr, stdout.match(/^[abxy]+$/gm)]).toEqual(["", ["ab", "xy"]]);
});
