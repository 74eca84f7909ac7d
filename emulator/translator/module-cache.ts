// Compiled regions outlive their machine. A thread that runs test after test meets the same code in the same order.
import { type Compiled, compile, type Source } from "./compiler.ts";

/** Past this many instructions in all kept regions together, the cache starts again. */
const MAX_INSTRUCTIONS = 50_000;
/** Even an empty module takes as much memory as this many instructions. */
const OVERHEAD = 50;

const kept = new Map<string, Compiled>();
let instructionCount = 0;

/** `page` holds the bytes that the source's instructions were decoded from. */
export function compileOnce(source: Source, page: Uint8Array): Compiled {
  const key = keyOf(source, page);
  const known = kept.get(key);
  if (known) return known;
  if (instructionCount > MAX_INSTRUCTIONS) {
    kept.clear();
    instructionCount = 0;
  }
  const compiled = compile(source);
  kept.set(key, compiled);
  instructionCount += OVERHEAD + source.instructions.size;
  return compiled;
}

/** All that the compiler is given. */
function keyOf({ instructions, ...rest }: Source, page: Uint8Array): string {
  const code = [...instructions].map(([at, { length, tail }]) => `${at}:${page.subarray(at, at + length)}:${tail}`);
  return JSON.stringify([rest, code], (_, value) => (value instanceof Set ? [...value] : value));
}
