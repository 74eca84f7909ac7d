// What ends a run from within the processor: a feature that is not modelled, or a triple fault.
import { expect, test } from "vitest";
import { assemble } from "../support/assemble.ts";
import { runKernel } from "../support/probes.ts";

/** Runs code as a Multiboot kernel that exits with AL, and has no handlers. */
function endingOf(code: string) {
  const kernel = assemble(`
    bits 32
    org 0x100000
    header: dd 0x1BADB002, 0x10000, -(0x1BADB002 + 0x10000), header, header, 0, 0, start
    no_table: dw 0, 0, 0
    word_at: dw 0x5A5A
    start: lidt [no_table]
    ${code.replaceAll(";", "\n")}
    out 0xF4, al`);
  const { stop } = runKernel(kernel);
  return stop.kind === "ended" ? stop.ending : stop;
}

test.each([
  ["fld1", "fld1"],
  ["fldcw [word_at]", "fldcw"],
  ["fild qword [word_at]", "fild"],
  ["fdivp st1", "fdivp"],
  ["fsave [word_at]", "fnsave"],
])("%s ends the run by name", (code, name) => {
  expect(endingOf(code)).toEqual({ outcome: "unsupported", what: `the x87 floating-point instruction ${name}` });
});

test("asking for long mode ends the run by name", () => {
  expect(endingOf("mov ecx, 0xC0000080; rdmsr; bts eax, 8; wrmsr")).toEqual({
    outcome: "unsupported",
    what: expect.stringContaining("long mode"),
  });
});

test.each([
  "fninit; fnstsw [word_at]; mov al, [word_at]",
  "finit; fstcw [word_at]; mov al, [word_at]",
  "mov al, 0x5A; fninit; fstsw ax",
])("detection finds no coprocessor: %s", (code) => {
  expect(endingOf(code)).toEqual({ outcome: "exit", value: 0x5a });
});

test("a fault while entering the double-fault handler shuts the processor down", () => {
  expect(endingOf("ud2")).toEqual({ outcome: "triple-fault" });
});
