import { ElfFile, ElfType, elfBits } from "../common/elf.ts";
import { MiB } from "../common/sizes.ts";
import { decodeText } from "../common/text.ts";
import { readLines } from "./dwarf/lines.ts";
import { debugSectionsOf } from "./dwarf/sections.ts";
import { readElf } from "./elf.ts";
import { readListing } from "./nasm/listing.ts";
import { type NasmMap, readMap } from "./nasm/map.ts";
import { folderOf, withoutExtension } from "./paths.ts";
import { attempt, type Program, type Warn } from "./program.ts";
import { readStabs } from "./stabs.ts";

export const LARGEST_SYMBOL_FILE = 256 * MiB;
/** All that `formatOf` needs of a file. */
export const SNIFFED_BYTES = 4096;
const MAP_START = /^(- NASM Map file -|-- (Program origin|Sections \(\w+\)|Symbols) -)/m;
const LISTING_START = /^ {5}[01]( {34}| +<\d+>| [\dA-F]{8} | *$)/m;

/** An ELF file, or a NASM listing or map. It is plain data, which a worker or a page can be sent. */
export interface SymbolInput {
  /** The file's path. A listing pairs with the map of the same name but for the extension, or with the only map. */
  readonly name: string;
  readonly bytes: Uint8Array;
  /** For a listing or map: the image that NASM made with it. */
  readonly image?: Uint8Array;
  /** For a listing: the file that NASM was given. By default, the one that the map names. */
  readonly source?: string;
  /** For a listing: where source files lie, by the name that NASM knew them under. */
  readonly paths?: Readonly<Record<string, string>>;
}

export interface LoadedProgram extends Program {
  /** The name of the input. */
  readonly name: string;
  /** Where else to look for source files with relative names. */
  readonly folders: readonly string[];
}

export function formatOf(bytes: Uint8Array): "elf" | "listing" | "map" | undefined {
  if (elfBits(bytes)) return "elf";
  const start = decodeText(bytes.subarray(0, SNIFFED_BYTES));
  if (LISTING_START.test(start)) return "listing";
  return MAP_START.test(start) ? "map" : undefined;
}

/** Reads every input, each listing together with its map. */
export function loadPrograms(inputs: readonly SymbolInput[], warn: Warn): LoadedProgram[] {
  const maps = pairMaps(inputs);
  const paired = new Set(maps.values());
  return inputs.flatMap((input) => {
    if (paired.has(input)) return [];
    const warnOfInput: Warn = (message) => warn(`${input.name}: ${message}`);
    return attempt("its symbols", warnOfInput, () => load(input, maps.get(input), warnOfInput)) ?? [];
  });
}

function pairMaps(inputs: readonly SymbolInput[]): Map<SymbolInput, SymbolInput> {
  const listings = inputs.filter((input) => formatOf(input.bytes) === "listing");
  const maps = inputs.filter((input) => formatOf(input.bytes) === "map");
  if (listings.length === 1 && maps.length === 1) return new Map([[listings[0], maps[0]]]);
  const pairs = new Map<SymbolInput, SymbolInput>();
  for (const listing of listings) {
    const map = maps.find(({ name }) => withoutExtension(name) === withoutExtension(listing.name));
    if (map) pairs.set(listing, map);
  }
  return pairs;
}

function load(input: SymbolInput, mapInput: SymbolInput | undefined, warn: Warn): LoadedProgram {
  const { name, bytes, image } = input;
  const folders = [folderOf(name), `${folderOf(name)}..`];
  switch (formatOf(bytes)) {
    case "elf":
      return { ...loadElf(bytes, warn), name, folders };
    case "map":
      return { ...readMap(decodeText(bytes)), name, folders, image };
    case "listing":
      return loadListing(input, mapInput && attempt("its map", warn, () => readMap(decodeText(mapInput.bytes))), warn);
    default:
      throw new Error("it is not an ELF file, a NASM listing or a NASM map");
  }
}

function loadElf(bytes: Uint8Array, warn: Warn): Program {
  const elf = new ElfFile(bytes);
  if (elf.type === ElfType.Relocatable) throw new Error("it is an object file, with no addresses until it is linked");
  const program = readElf(elf, warn);
  attempt("its source lines", warn, () => readLines(debugSectionsOf(elf), program.sections, warn));
  attempt("its stabs", warn, () => readStabs(debugSectionsOf(elf), program.sections));
  return program;
}

function loadListing(input: SymbolInput, map: NasmMap | undefined, warn: Warn): LoadedProgram {
  const { name, image, paths } = input;
  const source = input.source ?? map?.source ?? `${withoutExtension(name)}.asm`;
  const linked = image && elfBits(image) && !map ? readElf(new ElfFile(image), warn) : undefined;
  const layout = linked ?? (map?.hasLayout ? map : undefined);
  const program = attempt("the listing", warn, () =>
    readListing(decodeText(input.bytes), { source, paths, layout, bits: linked ? 32 : 16 }, warn),
  );
  if (program && map && !layout) adoptSymbols(program, map);
  const { sections, constants } = program ?? linked ?? map ?? { sections: [], constants: new Map() };
  return { name, sections, constants, image, folders: [folderOf(source), folderOf(name), `${folderOf(name)}..`] };
}

/** A map of symbols alone still knows the names that macros made, which a listing does not show. */
function adoptSymbols(program: Program, map: NasmMap): void {
  for (const [name, value] of map.constants) program.constants.set(name, value);
  for (const { name, labels } of map.sections) {
    const section = program.sections.find((each) => each.name === name);
    if (!section) continue;
    section.labels.length = 0;
    for (const label of labels) section.labels.push(label);
  }
}
