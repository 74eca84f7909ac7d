import { InputError } from "../common/errors.ts";
import { grouped, hex } from "../common/format.ts";
import { isPanic } from "../explain/finding.ts";
import type { Report } from "../explain/run.ts";
import { awaitedText } from "../host/options.ts";
import { checkEnding, describeEnding, expectsEnd } from "./ending.ts";
import { checkExpectations, type Failure, type GoldenFiles, quote } from "./expectations.ts";
import type { Pilot } from "./pilot.ts";
import type { Expectations, Goal, Step } from "./schema.ts";
import type { Test } from "./test-file.ts";

/** A test's way through its steps. It stops at the first that fails. */
export class Trial {
  private concluded: Report | undefined;

  constructor(
    private readonly pilot: Pilot,
    private readonly goldens: GoldenFiles,
  ) {}

  /** Of the present moment. */
  get report(): Report {
    this.concluded ??= this.pilot.run.conclude(this.pilot.pause);
    return this.concluded;
  }

  perform({ steps, expect, options }: Test): Failure[] {
    const until = awaitedText(options);
    let isAtGoal = false;
    for (const step of steps) {
      const failures = this.guarded(() => this.take(step, isAtGoal));
      if (failures.length > 0) return failures.map((it) => ({ ...it, message: `line ${step.line}: ${it.message}` }));
      isAtGoal = step.wait !== undefined || step.expect !== undefined;
    }
    if (steps.at(-1)?.expect && Object.keys(expect).length === 0 && until === undefined) return [];
    return this.guarded(() => {
      if (until === undefined)
        return steps.length === 0 && isEmpty(expect) ? this.checkExit() : this.check(expect, isAtGoal);
      const missed = this.take({ wait: { text: until } }, false);
      return missed.length > 0 && (options.require !== undefined || !expectsEnd(expect))
        ? missed
        : this.check(expect, true, true);
    });
  }

  /** Knowing of the failure turns the warnings that may explain it into errors. It does not change the outcome. */
  explainFailure(): Report {
    const { report, pilot } = this;
    const isExplained = report.findings.some(({ level }) => level === "error") || pilot.pause.kind === "time";
    if (isExplained || report.outcome === "triple-fault") return report;
    return { ...pilot.run.conclude(pilot.pause, true), outcome: report.outcome };
  }

  private guarded(work: () => Failure[]): Failure[] {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return [{ message: error.message }];
    }
  }

  private take({ wait, type, press = [], "fail-disk": fault, reboot, expect }: Step, isAtGoal: boolean): Failure[] {
    const { pilot } = this;
    if (expect) return this.check(expect, isAtGoal);
    this.concluded = undefined;
    if (wait && !pilot.wait(wait)) {
      return [{ message: `waited for ${describeGoal(wait)}, but ${describeEnding(this.report, pilot.reachedLimit)}` }];
    }
    if (type) pilot.type(type);
    for (const keys of press) pilot.press(keys);
    if (fault) pilot.failDisk(fault);
    if (reboot) pilot.reboot();
    return [];
  }

  /** For a test that expects nothing else. */
  private checkExit(): Failure[] {
    const failures = this.check({ "exit-code": 0 }, false);
    return failures.length === 0 && this.report.findings.some(isPanic) ? [{ message: "the guest panicked" }] : failures;
  }

  /** A guest that has just reached a goal is checked there, unless it is expected to end. Any other runs on. */
  private check(expect: Expectations, isAtGoal: boolean, staysAtGoal = false): Failure[] {
    const { pilot } = this;
    this.concluded = undefined;
    if (!staysAtGoal && (!isAtGoal || expectsEnd(expect))) pilot.finish();
    if (expect.output) pilot.catchUp("output");
    if (expect.screen) pilot.catchUp("screen");
    const { report } = this;
    return [
      ...checkEnding(expect, report, pilot.reachedLimit),
      ...checkExpectations(expect, pilot.run, report, this.goldens, pilot.limits.deadline),
    ];
  }
}

/** `expect: { output: {} }` expects nothing either. */
function isEmpty(value: unknown): boolean {
  return (
    typeof value === "object" && value !== null && !(value instanceof RegExp) && Object.values(value).every(isEmpty)
  );
}

export function describeGoal({ text, pattern, symbol, instructions, in: channel }: Goal): string {
  if (instructions !== undefined) return `${grouped(instructions)} instructions`;
  if (symbol !== undefined) return typeof symbol === "string" ? symbol : hex(Number(symbol));
  const where = { output: " in the output", screen: " on the screen", both: "" }[channel ?? "both"];
  return (pattern ? `/${pattern.source}/` : quote(text ?? "")) + where;
}
