// Inside the processor a 32-bit value is a signed integer, which JavaScript keeps unboxed, and a narrower one is
// zero-extended. `>>> 0` appears where order matters, and in what the processor tells the outside.
import type { Size } from "../common/sizes.ts";

/** How many bits of a word lie above an operand of this size. */
export function spareBits(size: Size): number {
  return 32 - 8 * size;
}

export function maskOf(size: Size): number {
  return size === 4 ? -1 : (1 << (8 * size)) - 1;
}

export function signExtend(value: number, size: Size): number {
  return (value << spareBits(size)) >> spareBits(size);
}

/** The operand's top bit, as 0 or 1. */
export function signOf(value: number, size: Size): number {
  return (value >>> (8 * size - 1)) & 1;
}
