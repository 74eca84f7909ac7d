// Backtraces of optimised code, at random moments, against the calls that were really made.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Run } from "../../emulator/explain/run.ts";
import { guestOf } from "../explain/support.ts";
import { guestFile, scratchFolder } from "../support/command.ts";
import { Random } from "../support/random.ts";
import { checkBacktraces } from "../support/real-calls.ts";

const MOMENTS = 1000;
const INSTRUCTIONS = 400_000;
const COMMON = "-m32 -march=i386 -ffreestanding -fno-pic -no-pie -fno-stack-protector -nostdlib -static".split(" ");

function build(flags: string) {
  const [folder, cwd] = [scratchFolder(), guestFile("workloads")];
  const [start, image] = [join(folder, "start.o"), join(folder, "kernel.elf")];
  execFileSync("nasm", ["-f", "elf32", "-o", start, "start.asm"], { cwd });
  const sources = [start, "runtime.c", guestFile("symbols/callers.c"), "-I.", "-Wl,-T,link.ld,--build-id=none"];
  execFileSync("gcc", [...COMMON, ...flags.split(" "), ...sources, "-o", image], { cwd, stdio: "pipe" });
  return image;
}

test.each([
  "-O0 -g",
  "-O2 -g -fno-asynchronous-unwind-tables",
  "-O2 -fno-asynchronous-unwind-tables",
  "-O2 -fno-asynchronous-unwind-tables -fno-omit-frame-pointer",
  "-Os -fno-asynchronous-unwind-tables",
])("with %s, every frame is a real call and none is missing", (flags) => {
  const run = new Run(guestOf({ image: build(flags) }));
  const { moments, frames, wrong, short } = checkBacktraces(run, new Random(1), MOMENTS, INSTRUCTIONS);
  run.dispose();
  expect([wrong, short]).toEqual([[], []]);
  expect(moments).toBeGreaterThan(0.9 * MOMENTS);
  expect(frames).toBeGreaterThan(3 * moments);
});
