// The coverage of all tests together, as an LCOV file and as a table.
import { printable } from "../common/text.ts";
import { shortPath } from "../host/paths.ts";
import type { FileCoverage } from "./coverage.ts";

const MOST_LISTED_GAPS = 6;

export class CoverageTotals {
  /** By file and line: how many runs executed it. */
  private readonly files = new Map<string, Map<number, number>>();

  add(files: readonly FileCoverage[]): void {
    for (const { path, lines, executed } of files) {
      const counts = this.files.get(path) ?? new Map<number, number>();
      this.files.set(path, counts);
      for (const line of lines) counts.set(line, counts.get(line) ?? 0);
      for (const line of executed) counts.set(line, (counts.get(line) ?? 0) + 1);
    }
  }

  lcov(): string {
    const records = this.sorted().map(({ name, lines }) => [
      "TN:",
      `SF:${name}`,
      ...lines.map(([line, count]) => `DA:${line},${count}`),
      `LF:${lines.length}`,
      `LH:${countExecuted(lines)}`,
      "end_of_record\n",
    ]);
    return records.map((record) => record.join("\n")).join("");
  }

  summary(): string {
    const files = this.sorted();
    if (files.length === 0) return "No coverage: the images have no source lines. Compile with -g, or name symbols.\n";
    const rows = files.map(({ name, lines }) => ({ name, lines, gaps: describeGaps(lines) }));
    rows.push({ name: "all files", lines: files.flatMap(({ lines }) => lines), gaps: "" });
    const width = Math.max(...rows.map(({ name }) => name.length));
    const table = rows.map(({ name, lines, gaps }) => {
      const executed = countExecuted(lines);
      const share = `${(Math.floor((1000 * executed) / lines.length) / 10).toFixed(1)}%`;
      return [name.padEnd(width), share.padStart(7), `${executed}/${lines.length}`.padStart(11), gaps];
    });
    const heading = ["file".padEnd(width), "covered", "lines".padStart(11), "never run"];
    return [heading, ...table].map((cells) => `${cells.join("  ").trimEnd()}\n`).join("");
  }

  private sorted(): { name: string; lines: Count[] }[] {
    return [...this.files]
      .map(([path, counts]) => ({ name: printable(shortPath(path)), lines: [...counts].sort(([a], [b]) => a - b) }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }
}

type Count = readonly [line: number, count: number];

function countExecuted(lines: readonly Count[]): number {
  return lines.filter(([, count]) => count > 0).length;
}

/** Such as "12-15, 40". */
function describeGaps(lines: readonly Count[]): string {
  const gaps: [first: number, last: number][] = [];
  for (const [index, [line, count]] of lines.entries()) {
    if (count > 0) continue;
    if (lines[index - 1]?.[1] === 0) gaps[gaps.length - 1][1] = line;
    else gaps.push([line, line]);
  }
  const texts = gaps.map(([first, last]) => (first === last ? first : `${first}-${last}`));
  return [...texts.slice(0, MOST_LISTED_GAPS), ...(gaps.length > MOST_LISTED_GAPS ? ["…"] : [])].join(", ");
}
