// Whole guests, with every instruction translated from its first execution. That takes too long for `make test`.
import { expect, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import type { Guest } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { mistaken, reportOf, rowsOf } from "../explain/support.ts";
import { POLICIES, SABOTAGES, sabotagedImage, sampleDisk } from "../kernel/sample.ts";
import { guestFile } from "../support/command.ts";
import { expectedLines, PROBES } from "../support/probes.ts";

function sameReport(guest: Guest) {
  const translated = reportOf({ ...guest, config: { ...guest.config, engine: "translator", translateAfter: 0 } });
  expect(translated).toEqual(reportOf({ ...guest, config: { ...guest.config, engine: "interpreter" } }));
  return translated;
}

test.each(PROBES)("the probes of %s.asm", (name) => {
  const { output } = sameReport(loadGuest({ image: guestFile(`probes/${name}.asm`), memory: 64 * MiB }));
  expect(output.split("\n")).toEqual(expectedLines(name));
});

test.each(rowsOf("cases.tsv"))("the mistake %s", (define, id) => {
  expect(sameReport(mistaken("kernel.asm", define)).findings).toMatchObject([{ id }]);
});

test.each([undefined, 7])("the sample kernel's demonstration, with the seed %s", (seed) => {
  expect(sameReport(loadGuest({ seed })).exitCode).toBe(0);
});

test.each(POLICIES)("a reference string under %s", (policy) => {
  const append = `policy=${policy} frames=3 references=1,2,3,4,1,2,5,1,2,3,4,5`;
  expect(sameReport(loadGuest({ append })).output).toContain("faults=");
});

test.each(SABOTAGES)("the sample kernel with its $file broken", (sabotage) => {
  const { config } = loadGuest({});
  const disks = [mediumOf("broken", sampleDisk("", sabotagedImage(sabotage)))];
  expect(sameReport({ config: { ...config, disks } }).exitCode).not.toBe(0);
});
