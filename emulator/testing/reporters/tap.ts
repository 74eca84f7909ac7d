// The Test Anything Protocol, version 13.
import { printable } from "../../common/text.ts";
import type { Verdict } from "../runner.ts";
import { describeFailure, hasPassed, headline, panicOf, pointsOf, type Reporter, type Totals } from "./reporter.ts";

/** YAML forbids these two, which `printable` leaves. */
const NOT_CHARACTERS = /[\ufffe\uffff]/g;

export class TapReporter implements Reporter {
  private number = 0;

  begin(count: number): string {
    return `TAP version 13\n1..${count}\n`;
  }

  add(verdict: Verdict): string {
    const { test, seed, mips } = verdict;
    const passed = hasPassed(verdict);
    // An unescaped "# TODO" or "# SKIP" in a name would excuse the failure.
    const name = printable(test.name).replace(/[\\#]/g, "\\$&");
    const failure = passed
      ? { panic: panicOf(verdict) }
      : {
          message: headline(verdict),
          file: printable(test.file),
          line: test.line,
          seed,
          mips,
          details: describeFailure(verdict),
        };
    const fields = Object.entries({ points: pointsOf(verdict), maxPoints: test.points, ...failure })
      .filter(([, value]) => value !== undefined)
      // Each value is one quoted line, so that nothing a guest prints can pass for TAP.
      .map(([key, value]) => `  ${key}: ${JSON.stringify(value).replace(NOT_CHARACTERS, "\ufffd")}\n`);
    return `${passed ? "ok" : "not ok"} ${++this.number} - ${name}\n  ---\n${fields.join("")}  ...\n`;
  }

  end({ passed, failed, points, maxPoints }: Totals): string {
    return `# pass ${passed}\n# fail ${failed}\n# points ${points}/${maxPoints}\n`;
  }
}
