// Golden files: the whole text that a guest is to print.
import { existsSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { structuredPatch } from "diff";
import { MiB } from "../common/sizes.ts";
import { encodingOf } from "../common/text.ts";
import { readRegularFile, tryTo, writeFile } from "../host/files.ts";

const LARGEST_GOLDEN_FILE = 64 * MiB;
const CONTEXT_LINES = 2;
/** These bound the time and the room that a diff takes. */
const MOST_COMPARED_LINES = 1000;
const MOST_SHOWN_LINES = 40;
const LONGEST_SHOWN_LINE = 200;

/** Kernels end their lines in LF, CR LF or LF CR. */
export function plainLineEnds(text: string): string {
  return text.replace(/\r+\n?|\n\r*/g, (ending) => (ending.includes("\n") ? "\n" : ending));
}

/** Editors add and remove line ends at the end of a file, so those do not count. */
function linesOf(text: string): string[] {
  const lines = plainLineEnds(text).split(/[\r\n]/);
  return lines.slice(0, lines.findLastIndex((line) => line !== "") + 1);
}

/** Undefined if there is no such file. */
export function readGolden(path: string): string | undefined {
  if (!existsSync(path)) return undefined;
  const bytes = readRegularFile(path, LARGEST_GOLDEN_FILE);
  return new TextDecoder(encodingOf(bytes)).decode(bytes);
}

/** A file with CR LF keeps it. */
export function writeGolden(path: string, text: string): void {
  const lineEnd = readGolden(path)?.includes("\r\n") ? "\r\n" : "\n";
  tryTo("write", path, () => mkdirSync(dirname(path), { recursive: true }));
  writeFile(
    path,
    linesOf(text)
      .map((line) => line + lineEnd)
      .join(""),
  );
}

/** The lines of a unified diff; none if the texts are the same. */
export function differences(expected: string, actual: string): string[] {
  const [before, after] = [linesOf(expected), linesOf(actual)];
  let same = 0;
  while (same < before.length && before[same] === after[same]) same++;
  if (same === before.length && same === after.length) return [];

  const skipped = Math.max(0, same - CONTEXT_LINES);
  const part = (lines: string[]): string =>
    lines
      .slice(skipped, skipped + MOST_COMPARED_LINES)
      .map((line) => `${line}\n`)
      .join("");
  const { hunks } = structuredPatch("", "", part(before), part(after), "", "", { context: CONTEXT_LINES });
  const lines = hunks.flatMap(({ oldStart, lines }) => [`@@ line ${skipped + oldStart}`, ...lines.map(showLine)]);
  return lines.length > MOST_SHOWN_LINES ? [...lines.slice(0, MOST_SHOWN_LINES), "… and more"] : lines;
}

/** Spaces at the end of a changed line would be invisible. */
function showLine(line: string): string {
  const text = line.slice(1, LONGEST_SHOWN_LINE);
  return `${line[0]} ${line[0] === " " ? text : text.trimEnd().padEnd(text.length, "·")}`;
}
