import { alignUp, GiB, MiB } from "../../common/sizes.ts";
import type { Section, Warn } from "../program.ts";

const DEFAULT_ALIGNMENT = 4;
const HIGHER_HALF = 2 * GiB;
const DIRECTORY_ENTRY_SPAN = 4 * MiB;

/** A section as the source declares it. */
export interface Declared {
  readonly name: string;
  /** Such as `vstart` and `follows`, with their text. `nobits` has an empty one. */
  readonly attributes: Map<string, string>;
  /** The largest `align` in it. */
  alignment: number;
  size: number;
}

/** Places sections as `nasm -f bin` does (its manual, "Multisection Support"), for a listing that has no map. */
export function layOut(
  declared: readonly Declared[],
  origin: number | undefined,
  evaluate: (expression: string) => number | undefined,
  warn: Warn,
): Section[] {
  const numberOf = (section: Declared, key: string): number | undefined => {
    const text = section.attributes.get(key);
    return text === undefined ? undefined : (evaluate(text) ?? Number.NaN);
  };
  const alignedFor = (section: Declared, address: number, key: string): number => {
    const alignment = Math.max(numberOf(section, key) ?? 0, section.alignment) || DEFAULT_ALIGNMENT;
    return alignUp(address, alignment);
  };
  const placed = new Map<string, Section>();
  const endOf = (name: string | undefined): number | undefined => {
    const section = placed.get(name ?? "");
    return section && section.address + section.size;
  };
  const base = origin ?? numberOf(declared[0], "start") ?? 0;
  let end = base;
  for (const section of inFileOrder(declared, (each) => numberOf(each, "start"))) {
    const { name, size, attributes } = section;
    const hasBytes = !isNobits(section);
    const start = numberOf(section, "start") ?? (placed.size === 0 ? base : alignedFor(section, end, "align"));
    const leaderEnd = endOf(attributes.get("vfollows") ?? (hasBytes ? undefined : attributes.get("follows")));
    const address =
      numberOf(section, "vstart") ?? (leaderEnd === undefined ? start : alignedFor(section, leaderEnd, "valign"));
    const loadAddress = hasBytes ? start : address;
    const fileOffset = hasBytes ? start - base : undefined;
    placed.set(name, { name, address, loadAddress, size, fileOffset, labels: [], spans: [] });
    end = loadAddress + size;
  }
  const known = [...placed.values()].filter(({ address, loadAddress }) => !Number.isNaN(address + loadAddress));
  const lost = declared.map(({ name }) => name).filter((name) => !known.some((section) => section.name === name));
  if (lost.length > 0) warn(`the listing does not show the addresses of ${lost.join(", ")}; give NASM's map too`);
  return known;
}

/**
 * Without an ORG, as in a whole disk image, a section's `start` is only its place in the file. A higher-half section
 * then counts as loaded along with a low one if that puts it a whole number of directory entries below where it runs.
 */
export function withLoadAddresses(sections: readonly Section[]): Section[] {
  const shifts = sections.flatMap(({ address, fileOffset }) =>
    fileOffset === undefined || address >= HIGHER_HALF ? [] : [address - fileOffset],
  );
  return sections.map((section) => {
    const { address, fileOffset } = section;
    if (section.loadAddress !== fileOffset) return section;
    const shift = shifts.find((each) => (address - fileOffset - each) % DIRECTORY_ENTRY_SPAN === 0);
    return { ...section, loadAddress: address >= HIGHER_HALF && shift !== undefined ? fileOffset + shift : address };
  });
}

function isNobits({ name, attributes }: Declared): boolean {
  return attributes.has("nobits") || (name === ".bss" && !attributes.has("progbits"));
}

/** A section stays behind the one it `follows`, or else the one declared before it; `start` begins a new chain. */
function inFileOrder(declared: readonly Declared[], startOf: (section: Declared) => number | undefined): Declared[] {
  const withBytes = declared.filter((section) => !isNobits(section));
  const withFollowers = (leader: Declared): Declared[] => [
    leader,
    ...withBytes.filter((each) => each.attributes.get("follows") === leader.name).flatMap(withFollowers),
  ];
  const chains: Declared[][] = [];
  for (const section of withBytes.filter((each) => !each.attributes.has("follows"))) {
    if (chains.length === 0 || startOf(section) !== undefined) chains.push([]);
    chains[chains.length - 1].push(...withFollowers(section));
  }
  chains.sort(([a], [b]) => (startOf(a) ?? 0) - (startOf(b) ?? 0));
  return [...chains.flat(), ...declared.filter(isNobits)];
}
