// Whole guests, with every instruction translated from its first execution. That takes too long for `make test`.
import { setImmediate } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import { type Guest, Run } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { mistaken, reportOf, rowsOf, SAFETY_LIMIT } from "../explain/support.ts";
import { POLICIES, SABOTAGES, sabotagedImage, sampleDisk } from "../kernel/sample.ts";
import { guestFile } from "../support/command.ts";
import { expectedLines, PROBES } from "../support/probes.ts";

/** A translated run and its explanation can take over a minute together, so the worker reads its messages between them. */
async function sameReport(guest: Guest) {
  const interpreted = reportOf({ ...guest, config: { ...guest.config, engine: "interpreter" } });
  const run = new Run({ ...guest, config: { ...guest.config, engine: "translator", translateAfter: 0 } });
  onTestFinished(() => run.dispose());
  await setImmediate();
  const pause = run.advance(SAFETY_LIMIT);
  await setImmediate();
  const translated = run.conclude(pause);
  expect(translated).toEqual(interpreted);
  return translated;
}

test.each(PROBES)("the probes of %s.asm", async (name) => {
  const { output } = await sameReport(loadGuest({ image: guestFile(`probes/${name}.asm`), memory: 64 * MiB }));
  expect(output.split("\n")).toEqual(expectedLines(name));
});

test.each(rowsOf("cases.tsv"))("the mistake %s", async (define, id) => {
  expect((await sameReport(mistaken("kernel.asm", define))).findings).toMatchObject([{ id }]);
});

test.each([undefined, 7])("the sample kernel's demonstration, with the seed %s", async (seed) => {
  expect((await sameReport(loadGuest({ seed }))).exitCode).toBe(0);
});

test.each(POLICIES)("a reference string under %s", async (policy) => {
  const append = `policy=${policy} frames=3 references=1,2,3,4,1,2,5,1,2,3,4,5`;
  expect((await sameReport(loadGuest({ append }))).output).toContain("faults=");
});

test.each(SABOTAGES)("the sample kernel with its $file broken", async (sabotage) => {
  const { config } = loadGuest({});
  const disks = [mediumOf("broken", sampleDisk("", sabotagedImage(sabotage)))];
  expect((await sameReport({ config: { ...config, disks } })).exitCode).not.toBe(0);
});
