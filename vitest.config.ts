import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const setupFiles = "test/support/set-up.ts";

// The generous time-outs are for slow machines. No test measures time.
export default defineConfig({
  test: {
    // By default vitest leaves a core unused, which on two cores doubles the time.
    maxWorkers: availableParallelism(),
    projects: [
      {
        test: {
          name: "unit",
          setupFiles,
          include: ["test/**/*.test.ts"],
          exclude: ["test/interop/**"],
          testTimeout: 120_000,
        },
      },
      {
        test: {
          name: "interop",
          setupFiles,
          include: ["test/interop/**/*.test.ts"],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
