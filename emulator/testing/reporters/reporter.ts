// What all reporters share.
import { printable } from "../../common/text.ts";
import { type Finding, isPanic } from "../../explain/finding.ts";
import { describePlace, renderExplanation } from "../../explain/render.ts";
import type { Verdict } from "../runner.ts";
import { varied } from "../seeds.ts";

const SHOWN_LINES = 12;
const LONGEST_SHOWN_LINE = 200;

export interface Totals {
  passed: number;
  failed: number;
  /** Of the tests that passed, and of all. */
  points: number;
  maxPoints: number;
  milliseconds: number;
}

/** Each method returns the text that is due. */
export interface Reporter {
  begin(count: number): string;
  add(verdict: Verdict): string;
  end(totals: Totals): string;
}

export function hasPassed({ failures }: Verdict): boolean {
  return failures.length === 0;
}

export function pointsOf(verdict: Verdict): number {
  return hasPassed(verdict) ? verdict.test.points : 0;
}

/** Points may be fractions, whose sums would otherwise show the errors of floating point. */
export function addPoints(sum: number, points: number): number {
  return Number((sum + points).toPrecision(12));
}

/** Why a test failed, in one printable line. */
export function headline({ failures, seed }: Verdict): string {
  return printable(`${seed === undefined ? "" : `with seed ${seed}: `}${failures[0].message}`);
}

/** In one printable line. A test may pass all the same. */
export function panicOf({ findings = [] }: Verdict): string | undefined {
  const panic = findings.find(isPanic);
  return panic && summarise(panic);
}

export function summarise({ level, id, message, blame }: Finding): string {
  return printable(`${level}[${id}]: ${message} (${describePlace(blame)})`);
}

/** All that is known of a failure, as paragraphs of printable lines. */
export function describeFailure(verdict: Verdict): string {
  const { failures, findings = [], story, isCutShort, debugCommand } = verdict;
  const paragraphs = [
    describeSeed(verdict),
    failures.flatMap(({ message, details = [] }) => [message, ...details.map((line) => `  ${line}`)]),
    ...lastWords(verdict),
    renderExplanation({ findings, story, isCutShort }).trimEnd().split("\n"),
    debugCommand ? ["To open the debugger there:", `  ${debugCommand}`] : [],
  ];
  return paragraphs
    .map((lines) => lines.map(printable).join("\n"))
    .filter((paragraph) => paragraph !== "")
    .join("\n\n");
}

function describeSeed({ seed, mips, test }: Verdict): string[] {
  if (seed === undefined) return [];
  const { fillMemory } = varied(test.options, { seed });
  const [speed, option] = mips === undefined ? ["", ""] : [` at ${mips} MIPS`, ` --mips ${mips}`];
  const options = `--seed ${seed} --fill-memory ${fillMemory}${option}`;
  return [`It passes as it is written, and fails with seed ${seed}${speed} (${options}).`];
}

/** The screen is shown if the guest printed nothing else, or if the failure is about it. */
function lastWords({ output = "", screen = [], failures }: Verdict): string[][] {
  const showsScreen = output === "" || failures.some(({ message }) => message.includes("the screen"));
  return [
    tail("The output", output.replaceAll("\r", ""), SHOWN_LINES),
    showsScreen ? tail("The screen", screen.join("\n"), screen.length) : [],
  ];
}

function tail(what: string, text: string, count: number): string[] {
  if (text.trim() === "") return [];
  const lines = text.trimEnd().split("\n");
  const shown = lines.slice(-count).map((line) => `  | ${line.slice(-LONGEST_SHOWN_LINE)}`.trimEnd());
  return [lines.length > count ? `${what} ends:` : `${what}:`, ...shown];
}
