import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { kernelOnBochs } from "../support/peers.ts";
import { runKernel } from "../support/probes.ts";
import { definedResults, randomInstructions } from "../support/random-instructions.ts";

const SEEDS = Array.from({ length: 8 }, (_, i) => i + 1);
/** As many as fit in what the peers' loader copies. */
const CASES = 1700;

test.each(SEEDS)(
  "random instructions from seed %i leave the same registers, memory and faults as on Bochs",
  async (seed) => {
    // Vitest gives up on a worker that never yields.
    await setImmediate();
    const { kernel, cases } = randomInstructions(seed, CASES);
    const output = kernelOnBochs(kernel);
    expect(output).toMatch(/\nend\n$/);
    const expected = definedResults(output, cases);
    for (const engine of ["interpreter", "translator"] as const) {
      const actual = definedResults(runKernel(kernel, { engine, translateAfter: 0 }).output, cases);
      // Memory carries over from case to case, so only the first difference means anything.
      for (const [i, line] of actual.entries()) expect(line, engine).toBe(expected[i]);
    }
  },
);
