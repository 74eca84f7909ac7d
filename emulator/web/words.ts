import { GiB, KiB, MiB } from "../common/sizes.ts";

/** In the same form for every reader, as the rest of the page is in English. */
export function count(value: number): string {
  return value.toLocaleString("en");
}

/** Rounded down, so that nearly all of an address space is not called 4 GiB. */
export function size(bytes: number): string {
  const [unit, name] = bytes >= GiB ? [GiB, "GiB"] : bytes >= MiB ? [MiB, "MiB"] : [KiB, "KiB"];
  return `${Math.floor((10 * bytes) / unit) / 10} ${name}`;
}

/** Hexadecimal without its prefix, for where room is short. */
export function digits(value: number, length = 8): string {
  return (value >>> 0).toString(16).padStart(length, "0");
}

export function list(items: readonly string[]): string {
  return new Intl.ListFormat("en-GB").format(items);
}

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
