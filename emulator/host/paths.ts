import { isAbsolute, relative, resolve, sep } from "node:path";

/** Relative, if the file is in the current folder or below it, and its name cannot pass for an option. */
export function shortPath(path: string): string {
  const below = relative(".", path);
  return /^(-|$)/.test(below) || below.startsWith(`..${sep}`) || isAbsolute(below) ? resolve(path) : below;
}
