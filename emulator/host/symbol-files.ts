import { readFileSync, statSync } from "node:fs";
import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { decodeText } from "../common/text.ts";
import { formatOf, type SymbolInput } from "../symbols/inputs.ts";

const LARGEST_SYMBOL_FILE = 256 * MiB;
const LARGEST_SOURCE_FILE = 16 * MiB;

/** An image chooses the paths in its debug information, so it must not get just any file quoted in a report. */
const SOURCE_NAME = /\.(asm|nasm|inc|mac|s|c|h|cc|cpp|cxx|hh|hpp|rs|zig|d|ad[bs]|pas|go|nim|odin)$/i;

const REASONS: Readonly<Record<string, string>> = { ENOENT: "there is no such file", EACCES: "permission is denied" };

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

/** Refuses pipes and devices, which may never end. */
export function readRegularFile(path: string, limit: number): Uint8Array {
  try {
    const status = statSync(path);
    if (!status.isFile()) throw new Error("it is not a regular file");
    if (status.size > limit) throw new Error(`it is larger than ${limit / MiB} MiB`);
    const { buffer, byteOffset, length } = readFileSync(path);
    return new Uint8Array(buffer, byteOffset, length);
  } catch (error) {
    const { code = "", message } = error as NodeJS.ErrnoException;
    throw new InputError(`cannot read ${path}: ${REASONS[code] ?? message}`);
  }
}
