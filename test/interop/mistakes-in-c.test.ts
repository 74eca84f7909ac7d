import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import type { Report } from "../../emulator/explain/run.ts";
import { expectBlame, guestOf, MISTAKES, reportOf, rowsOf } from "../explain/support.ts";
import { inScratch } from "../support/assemble.ts";

const COMMON = "-m32 -g -ffreestanding -fno-pic -no-pie -fno-stack-protector -nostdlib -static".split(" ");
const BASES = { low: "0", high: "0xc0000000" };
const WARNINGS = ["DISK_BUSY", "UNCLEARED_TABLE"];

function build(layout: keyof typeof BASES, flags: readonly string[]): Report {
  return inScratch((folder) => {
    const image = join(folder, "kernel.elf");
    const link = `-Wl,--defsym=BASE=${BASES[layout]},-T,link.ld,--build-id=none`;
    const command = [...COMMON, ...flags, `-DBASE=${BASES[layout]}`, link, "entry.S", "kernel.c", "-o", image];
    execFileSync("gcc", command, { cwd: join(MISTAKES, "c"), stdio: "pipe" });
    return reportOf(guestOf({ image }));
  });
}

describe.each([
  ["low", "-O0"],
  ["low", "-O2 -DPANICS"],
  ["high", "-O0 -DPANICS"],
  ["high", "-O2 -gdwarf-4"],
] as const)("a %s kernel in C, with %s", (layout, options) => {
  const flags = options.split(" ");

  test("has no findings when it is correct", () => {
    expect(build(layout, flags)).toMatchObject({ exitCode: 0, output: "ok\n", findings: [] });
  });

  const rows = rowsOf("c/cases.tsv").filter(([, , only]) => only === "any" || only === layout);
  test.each(rows)("%s gives %s", (define, id) => {
    const { findings, outcome } = build(layout, [...flags, `-D${define}`]);
    expect(outcome).not.toBe("limit");
    expect(findings).toMatchObject([{ id, level: WARNINGS.includes(define) ? "warning" : "error" }]);
    expectBlame(findings[0], define === "KERNEL_NOT_MAPPED" ? `${define} when ${layout}` : define);
  });

  test("blames the call of outb, and names the line inside it too", () => {
    const [{ blame }] = build(layout, [...flags, "-DCASCADE_MASKED"]).findings;
    expect(blame).toMatchObject({ file: "kernel.c", symbol: "start_interrupts" });
    expect(blame.through).toMatchObject({ file: "x86.h", symbol: "outb" });
    expect(blame.callers[0].symbol).toBe("kmain");
  });
});
