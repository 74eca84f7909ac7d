import { isAbsolute, relative, sep } from "node:path";

/** Relative, if the file is in the current folder or below it. */
export function shortPath(path: string): string {
  const below = relative(".", path);
  return below.startsWith(`..${sep}`) || isAbsolute(below) ? path : below;
}
