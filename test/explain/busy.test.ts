import { join } from "node:path";
import { expect, test } from "vitest";
import { faultline, scratchFolder } from "../support/command.ts";
import { expectBlame, MISTAKES, mistaken, reportOf } from "./support.ts";

function reportOnBothEngines(define?: string) {
  const report = reportOf(mistaken("busy.asm", define));
  expect(report).toEqual(reportOf(mistaken("busy.asm", define, { engine: "interpreter" })));
  return report;
}

test("a busy kernel that is correct has no findings", () => {
  expect(reportOnBothEngines()).toMatchObject({ exitCode: 0, findings: [] });
});

test.each([
  ["UNCLEARED_LATE", "uncleared-table"],
  ["STALE_LATE", "stale-tlb"],
])("%s is found after thousands of harmless edits", (define, id) => {
  const { findings } = reportOnBothEngines(define);
  expect(findings).toMatchObject([{ id }]);
  expectBlame(findings[0], define);
});

test("a TLB that evicts hides a missing flush once enough other pages are used", () => {
  const staleUses = (tlb?: number) =>
    reportOf(mistaken("busy.asm", undefined, { define: ["STALE_LATE", "USES_OTHER_PAGES"], tlb }));
  expect(staleUses().findings).toMatchObject([
    { id: "stale-tlb", details: expect.arrayContaining([expect.stringContaining("--tlb")]) },
  ]);
  expect([staleUses(128).exceptions, staleUses(16).exceptions[14]]).toEqual([{}, 1]);
});

test("a flush that the timer makes up for at the usual speed is found missing under --seeds", () => {
  const verdict = (...args: string[]) => {
    const command = ["test", join(MISTAKES, "busy.asm"), "-D", "FORGETFUL_FORK", "--reporter", "json", ...args];
    return JSON.parse(faultline(command, { cwd: scratchFolder() }).stdout).tests[0];
  };
  expect([verdict().passed, verdict("--seed", "1").passed]).toEqual([true, true]);
  const failure = verdict("--seeds", "2");
  expect(failure).toMatchObject({ passed: false, seed: 1, mips: 4000, findings: [{ id: "stale-tlb" }] });
  expectBlame(failure.findings[0], "FORGETFUL_FORK");
  expect(verdict("--seeds", "1", "-D", "THEN_HANGS", "--max-instructions", "5e6")).toMatchObject({ mips: 4000 });
  expect(verdict("--seed", "1", "--mips", "4000").passed).toBe(false);
});
