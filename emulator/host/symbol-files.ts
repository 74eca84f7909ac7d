import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { decodeText } from "../common/text.ts";
import { formatOf, LARGEST_SYMBOL_FILE, type SymbolInput } from "../symbols/inputs.ts";
import { readRegularFile } from "./files.ts";

const LARGEST_SOURCE_FILE = 16 * MiB;

/** An image chooses the paths in its debug information, so it must not get just any file quoted in a report. */
const SOURCE_NAME = /\.(asm|nasm|inc|mac|s|c|h|cc|cpp|cxx|hh|hpp|rs|zig|d|ad[bs]|pas|go|nim|odin)$/i;

/** Reads the files given with --symbols. `Symbols` pairs each listing with its map. */
export function readSymbolFiles(paths: readonly string[]): SymbolInput[] {
  return paths.map((name) => {
    const bytes = readRegularFile(name, LARGEST_SYMBOL_FILE);
    if (formatOf(bytes)) return { name, bytes };
    throw new InputError(`${name} holds no symbols: it is not an ELF file, a NASM listing (nasm -l) or a NASM map`);
  });
}

/** The source reader for `Symbols`: the text of a source file, or undefined if it cannot be had. */
export function readSourceFile(path: string): string | undefined {
  if (!SOURCE_NAME.test(path)) return undefined;
  try {
    return decodeText(readRegularFile(path, LARGEST_SOURCE_FILE));
  } catch {
    return undefined;
  }
}
