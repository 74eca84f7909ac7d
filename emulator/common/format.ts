// Numbers and small pieces of English, as every front end writes them.

/** A 32-bit value as `0x…`, unsigned, padded to `digits`. */
export function hex(value: number, digits = 8): string {
  return `0x${hexDigits(value, digits)}`;
}

/** The same without its prefix. */
export function hexDigits(value: number, digits = 8): string {
  return (value >>> 0).toString(16).padStart(digits, "0");
}

/** A descriptor, or an entry of PAE paging. */
export function hex64(high: number, low: number): string {
  return hex(high) + hexDigits(low);
}

/** Such as "1,048,576", whatever the reader's language. */
export function grouped(value: number): string {
  return value.toLocaleString("en");
}

/** Such as "1 sector" or "3 sectors". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** A clause with a capital and a full stop. */
export function sentence(clause: string): string {
  return `${capitalised(clause)}.`;
}
