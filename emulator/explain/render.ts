// Explanations as text. Whatever comes from the guest or its files is made printable here.
import { hex } from "../common/format.ts";
import { printable } from "../common/text.ts";
import type { Explanation, Finding, Place, Story } from "./finding.ts";
import { describeWalk } from "./page-words.ts";

/** Where paragraphs wrap, unless a narrower terminal shows them. */
export const WIDTH = 116;
const INDENT = "  ";
const CUT_SHORT = "note: time ran out in the search for mistakes, so this is only what had been found by then\n";

/** The findings and then the story, with an empty line between them. It ends in a newline, unless it is empty. */
export function renderExplanation({ findings, story, isCutShort }: Omit<Explanation, "isHang">, width = WIDTH): string {
  const parts = findings.map((finding) => renderFinding(finding, width));
  return [...parts, ...(story ? [renderStory(story, width)] : []), ...(isCutShort ? [CUT_SHORT] : [])].join("\n");
}

function renderFinding({ level, id, message, blame, details, help }: Finding, width: number): string {
  return asText([
    `${level}[${id}]: ${message}`,
    ...excerpt(blame),
    ...(blame.through ? [`${INDENT}${INDENT}through ${describePlace(blame.through)}`] : []),
    ...blame.callers.map(caller),
    ...[...details, `help: ${help}`].flatMap((text) => paragraph(text, width)),
  ]);
}

export function renderStory({ summary, place, callers, steps, notes }: Story, width: number): string {
  return asText([
    summary,
    ...excerpt(place),
    ...callers.map(caller),
    ...steps.flatMap(({ text, place: elsewhere, walk }, index) => [
      ...(elsewhere ? excerpt(elsewhere) : []),
      ...paragraph(steps.length > 1 ? `${index + 1}. ${text}` : text, width),
      ...(walk ? describeWalk(walk) : []).map((line) => `${INDENT.repeat(3)}${line}`),
    ]),
    ...notes.flatMap((text) => paragraph(text, width)),
  ]);
}

/** Such as "kernel.asm:223 in set_up_paging", or as much of that as is known. */
export function describePlace({ address, symbol, file, line }: Place): string {
  const where = file === undefined ? hex(address) : `${file}:${line}`;
  return symbol === undefined ? where : `${where} in ${symbol}`;
}

function excerpt(place: Place): string[] {
  const { address, line, source, disassembly } = place;
  const heading = `${INDENT}--> ${describePlace(place)}`;
  if (source !== undefined) return [heading, `${String(line).padStart(3)} | ${source.trimEnd()}`];
  return disassembly === undefined ? [heading] : [heading, `${INDENT}${hex(address)} | ${disassembly}`];
}

function caller(place: Place): string {
  const { interruptedInRing: ring } = place;
  const how = ring === undefined ? "from" : `by an interrupt or exception in ring ${ring}, at`;
  return `${INDENT}${INDENT}${how} ${describePlace(place)}`;
}

function paragraph(text: string, width: number): string[] {
  const lines = [INDENT];
  for (const word of text.split(" ")) {
    const last = lines[lines.length - 1];
    if (last === INDENT) lines[0] += word;
    else if (last.length + 1 + word.length <= width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(INDENT + word);
  }
  return lines;
}

function asText(lines: readonly string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join("");
}
