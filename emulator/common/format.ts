/** A 32-bit value as `0x…`, unsigned, padded to `digits`. */
export function hex(value: number, digits = 8): string {
  return `0x${(value >>> 0).toString(16).padStart(digits, "0")}`;
}
