// Runs tests on worker threads, and gives their verdicts in the tests' own order.
import type { FileCoverage } from "./coverage.ts";
import type { Result } from "./run-test.ts";
import type { Test } from "./test-file.ts";
import { TestThread } from "./test-thread.ts";

export interface Verdict extends Omit<Result, "coverage"> {
  readonly test: Test;
  /** The first seed under which it failed, if it passed as it was written. */
  readonly seed?: number;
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
  /** The run as written, or the failed one with the lowest seed. */
  chosen?: { readonly seed: number | undefined; readonly result: Result };
}

export async function runTests(tests: readonly Test[], settings: RunnerSettings): Promise<void> {
  const { seeds, updates, onCoverage, onVerdict } = settings;
  const entries: Entry[] = [];
  const runs = plan(tests, seeds, entries);
  const reportFinished = (): void => {
    while (entries[0]?.chosen && entries[0].running === 0 && !entries[0].isStarting) {
      const { test, milliseconds, chosen } = entries[0];
      entries.shift();
      onVerdict({ ...chosen.result, test, seed: chosen.seed, milliseconds });
    }
  };
  const work = async (thread: TestThread): Promise<void> => {
    for (let next = runs.next(); !next.done; next = runs.next()) {
      const { entry, seed } = next.value;
      const pending = thread.run({ test: entry.test, seed, updates, covers: onCoverage !== undefined });
      reportFinished();
      const { coverage = [], ...result } = await pending;
      onCoverage?.(coverage);
      record(entry, seed, result);
    }
    reportFinished();
    thread.close();
  };
  const length = Math.min(settings.jobs, tests.length * (seeds + 1));
  await Promise.all(Array.from({ length }, (_, index) => work(index === 0 ? settings.firstThread : new TestThread())));
}

/** Each test as it is written, and then under each seed until one fails. */
function* plan(tests: readonly Test[], seeds: number, entries: Entry[]): Generator<{ entry: Entry; seed?: number }> {
  for (const test of tests) {
    const entry: Entry = { test, running: 0, isStarting: true, milliseconds: 0 };
    entries.push(entry);
    for (let seed = 0; seed <= seeds && !entry.chosen?.result.failures.length; seed++) {
      entry.running++;
      entry.isStarting = seed < seeds;
      yield { entry, seed: seed === 0 ? undefined : seed };
    }
    entry.isStarting = false;
  }
}

/** Runs start in the order of their seeds, so the verdict does not depend on which thread was quicker. */
function record(entry: Entry, seed: number | undefined, result: Result): void {
  const { chosen } = entry;
  entry.running--;
  entry.milliseconds += result.milliseconds;
  const hasFailed = result.failures.length > 0;
  const isChosen = chosen?.result.failures.length ? hasFailed && (seed ?? 0) < (chosen.seed ?? 0) : hasFailed || !seed;
  if (isChosen) entry.chosen = { seed, result };
}
