// With RECORD=1 in the environment, this writes the expected files from Bochs's output.
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { kernelOnBochs } from "../support/peers.ts";
import { expectedLines, PROBES, probeKernel } from "../support/probes.ts";

const FROM_THE_MANUAL = ["manual", "model"];

test.each(PROBES.filter((name) => !FROM_THE_MANUAL.includes(name)))("Bochs prints %s.expected", (name) => {
  const output = kernelOnBochs(probeKernel(name));
  if (process.env.RECORD) writeFileSync(new URL(`../guests/probes/${name}.expected`, import.meta.url), output);
  expect(output.split("\n")).toEqual(expectedLines(name));
  expect(output).toMatch(/\nend\n$/);
});

test("Bochs departs from every line of manual.expected, so none of them could have been recorded", () => {
  const lines = kernelOnBochs(probeKernel("manual")).split("\n");
  expect(expectedLines("manual").filter((line) => lines.includes(line))).toEqual(["", "end", ""]);
});
