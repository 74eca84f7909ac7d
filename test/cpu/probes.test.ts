import { expect, test } from "vitest";
import { expectedLines, PROBES, probeKernel, runKernel } from "../support/probes.ts";

test.each(PROBES)("the probes of %s.asm print what is expected", (name) => {
  const { stop, output } = runKernel(probeKernel(name), { engine: "interpreter" });
  expect(output.split("\n")).toEqual(expectedLines(name));
  expect(stop).toEqual({ kind: "ended", ending: { outcome: "exit", value: 0 } });
});
