import { statSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { MiB } from "../common/sizes.ts";
import { decodeText, encodingOf } from "../common/text.ts";
import { readRegularFile, tryTo } from "./files.ts";

const INCLUDE = /^([ \t]*%include[ \t]*)(["'`])(.+?)\2/gim;
const UTF8_MARK = [0xef, 0xbb, 0xbf];
const LARGEST_SOURCE = 64 * MiB;

interface Source {
  readonly path: string;
  /** One character a byte, so that strings in any 8-bit encoding assemble to what they were. */
  readonly text: string;
  /** Whether NASM can read the file as it is. */
  readonly isPlain: boolean;
}

export interface PreparedSources {
  /** The file to give NASM. */
  readonly root: string;
  /** The real path for each name that NASM will use. */
  readonly paths: Record<string, string>;
  /** The text of all the files together. */
  readonly text: string;
}

/**
 * Finds a source file's includes. NASM takes a byte-order mark for a label and cannot read UTF-16, so if any file has
 * either, NASM gets plain copies in `scratch`, line for line the same.
 */
export function prepareSources(path: string, scratch: string): PreparedSources {
  // NASM would take a leading dash for an option, and a leading @ for a file of options.
  const root = /^[-@]/.test(path) ? `./${path}` : path;
  const sources = new Map([[root, readSource(path)]]);
  for (const { text } of sources.values()) {
    for (const [, , , written] of text.matchAll(INCLUDE)) {
      const name = fromBytes(written);
      const found = sources.has(name) ? undefined : findInclude(name, dirname(path));
      if (found) sources.set(name, readSource(found));
    }
  }
  const text = [...sources.values()].map((source) => source.text).join("\n");
  if ([...sources.values()].every((source) => source.isPlain)) {
    return { root, text, paths: Object.fromEntries([...sources].map(([name, source]) => [name, source.path])) };
  }
  const copies = new Map([...sources.keys()].map((name, index) => [name, join(scratch, `source-${index}.asm`)]));
  const paths: Record<string, string> = {};
  for (const [name, source] of sources) {
    const copy = copies.get(name) ?? name;
    const redirected = source.text.replace(INCLUDE, (whole, directive, _quote, written) => {
      const target = copies.get(fromBytes(written));
      return target ? `${directive}"${toBytes(target)}"` : whole;
    });
    tryTo("write", copy, () => writeFileSync(copy, redirected, "latin1"));
    paths[copy] = source.path;
  }
  return { root: copies.get(root) ?? root, text, paths };
}

/** NASM's own order: the current folder, then the folders given with -I. */
function findInclude(name: string, folder: string): string | undefined {
  return (isAbsolute(name) ? [name] : [name, join(folder, name)]).find((path) => {
    try {
      return statSync(path).isFile();
    } catch {
      return false;
    }
  });
}

function readSource(path: string): Source {
  const bytes = readRegularFile(path, LARGEST_SOURCE);
  if (encodingOf(bytes) !== "utf-8") return { path, text: toBytes(decodeText(bytes)), isPlain: false };
  const isMarked = UTF8_MARK.every((byte, index) => bytes[index] === byte);
  const text = Buffer.from(bytes.subarray(isMarked ? UTF8_MARK.length : 0)).toString("latin1");
  return { path, text, isPlain: !isMarked };
}

function toBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}

function fromBytes(text: string): string {
  return Buffer.from(text, "latin1").toString();
}
