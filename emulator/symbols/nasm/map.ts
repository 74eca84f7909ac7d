import { checkLimit, Limit, type Program, type Section } from "../program.ts";
import { withLoadAddresses } from "./layout.ts";

const ORIGIN = /^-- Program origin -+\n+([\dA-F]+)$/m;
const SOURCE = /^Source file: +(.+)$/m;
const SUMMARY_ROW = /^ *([\dA-F]+) +([\dA-F]+) +[\dA-F]+ +([\dA-F]+) +(progbits|nobits) +(\S+)/;
const SECTION_HEADING = /^---- (?:Section (\S+)|No Section) /;
const LABEL_ROW = /^ *([\dA-F]+) +([\dA-F]+) {2}(\S+)$/;
const CONSTANT_ROW = /^([\dA-F]+) {2}(\S+)$/;

export interface NasmMap extends Program {
  /** The file that NASM was given. */
  readonly source: string | undefined;
  /** False for `[map symbols]`, which leaves out where sections start and end. */
  readonly hasLayout: boolean;
}

/** Reads what NASM's `[map]` directive writes for `-f bin`. */
export function readMap(text: string): NasmMap {
  const sections = new Map<string, Section>();
  const constants = new Map<string, number>();
  const origin = ORIGIN.exec(text)?.[1];
  let hasLayout = false;
  let heading: string | undefined;
  let labelCount = 0;
  for (const line of text.split("\n", 2 * Limit.Labels)) {
    const title = SECTION_HEADING.exec(line);
    const summary = SUMMARY_ROW.exec(line);
    const label = LABEL_ROW.exec(line);
    const constant = CONSTANT_ROW.exec(line);
    if (title) heading = title[1];
    else if (summary) {
      const [address, loadAddress, size] = summary.slice(1, 4).map(parseHex);
      const fileOffset = summary[4] === "progbits" && origin ? loadAddress - parseHex(origin) : undefined;
      sections.set(summary[5], { name: summary[5], address, loadAddress, size, fileOffset, labels: [], spans: [] });
      hasLayout = true;
    } else if (label && heading !== undefined) {
      const [loadAddress, address] = label.slice(1, 3).map(parseHex);
      const section = sections.get(heading) ?? { name: heading, address, loadAddress, size: 0, labels: [], spans: [] };
      section.labels.push({ name: label[3], address, kind: "label" });
      // With no summary, a section is known only as far as its labels reach.
      const size = hasLayout ? section.size : Math.max(section.size, address + 1 - section.address);
      sections.set(heading, size === section.size ? section : { ...section, size });
      labelCount++;
    } else if (constant) constants.set(constant[2], parseHex(constant[1]));
    checkLimit(sections.size, Limit.Sections, "sections");
    checkLimit(labelCount + constants.size, Limit.Labels, "symbols");
  }
  return { sections: withLoadAddresses([...sections.values()]), constants, source: SOURCE.exec(text)?.[1], hasLayout };
}

/** NASM computes in 64 bits, and prints a negative constant with all of them. */
function parseHex(digits: string): number {
  return Number.parseInt(digits.slice(-8), 16);
}
