// Runs tests on worker threads, and gives their verdicts in the tests' own order.
import { Worker } from "node:worker_threads";
import { packageFile } from "../host/package.ts";
import type { FileCoverage } from "./coverage.ts";
import type { Job, Result } from "./run-test.ts";
import type { Test } from "./test-file.ts";
import { THREAD_ARGUMENT } from "./thread-argument.ts";

/** With more room, V8 lets the garbage of hundreds of runs pile up. A guest's RAM and history are not in this heap. */
const HEAP = { maxYoungGenerationSizeMb: 12, maxOldGenerationSizeMb: 1024 };

export interface Verdict extends Omit<Result, "coverage"> {
  readonly test: Test;
  /** The first seed under which it failed, if it passed as it was written. */
  readonly seed?: number;
}

export interface RunnerSettings {
  readonly jobs: number;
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
  const work = async (): Promise<void> => {
    const thread = new TestThread();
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
  await Promise.all(Array.from({ length: Math.min(settings.jobs, tests.length * (seeds + 1)) }, work));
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

/** A worker that dies takes only its own test with it. */
class TestThread {
  private worker: Worker | undefined;
  private settle: (result: Result) => void = () => {};

  run(job: Job): Promise<Result> {
    this.worker ??= this.start();
    this.worker.postMessage(job);
    return new Promise((resolve) => {
      this.settle = resolve;
    });
  }

  close(): void {
    this.worker?.terminate();
  }

  private start(): Worker {
    const worker = new Worker(packageFile("dist/faultline.cjs"), { argv: [THREAD_ARGUMENT], resourceLimits: HEAP });
    worker.on("message", (result: Result) => this.settle(result));
    worker.on("error", ({ message }) => {
      this.worker = undefined;
      this.settle({ failures: [{ message: `the thread that ran this test died: ${message}` }], milliseconds: 0 });
    });
    return worker;
  }
}
