// For graders and other programs. It is written a test at a time, so its length costs no memory.
import { formatJson } from "../../host/results.ts";
import type { Verdict } from "../runner.ts";
import { hasPassed, pointsOf, type Reporter, type Totals } from "./reporter.ts";

export class JsonReporter implements Reporter {
  private separator = "";

  begin(): string {
    return '{\n  "version": 1,\n  "tests": [';
  }

  add(verdict: Verdict): string {
    const { test, failures, milliseconds, outcome = null, exitCode = null, ...rest } = verdict;
    const { name, file, line, points: maxPoints } = test;
    const score = { passed: hasPassed(verdict), points: pointsOf(verdict), maxPoints };
    const fields = {
      name,
      file,
      line,
      ...score,
      failures,
      outcome,
      exitCode,
      ...rest,
      milliseconds: Math.round(milliseconds),
    };
    const text = `${this.separator}\n${formatJson(fields).trimEnd().replace(/^/gm, "    ")}`;
    this.separator = ",";
    return text;
  }

  end(totals: Totals): string {
    return `\n  ],${formatJson({ ...totals, milliseconds: Math.round(totals.milliseconds) }).slice(1)}`;
  }
}
