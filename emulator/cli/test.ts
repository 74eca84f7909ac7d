// `faultline test`.
import { availableParallelism } from "node:os";
import { InputError } from "../common/errors.ts";
import { printable } from "../common/text.ts";
import { checkWritable, writeFile } from "../host/files.ts";
import { CoverageTotals } from "../testing/lcov.ts";
import { JsonReporter } from "../testing/reporters/json.ts";
import { JunitReporter } from "../testing/reporters/junit.ts";
import { PrettyReporter } from "../testing/reporters/pretty.ts";
import { addPoints, hasPassed, pointsOf, type Reporter, type Totals } from "../testing/reporters/reporter.ts";
import { TapReporter } from "../testing/reporters/tap.ts";
import { runTests, type Verdict } from "../testing/runner.ts";
import type { Test } from "../testing/test-file.ts";
import { TestThread } from "../testing/test-thread.ts";
import { readArguments } from "./arguments.ts";
import { standardError, standardOutput, takesColour } from "./streams.ts";
import { type TestOptions, USAGE } from "./test-options.ts";
import { ProgressLine } from "./test-progress.ts";

const INTERRUPTED = 130;

const WITHOUT_EFFECT = {
  saveDisks: '"save-disks" has no effect: each test gets throwaway disks',
  gdb: '"gdb" has no effect: a test that fails prints a command that opens the debugger',
} as const;

export async function main(args: readonly string[]): Promise<number> {
  const options = await readArguments(args, USAGE);
  if (!options) return 0;
  const { reporter: format = "pretty", seeds = 0, update = false, jobs = availableParallelism() } = options;
  if (update && seeds > 0) throw new InputError("--update and --seeds do not go together: update first");
  if (options.coverage) checkWritable(options.coverage);
  const firstThread = new TestThread();
  const tests = await selectTests(options);
  warnOfIdleOptions(tests);

  const start = performance.now();
  const reporter = reporterFor(format);
  const totals: Totals = { passed: 0, failed: 0, points: 0, maxPoints: 0, milliseconds: 0 };
  const progress = new ProgressLine(tests, totals);
  const coverage = options.coverage ? new CoverageTotals() : undefined;
  const onVerdict = (verdict: Verdict): void => {
    totals[hasPassed(verdict) ? "passed" : "failed"]++;
    totals.points = addPoints(totals.points, pointsOf(verdict));
    totals.maxPoints = addPoints(totals.maxPoints, verdict.test.points);
    progress.erase();
    write(reporter.add(verdict));
  };
  process.once("SIGINT", () => {
    progress.close();
    standardError.write(`Stopped by SIGINT after ${totals.passed + totals.failed} of ${tests.length} tests.\n`);
    process.exit(INTERRUPTED);
  });
  try {
    write(reporter.begin(tests.length));
    await runTests(tests, {
      jobs,
      firstThread,
      seeds,
      updates: update,
      onVerdict,
      onCoverage: coverage?.add.bind(coverage),
    });
    progress.close();
    if (coverage) (format === "pretty" ? standardOutput : standardError).write(`\n${coverage.summary()}`);
    write(reporter.end({ ...totals, milliseconds: performance.now() - start }));
  } finally {
    progress.close();
  }
  if (options.coverage && coverage) writeFile(options.coverage, coverage.lcov());
  return totals.failed > 0 ? 1 : 0;
}

async function selectTests(options: TestOptions): Promise<Test[]> {
  const { findTests } = await import("../testing/test-file.ts");
  const { files = ["."], name, shard, reporter, update, jobs, seeds, coverage, ...overrides } = options;
  const found = findTests(files);
  if (found.length === 0) {
    const where = options.files ? `in ${files.join(", ")}` : "in this folder or below it";
    throw new InputError(`there are no tests ${where}; write a *.faultline.yaml file, or name an image`);
  }
  const named = found.filter((test) => name?.(test.name) ?? true);
  if (named.length === 0) throw new InputError("there are no tests whose names match --name");
  return named
    .filter((_, index) => !shard || index % shard.count === shard.number - 1)
    .map((test) => ({ ...test, options: { ...test.options, ...overrides } }));
}

function warnOfIdleOptions(tests: readonly Test[]): void {
  for (const [option, warning] of Object.entries(WITHOUT_EFFECT)) {
    const test = tests.find(({ options }) => (options[option as keyof typeof WITHOUT_EFFECT] ?? false) !== false);
    if (test) standardError.write(`warning: ${printable(test.file)}: ${warning}\n`);
  }
}

function reporterFor(format: NonNullable<TestOptions["reporter"]>): Reporter {
  if (format === "pretty") return new PrettyReporter(takesColour(1));
  return new { junit: JunitReporter, tap: TapReporter, json: JsonReporter }[format]();
}

function write(text: string): void {
  standardOutput.write(text);
  standardOutput.throwIfFailed();
}
