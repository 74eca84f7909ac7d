// From what follows `break`, `until` or `list` to addresses.
import { InputError } from "../common/errors.ts";
import { didYouMean } from "../common/suggestions.ts";
import { type GuestView, lowAlias, type Place } from "../symbols/guest-view.ts";
import { baseName } from "../symbols/paths.ts";
import type { NamedAddress, SourceLine } from "../symbols/symbols.ts";
import type { Evaluator } from "./expressions/evaluator.ts";
import type { Site } from "./points.ts";

const REAL_MODE_SEGMENT = 0x10000;

export interface Location {
  readonly sites: readonly Site[];
  /** Where it is in the source, if it was given as a line. */
  readonly line?: SourceLine;
}

/** `current` is where a bare line number counts from. */
export function locate(text: string, view: GuestView, evaluator: Evaluator, current: Place): Location {
  if (text === "") return { sites: [{ address: current.address, space: "linear" }] };
  const [, sign, number] = /^([+-]?)([1-9]\d*)$/.exec(text) ?? [];
  if (number) {
    if (!current.line) throw new InputError("No source file is current. Write FILE:LINE, or *ADDRESS.");
    return atLine(view, current.line.path, (sign ? current.line.line : 0) + Number(sign + number));
  }
  const [, file, rest = text] = /^([^*].*\.[a-z]\w*|.*\/.*):([\w.$]+)$/i.exec(text) ?? [];
  if (file !== undefined && /^\d+$/.test(rest)) return atLine(view, file, Number(rest));
  const paths = file === undefined ? undefined : pathsOf(view, file);
  const labels = evaluator.names
    .labels(rest)
    .filter(({ address }) => paths?.includes(view.symbols.lineAt(address)?.path ?? "") ?? true);
  if (labels.length > 0) return { sites: labels.flatMap((label) => sitesOfLabel(view, label)) };
  if (paths) throw new InputError(`No symbol "${rest}" in ${file}.`);
  const { address, space } = evaluator.address(text.replace(/^\*/, ""));
  return { sites: [{ address, space }] };
}

/** The source files whose paths end in `file`. There is at least one. */
export function pathsOf({ symbols }: GuestView, file: string): string[] {
  const all = symbols.files();
  const paths = all.filter((path) => `/${path}`.endsWith(`/${file}`) || `/${file}`.endsWith(`/${path}`));
  if (paths.length > 0) return paths;
  if (symbols.source(file)) return [file];
  const names = all.map((path) => baseName(path));
  const hint =
    all.length > 0 ? didYouMean(file, names) : " No lines are known: build with -g, and give --symbols FILE.";
  throw new InputError(`No source file named ${file}.${hint}`);
}

function atLine(view: GuestView, file: string, line: number): Location {
  const found = view.symbols.addressesOfLine(file, line);
  if (found.length === 0) throw new InputError(`${pathsOf(view, file)[0]} has no code at or after line ${line}.`);
  const sites = found.flatMap((each) => sitesOf(view, each, (place) => place.line?.path === each.path));
  return { sites, line: found[0] };
}

function sitesOfLabel(view: GuestView, label: NamedAddress): Site[] {
  const { symbols } = view;
  const isLabel = ({ symbol }: Place): boolean => symbol?.name === label.name || symbol?.local?.name === label.name;
  const isKnown = symbols.symbolAt(label.address)?.name === label.name;
  const prologue = isKnown ? symbols.afterPrologue(label.address) - label.address : 0;
  return sitesOf(view, { address: label.address + prologue, loadAddress: label.loadAddress + prologue }, isLabel);
}

/**
 * Code may run where it was linked, where it was loaded (a higher-half kernel before paging is on), or in real mode at
 * its offset in any segment. `isIt` tells it from other programs that are linked to the same address.
 */
function sitesOf(
  view: GuestView,
  { address, loadAddress }: { address: number; loadAddress: number },
  isIt: (place: Place) => boolean,
): Site[] {
  const { cpu, symbols } = view;
  const sharers = symbols.sections().filter((section) => (address - section.address) >>> 0 < section.size);
  const isMeant = (): boolean => (sharers.length > 1 ? isIt(view.here) : cpu.ring < 3 || !!view.here.symbol);
  const sites: Site[] = [{ address, space: "linear", isMeant }];
  const isItsCode = (): boolean => view.matchesImage(cpu.instructionAddress, cpu.instructionAddress - address);
  const early = lowAlias(loadAddress);
  if (early !== address) sites.push({ address: early, space: "linear", isMeant: isItsCode, isAlias: true });
  if (address < REAL_MODE_SEGMENT && symbols.bitsAt(address) === 16) {
    sites.push({ address, space: "code-segment", isMeant: isItsCode, isAlias: true });
  }
  return sites;
}
