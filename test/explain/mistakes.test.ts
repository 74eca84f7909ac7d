import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { faultline } from "../support/command.ts";
import { expectBlame, MISTAKES, mistaken, reportOf, rowsOf } from "./support.ts";

/** These two work here, and on QEMU. */
const WARNINGS = ["UNSET_DS", "A20_ASSUMED"];
/** These take many exceptions, which the built command does several times faster than the test runner. */
const LOOPS = ["SUPERVISOR_DIRECTORY", "HANDLER_MAPS_NOTHING"];

test.each(["kernel.asm", "loader.asm", "multiboot.asm"])("the correct %s has no findings and no story", (source) => {
  const report = reportOf(mistaken(source));
  expect(report).toMatchObject({ outcome: "exit", exitCode: 0, findings: [], story: undefined });
  expect(report.output).toMatch(/ok\n$/);
});

describe("kernel.asm", () => {
  const rows = rowsOf("cases.tsv");

  test.each(rows.filter(([define]) => LOOPS.includes(define)))("%s gives %s, through the command", (define, id) => {
    const { status, stderr } = faultline(["run", join(MISTAKES, "kernel.asm"), "-D", define]);
    expect(status).toBe(3);
    expect(stderr.match(/^(error|warning)\[.*?\]/gm)).toEqual([`error[${id}]`]);
    expect(stderr.split("\n")[2]).toContain(`blame ${define}`);
  });

  test.each(rows.filter(([define]) => !LOOPS.includes(define)))("%s gives %s", (define, id) => {
    const guest = mistaken("kernel.asm", define);
    const { findings, outcome } = reportOf(guest);
    expect(outcome).not.toBe("limit");
    expect(findings).toMatchObject([{ id, level: WARNINGS.includes(define) ? "warning" : "error" }]);
    expectBlame(findings[0], define);

    // The interpreter with no symbols must come to the same instruction at the same moment.
    const { address, time, disassembly } = findings[0].blame;
    const bare = reportOf({ config: { ...guest.config, engine: "interpreter" } });
    expect(bare.findings).toMatchObject([{ id, blame: { address, time, disassembly, line: undefined } }]);
  });
});

describe.each(["loader", "multiboot"])("%s.asm", (name) => {
  const rows = rowsOf(`${name}.tsv`);

  test.each(rows.filter(([, id]) => id !== "-"))("%s gives %s", (define, id, level) => {
    const { findings, outcome } = reportOf(mistaken(`${name}.asm`, define));
    expect(outcome).not.toBe("limit");
    expect(findings[0]).toMatchObject({ id, level });
    expectBlame(findings[0], define);
    expect(findings.slice(1)).toEqual([]);
  });

  test.each(rows.filter(([, id]) => id === "-"))("%s is no mistake", (define) => {
    const { findings, outcome } = reportOf(mistaken(`${name}.asm`, define));
    expect(outcome).not.toBe("limit");
    expect(findings).toEqual([]);
  });
});

test.each([
  ["NO_ORG", "wrong-origin"],
  ["ORG_AND_SEGMENT", "wrong-origin"],
  ["BOOT_IN_32_BITS", "wrong-bits"],
  ["NO_FAR_JUMP", "wrong-bits"],
  ["NO_READ", "not-loaded"],
])("%s is found in a bare disk image too", (define, id) => {
  const { config } = mistaken("loader.asm", define);
  expect(reportOf({ config }).findings).toMatchObject([{ id }]);
});

test("a table that was never cleared becomes an error once RAM starts dirty", () => {
  const define = ["UNCLEARED_DIRECTORY", "USES_UNSET_ENTRY"];
  const { findings } = reportOf(mistaken("multiboot.asm", undefined, { define, fillMemory: 0xff }));
  expect(findings[0]).toMatchObject({ id: "uncleared-table", level: "error" });
  expectBlame(findings[0], "UNCLEARED_DIRECTORY");
});

test("with a seed the drive really is busy, and the early transfer is caught in the act", () => {
  const { findings } = reportOf(mistaken("multiboot.asm", "DISK_NOT_AWAITED", { seed: 1 }));
  expect(findings).toMatchObject([{ id: "disk-busy", message: "this transfer starts while the drive is busy" }]);
});

test("the error comes before the warnings that preceded it", () => {
  const { findings } = reportOf(
    mistaken("kernel.asm", undefined, { define: ["UNSET_DS", "A20_ASSUMED", "SHORT_IDT"] }),
  );
  expect(findings.map(({ id }) => id)).toEqual(["idt-too-short", "unset-segment", "a20-assumed"]);
});

test("a finding that is switched off is gone, and the story stays", () => {
  const report = reportOf(mistaken("kernel.asm", "SHORT_IDT", { noFinding: ["idt-too-short"] }));
  expect(report).toMatchObject({ outcome: "triple-fault", findings: [], story: { kind: "triple-fault" } });
});
