import { GiB, KiB, MiB } from "../common/sizes.ts";

/** Rounded down, so that nearly all of an address space is not called 4 GiB. */
export function size(bytes: number): string {
  const [unit, name] = bytes >= GiB ? [GiB, "GiB"] : bytes >= MiB ? [MiB, "MiB"] : [KiB, "KiB"];
  return `${Math.floor((10 * bytes) / unit) / 10} ${name}`;
}

export function list(items: readonly string[]): string {
  return new Intl.ListFormat("en-GB").format(items);
}
