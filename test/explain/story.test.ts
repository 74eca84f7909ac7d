import { expect, test } from "vitest";
import { renderExplanation } from "../../emulator/explain/render.ts";
import { Run } from "../../emulator/explain/run.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { faultline } from "../support/command.ts";
import { mistaken, reportOf } from "./support.ts";

test("a triple fault is told step by step, with the page walk and the callers", () => {
  const { story } = reportOf(mistaken("kernel.asm", "IDT_UNMAPPED"));
  expect(story).toMatchObject({
    kind: "triple-fault",
    place: { symbol: "use_heap", source: "    mov dword [HEAP], 1" },
    callers: [{ symbol: "main" }],
    steps: [
      { vector: 14, errorCode: 0b010, walk: { linear: 0x4000_0000, end: "not-present" } },
      { vector: 14, errorCode: 0, walk: { linear: 0x9000 + 14 * 8 } },
      { vector: 8 },
      { vector: 14, errorCode: 0 },
    ],
  });
});

test("a panic that no other finding fits still gets its exception, and who took the page away", () => {
  const report = reportOf(mistaken("multiboot.asm", "NULL_POINTER"));
  expect(report).toMatchObject({
    outcome: "halt",
    findings: [{ id: "panic" }],
    story: { kind: "exception", steps: [{ vector: 14 }] },
  });
  const text = renderExplanation({ findings: [], story: report.story });
  expect(text).toContain("a read of 0x00000000 failed");
  expect(text).toContain("null pointer");
  expect(text).toMatch(/would have worked until \S+ in misbehave/);
});

test("an explanation wraps to the width that it is given, and loses no word", () => {
  const report = reportOf(mistaken("kernel.asm", "KERNEL_NOT_MAPPED"));
  const [narrow, usual] = [renderExplanation(report, 60), renderExplanation(report)];
  expect(narrow).toContain("  help: identity-map the code that enables paging, and map\n  all of");
  expect(narrow.split(/\s+/)).toEqual(usual.split(/\s+/));
});

test("a rule that QEMU does not enforce is named as one", () => {
  const { findings, story } = reportOf(mistaken("kernel.asm", "STALE_ES"));
  expect(findings[0].message).toContain("QEMU");
  expect(story?.notes.join()).toContain("QEMU does not enforce");
});

test("a limit says where the guest was waiting", () => {
  const report = reportOf(mistaken("kernel.asm"), 1_000_000);
  expect(report).toMatchObject({ outcome: "limit", findings: [] });
  expect(report.story).toMatchObject({ kind: "waiting", place: { symbol: "wait_for_ticks", disassembly: "hlt" } });
});

test("a limit names the port that the guest was polling", () => {
  const { config, symbols } = mistaken("multiboot.asm");
  const { story } = reportOf({ config: { ...config, disks: [] }, symbols }, 200_000);
  expect(story?.place.symbol).toBe("wait_for_disk");
  expect(story?.notes[0]).toBe("It is polling port 0x1f7, which keeps reading as 0x00.");
});

test("a correct kernel has no findings at any moment", () => {
  const run = new Run(mistaken("multiboot.asm", "CURED_IN_THE_END"));
  for (let time = 1; time < 70_000; time = Math.ceil(time * 1.5)) {
    expect(run.explainer.explain(run.explainer.run(time), true).findings).toEqual([]);
  }
  run.dispose();
});

test("watching and explaining change nothing that the guest computes", () => {
  const guest = mistaken("multiboot.asm", "INVLPG_OF_FRAME");
  const plain = new Machine(guest.config).powerOn();
  plain.run(Number.POSITIVE_INFINITY);
  const run = new Run(guest);
  run.explainer.explain(run.explainer.run(70_000), true);
  run.conclude(run.advance(Number.POSITIVE_INFINITY));
  expect(run.machine.save().cpu).toEqual(plain.save().cpu);
  expect(Buffer.compare(run.machine.memory.ram, plain.memory.ram)).toBe(0);
});

test("a search that runs out of time says so, and leaves the machine as it was", () => {
  const run = new Run(mistaken("busy.asm", "STALE_LATE"));
  const pause = run.advance(Number.POSITIVE_INFINITY);
  const before = run.machine.save().cpu;
  run.explainer.mustStop = () => true;
  expect(run.conclude(pause)).toMatchObject({ outcome: "exit", isCutShort: true });
  expect(run.machine.save().cpu).toEqual(before);
  run.explainer.mustStop = () => false;
  expect(run.conclude(pause)).toMatchObject({ findings: [{ id: "stale-tlb" }], isCutShort: undefined });
  run.dispose();
});

test("the sample kernel has no findings", () => {
  expect(faultline(["run"])).toMatchObject({ status: 0, stderr: "" });
});
