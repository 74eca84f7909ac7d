// Runs tests on worker threads, and gives their verdicts in the tests' own order.
import type { FileCoverage } from "./coverage.ts";
import type { Result } from "./run-test.ts";
import { type Variation, variationsOf } from "./seeds.ts";
import type { Test } from "./test-file.ts";
import { TestThread } from "./test-thread.ts";

/** It has the first variation under which the test failed, if it passed as it was written. */
export interface Verdict extends Omit<Result, "coverage">, Variation {
  readonly test: Test;
}

interface RunnerSettings {
  readonly jobs: number;
  /** The first of the threads, which can start up while the test files are read. */
  readonly firstThread: TestThread;
  readonly seeds: number;
  readonly updates: boolean;
  readonly onVerdict: (verdict: Verdict) => void;
  readonly onCoverage?: (files: readonly FileCoverage[]) => void;
}

/** A test with runs under way, or one that waits for an earlier test to be reported. */
interface Entry {
  readonly test: Test;
  running: number;
  isStarting: boolean;
  milliseconds: number;
  /** The run as written, or the first of those that failed. */
  chosen?: Attempt & { readonly result: Result };
}

interface Attempt {
  readonly variation: Variation;
  /** Its place among the test's runs. */
  readonly index: number;
}

export async function runTests(tests: readonly Test[], settings: RunnerSettings): Promise<void> {
  const { seeds, updates, onCoverage, onVerdict } = settings;
  const entries: Entry[] = [];
  const runs = plan(tests, seeds, entries);
  const reportFinished = (): void => {
    while (entries[0]?.chosen && entries[0].running === 0 && !entries[0].isStarting) {
      const { test, milliseconds, chosen } = entries[0];
      entries.shift();
      onVerdict({ ...chosen.result, test, ...chosen.variation, milliseconds });
    }
  };
  const work = async (thread: TestThread): Promise<void> => {
    for (let next = runs.next(); !next.done; next = runs.next()) {
      const { entry, ...attempt } = next.value;
      const pending = thread.run({ test: entry.test, ...attempt.variation, updates, covers: onCoverage !== undefined });
      reportFinished();
      const { coverage = [], ...result } = await pending;
      onCoverage?.(coverage);
      record(entry, attempt, result);
    }
    reportFinished();
    thread.close();
  };
  const length = Math.min(settings.jobs, tests.length * (seeds + 1));
  await Promise.all(Array.from({ length }, (_, index) => work(index === 0 ? settings.firstThread : new TestThread())));
}

/** Each test in each of its variations, until one fails. */
function* plan(tests: readonly Test[], seeds: number, entries: Entry[]): Generator<Attempt & { entry: Entry }> {
  for (const test of tests) {
    const entry: Entry = { test, running: 0, isStarting: true, milliseconds: 0 };
    entries.push(entry);
    let index = 0;
    for (const variation of variationsOf(test, seeds)) {
      if (entry.chosen?.result.failures.length) break;
      entry.running++;
      yield { entry, variation, index: index++ };
    }
    entry.isStarting = false;
  }
}

/** Runs start in their order, so the verdict does not depend on which thread was quicker. */
function record(entry: Entry, attempt: Attempt, result: Result): void {
  const { chosen } = entry;
  entry.running--;
  entry.milliseconds += result.milliseconds;
  const hasFailed = result.failures.length > 0;
  const isChosen = chosen?.result.failures.length
    ? hasFailed && attempt.index < chosen.index
    : hasFailed || attempt.index === 0;
  if (isChosen) entry.chosen = { ...attempt, result };
}
