// JUnit's XML, as CI systems read it: a suite for each file.
import { printable, printableLines } from "../../common/text.ts";
import type { Verdict } from "../runner.ts";
import { describeFailure, hasPassed, headline, panicOf, pointsOf, type Reporter, type Totals } from "./reporter.ts";

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
/** What XML forbids even as an entity, beyond the controls that `printable` spells out. */
const NOT_CHARACTERS = /[\p{Cs}\ufffe\uffff]/gu;

interface Suite {
  readonly cases: string[];
  failures: number;
  milliseconds: number;
}

/** The counts come first, so nothing can be written before the end. */
export class JunitReporter implements Reporter {
  private readonly suites = new Map<string, Suite>();

  begin(): string {
    return "";
  }

  add(verdict: Verdict): string {
    const { file } = verdict.test;
    const suite = this.suites.get(file) ?? { cases: [], failures: 0, milliseconds: 0 };
    this.suites.set(file, suite);
    suite.cases.push(testCase(verdict));
    suite.failures += hasPassed(verdict) ? 0 : 1;
    suite.milliseconds += verdict.milliseconds;
    return "";
  }

  end({ passed, failed, milliseconds }: Totals): string {
    const suites = [...this.suites].flatMap(([name, { cases, failures, milliseconds }]) => [
      `  <testsuite${attributes({ name, tests: cases.length, failures, errors: 0, time: seconds(milliseconds) })}>`,
      cases.join("\n"),
      "  </testsuite>",
    ]);
    const totals = {
      name: "faultline",
      tests: passed + failed,
      failures: failed,
      errors: 0,
      time: seconds(milliseconds),
    };
    const head = ['<?xml version="1.0" encoding="UTF-8"?>', `<testsuites${attributes(totals)}>`];
    return `${[...head, ...suites, "</testsuites>"].join("\n")}\n`;
  }
}

function testCase(verdict: Verdict): string {
  const { test, output, milliseconds, seed, mips } = verdict;
  const { name, file, line } = test;
  const properties = Object.entries({
    points: pointsOf(verdict),
    maxPoints: test.points,
    seed,
    mips,
    panic: panicOf(verdict),
  })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `<property${attributes({ name, value })}/>`);
  const children = [`<properties>${properties.join("")}</properties>`];
  if (!hasPassed(verdict)) {
    children.push(
      `<failure${attributes({ message: headline(verdict) })}>${escaped(describeFailure(verdict))}</failure>`,
    );
  }
  if (output) children.push(`<system-out>${escaped(printableLines(output))}</system-out>`);
  const opening = `    <testcase${attributes({ name, classname: file, file, line, time: seconds(milliseconds) })}>`;
  return [opening, ...children.map((child) => `      ${child}`), "    </testcase>"].join("\n");
}

function attributes(values: Readonly<Record<string, string | number | undefined>>): string {
  return Object.entries(values)
    .map(([name, value]) => (value === undefined ? "" : ` ${name}="${escaped(printable(String(value)))}"`))
    .join("");
}

function escaped(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character]).replace(NOT_CHARACTERS, "\ufffd");
}

function seconds(milliseconds: number): string {
  return (milliseconds / 1000).toFixed(3);
}
