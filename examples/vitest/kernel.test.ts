// Tests of ../first-kernel, written with the library. Run them with `npm install && npm test` in this folder.
import { fileURLToPath } from "node:url";
import { boot } from "faultline";
import { afterAll, beforeEach, expect, test } from "vitest";

const HEAP = 0x40_0000;

// The kernel boots once, and each test starts from a snapshot.
const pc = boot({ image: fileURLToPath(new URL("../first-kernel/kernel.asm", import.meta.url)), memory: "8M" });
pc.runUntil("Paging is on\n");
const paging = pc.snapshot();

beforeEach(() => pc.restore(paging));
afterAll(() => pc.close());

test("the kernel runs to its end", () => {
  const report = pc.run();
  expect(report.explanation).toBe("");
  expect(report).toMatchObject({ outcome: "exit", exitCode: 0, exceptions: { 14: 1 } });
  expect(report.output).toMatch(/^Done$/m);
});

test("the first touch of the heap faults", () => {
  expect(pc.page(HEAP)).toBeUndefined();
  pc.runUntil({ symbol: "on_page_fault" });
  expect(pc.register("cr2")).toBe(HEAP);
});

test("the handler maps the next free frame, for the kernel only", () => {
  const frame = pc.readDword("next_frame");
  pc.runUntil("Done");
  expect(pc.page(HEAP)).toMatchObject({ physical: frame, writable: true, user: false, dirty: true });
  expect(pc.readDword(HEAP)).toBe(42);
  expect(pc.readDword("next_frame")).toBe(frame + 4096);
});

test("a text that never comes is an error, not a hang", () => {
  expect(() => pc.runUntil("Page fault outside the heap")).toThrow("the guest exited with value 0");
});
