// Whether a run ended as its test wanted, and how it ended in words.
import { hex } from "../common/format.ts";
import { isPanic } from "../explain/finding.ts";
import { type Report, STATUSES } from "../explain/run.ts";
import type { Failure } from "./expectations.ts";
import type { Expectations } from "./schema.ts";

const LARGEST_DECIMAL_VALUE = 255;

/** Whether the expectations speak of the run's end, which the guest then has to reach. */
export function expectsEnd({ outcome, "exit-code": exitCode }: Expectations): boolean {
  return exitCode !== undefined || (outcome !== undefined && !outcome.includes("until"));
}

/** Unless it is expected, any outcome or exit value fails that has a status other than 0. A panic alone does not. */
export function checkEnding(expect: Expectations, report: Report, limit: string | undefined): Failure[] {
  const { outcome, "exit-code": exitCode } = expect;
  const ending = describeEnding(report, limit);
  if (exitCode !== undefined && report.exitCode !== exitCode) {
    return [{ message: `expected exit value ${showValue(exitCode)}, but ${ending}` }];
  }
  if (outcome && !outcome.some((each) => each === report.outcome)) {
    return [{ message: `expected the outcome ${outcome.join(" or ")}, but ${ending} (${report.outcome})` }];
  }
  const isClean = !report.exitCode && STATUSES[report.outcome] === 0;
  return outcome || exitCode !== undefined || isClean ? [] : [{ message: ending }];
}

export function describeEnding(report: Report, limit: string | undefined): string {
  const { outcome, exitCode, unsupported, findings } = report;
  if (findings.some(isPanic) && ["halt", "hang", "power-off"].includes(outcome)) return "the guest panicked";
  switch (outcome) {
    case "exit":
      return `the guest exited with value ${showValue(exitCode ?? 0)}`;
    case "power-off":
      return "the guest switched the machine off";
    case "halt":
      return "the guest came to rest, with nothing left to do";
    case "hang":
      return "the guest hung";
    case "triple-fault":
      return "the guest crashed with a triple fault";
    case "limit":
      return `the guest ${limit}`;
    case "unsupported":
      return `the guest needs something that is not modelled: ${unsupported}`;
    default:
      return "the guest got as far as it was to";
  }
}

function showValue(value: number): string {
  return value > LARGEST_DECIMAL_VALUE ? hex(value, 1) : String(value);
}
