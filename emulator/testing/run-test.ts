// One test, from power-on to its result.
import { ImageError } from "../boot/image-error.ts";
import { blamingHost, HostError, InputError } from "../common/errors.ts";
import { KiB } from "../common/sizes.ts";
import type { Finding, Story } from "../explain/finding.ts";
import type { Outcome, Report } from "../explain/run.ts";
import { awaitedText } from "../host/options.ts";
import { shortPath } from "../host/paths.ts";
import { withRecordedOptions } from "../host/replay.ts";
import { checkResultFiles, writeResultFiles } from "../host/results.ts";
import { Coverage, type FileCoverage } from "./coverage.ts";
import { debugCommand } from "./debug-command.ts";
import type { Failure } from "./expectations.ts";
import { writeGolden } from "./golden.ts";
import type { Guests } from "./guests.ts";
import { Limits, testDeadline } from "./limits.ts";
import { Pilot } from "./pilot.ts";
import { postMortem } from "./post-mortem.ts";
import { type Variation, varied } from "./seeds.ts";
import type { Test } from "./test-file.ts";
import { Trial } from "./trial.ts";

const KEPT_OUTPUT = 16 * KiB;
const WORK_AT_SPEED = 1_000_000_000;

export interface Job extends Variation {
  readonly test: Test;
  readonly updates?: boolean;
  readonly covers?: boolean;
}

/** Plain data. A guest that could not be started has only its failures. */
export interface Result {
  /** None if the test passed. */
  readonly failures: readonly Failure[];
  readonly milliseconds: number;
  readonly outcome?: Outcome;
  readonly exitCode?: number | null;
  readonly instructions?: number;
  /** Its end, if it is long. */
  readonly output?: string;
  readonly findings?: readonly Finding[];
  readonly isCutShort?: true;
  /** These three are for a failure. */
  readonly screen?: readonly string[];
  readonly story?: Story;
  readonly debugCommand?: string;
  /** The golden files that were written. */
  readonly updated?: readonly string[];
  readonly coverage?: readonly FileCoverage[];
}

/** Whatever goes wrong becomes the test's failure, unless it is a HostError. */
export function runTest(job: Job, guests: Guests): Result {
  const start = performance.now();
  try {
    return { ...attempt(job, guests), milliseconds: performance.now() - start };
  } catch (thrown) {
    const error = blamingHost(thrown);
    if (error instanceof HostError) throw error;
    return { failures: [failureOf(error)], milliseconds: performance.now() - start };
  }
}

function failureOf(error: unknown): Failure {
  const isOwnFault = !(error instanceof InputError);
  const text = isOwnFault
    ? `this is a fault in Faultline itself; please report it\n${(error as Error).stack}`
    : error.message;
  const [message, ...details] = text.split("\n");
  return { message: error instanceof ImageError ? `error[${error.id}]: ${message}` : message, details };
}

function attempt({ test, seed, mips, updates, covers }: Job, guests: Guests): Omit<Result, "milliseconds"> {
  const options = varied(withRecordedOptions(test.options), { seed, mips });
  const deadline = testDeadline(options);
  const writesFiles = seed === undefined && (options.report ?? options.screenshot ?? options.record) !== undefined;
  if (writesFiles) checkResultFiles(options);
  const run = guests.start(options, deadline);
  try {
    const coverage = covers ? new Coverage(run) : undefined;
    const goldens = { folder: test.folder, updates: updates ? new Map<string, string>() : undefined };
    const readsText = awaitedText(options) !== undefined || test.steps.some(({ wait }) => wait?.text ?? wait?.pattern);
    const limits = new Limits(run, options, deadline, mips === undefined ? undefined : WORK_AT_SPEED);
    const trial = new Trial(new Pilot(run, options, limits, readsText), goldens);
    const failures = trial.perform(test);
    const hasFailed = failures.length > 0;
    const report = hasFailed ? trial.explainFailure() : trial.report;
    if (mips !== undefined && mayBeWaiting(report)) return { failures: [] };
    if (writesFiles) writeResultFiles(options, run.machine, report);

    const { outcome, exitCode, instructions, findings, screen, isCutShort } = report;
    const output = report.output.slice(-KEPT_OUTPUT);
    const result = {
      failures,
      outcome,
      exitCode,
      instructions,
      output,
      findings,
      isCutShort,
      coverage: coverage?.files(),
    };
    if (hasFailed) {
      const story = postMortem(run, report);
      return { ...result, screen, story, debugCommand: debugCommand(options, run.machine, story.time) };
    }
    for (const [path, text] of goldens.updates ?? []) writeGolden(path, text);
    return { ...result, updated: [...(goldens.updates?.keys() ?? [])].map(shortPath) };
  } finally {
    run.dispose();
  }
}

/** A guest that waits in a busy loop needs many times the work at a higher speed, and is no worse for it. */
function mayBeWaiting({ outcome, findings }: Report): boolean {
  return outcome === "limit" && findings.every(({ level }) => level !== "error");
}
