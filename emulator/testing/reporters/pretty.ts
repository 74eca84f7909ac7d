// For people at a terminal.
import { printable } from "../../common/text.ts";
import type { Verdict } from "../runner.ts";
import { describeFailure, hasPassed, panicOf, type Reporter, summarise, type Totals } from "./reporter.ts";

enum Style {
  Bold = 1,
  Dim = 2,
  Red = 31,
  Green = 32,
  Yellow = 33,
}

const INDENT = " ".repeat(8);
const SECOND = 1000;

export class PrettyReporter implements Reporter {
  private file: string | undefined;
  private hasPoints = false;
  private readonly warnings = new Set<string>();

  constructor(private readonly hasColour: boolean) {}

  begin(): string {
    return "";
  }

  add(verdict: Verdict): string {
    const { test, milliseconds, updated = [] } = verdict;
    const file = test.line === undefined ? undefined : test.file;
    const heading = file === undefined || file === this.file ? [] : [this.paint(Style.Bold, printable(file))];
    this.file = file;
    this.hasPoints ||= test.points !== 1;

    const passed = hasPassed(verdict);
    const mark = passed ? this.paint(Style.Green, "pass") : this.paint(Style.Red, "FAIL");
    const notes = [...(passed || !file ? [] : [`${printable(file)}:${test.line}`]), duration(milliseconds)];
    const title = `  ${mark}  ${printable(test.name)} ${this.paint(Style.Dim, `(${notes.join(", ")})`)}`;
    const body = passed
      ? [
          ...updated.map((path) => `wrote ${printable(path)}`),
          ...[panicOf(verdict) ?? []].flat().map((panic) => this.paint(Style.Red, panic)),
          ...this.newWarnings(verdict).map((warning) => this.paint(Style.Yellow, warning)),
        ]
      : [
          ...describeFailure(verdict)
            .split("\n")
            .map((line) => this.paintDiff(line)),
          "",
        ];
    return [...heading, title, ...body.map((line) => line && INDENT + line)].map((line) => `${line}\n`).join("");
  }

  end({ passed, failed, points, maxPoints, milliseconds }: Totals): string {
    const counts = this.paint(failed > 0 ? Style.Red : Style.Green, `${passed} passed, ${failed} failed`);
    return `\n${counts}${this.hasPoints ? `; ${points} of ${maxPoints} points` : ""} (${duration(milliseconds)})\n`;
  }

  /** The tests of one kernel tend to share its warnings, so each is shown once. */
  private newWarnings({ test, findings = [] }: Verdict): string[] {
    return findings
      .filter(({ id }) => id !== "panic" && !test.expect.findings?.contains?.includes(id))
      .map(summarise)
      .filter((warning) => !this.warnings.has(warning) && this.warnings.add(warning));
  }

  private paintDiff(line: string): string {
    if (line.startsWith("  - ")) return this.paint(Style.Red, line);
    return line.startsWith("  + ") ? this.paint(Style.Green, line) : line;
  }

  private paint(style: Style, text: string): string {
    return this.hasColour ? `\x1b[${style}m${text}\x1b[0m` : text;
  }
}

function duration(milliseconds: number): string {
  return milliseconds < SECOND ? `${Math.ceil(milliseconds)} ms` : `${(milliseconds / SECOND).toFixed(1)} s`;
}
