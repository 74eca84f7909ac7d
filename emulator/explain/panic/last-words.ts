// What a guest printed as it stopped.
import { KiB } from "../../common/sizes.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Inquiry } from "../inquiry.ts";

/** A panic's message may be followed by a register dump, a backtrace and statistics. */
const LAST_LINES = 40;
const LAST_BYTES = 8 * KiB;
const LONGEST_LINE = 200;

/** Time stamps, rules and tags, such as "[ 1.250] *** " or "cpu 0: ". */
const LEAD = String.raw`^[^a-z]*((\[[a-z][^\]]*\]|cpu)[^a-z]*){0,3}`;
/** A line that begins by announcing a panic or a failed assertion. To mention one is not enough. */
const ANNOUNCEMENTS = [
  String.raw`${LEAD}(kernel[ _]?|k)panic(ked)?(\W*$|\s*[^\w\s=]| (at|in|on)\b)`,
  String.raw`${LEAD}panic(ked)?(\W*$|\s*[:!(\]]| (at|in|on)\b)`,
  // These two can follow a prompt, or half a line.
  String.raw`\d: panic: \S|kernel panic at \S+:\d`,
  String.raw`^\W*(kernel|thread '.*') panicked at\b`,
  String.raw`(${LEAD}|: )assert(ion)?([ _-]fail(ed|ure)(\W*$|\s*[:!(]| (at|in)\b)| [\x60'"(].*['")] failed\b)`,
].map((source) => new RegExp(source, "i"));
/** A guest that says any of this afterwards has survived, or was only testing. */
const ALL_IS_WELL =
  /\b(ok|okay|pass(ed)?|done|success\w*|succeeded|finished|completed?|recover\w*|(?<!un)expected|ignor\w+|continuing|resum\w+|goodbye|bye)\b/i;

/** The lines from the one that announces a panic on, if those are the guest's last words. */
export function announcedPanic({ output, board }: Machine): string[] | undefined {
  for (const text of [output.text(output.length - LAST_BYTES), board.vga.rows().join("\n")]) {
    const lines = linesOf(text).slice(-LAST_LINES);
    const afterRecovery = lines.slice(lines.findLastIndex((line) => ALL_IS_WELL.test(line) && !announces(line)) + 1);
    const start = afterRecovery.findIndex(announces);
    if (start >= 0) return afterRecovery.slice(start);
  }
  return undefined;
}

/** The lines that the guest has printed since a moment, from the first that announces a panic if any does. */
export function printedSince(inquiry: Inquiry, time: number): string[] {
  const { output, board } = inquiry.machine;
  inquiry.goto(time);
  const [position, oldRows] = [output.length, board.vga.rows()];
  inquiry.goto(inquiry.present);
  const sent = linesOf(output.text(position).slice(0, LAST_BYTES));
  const shown = board.vga.rows().filter((row) => !oldRows.includes(row));
  const lines = sent.length > 0 ? sent : linesOf(shown.join("\n"));
  return lines.slice(Math.max(0, lines.findIndex(announces)));
}

function announces(line: string): boolean {
  return ANNOUNCEMENTS.some((pattern) => pattern.test(line));
}

/** Without colours, and without the lines that say nothing. */
function linesOf(text: string): string[] {
  return text
    .replace(/\p{Cc}\[[\d;]*m/gu, "")
    .split(/[\r\n]/)
    .map((line) => line.trim().slice(0, LONGEST_LINE))
    .filter((line) => /\w/.test(line));
}
