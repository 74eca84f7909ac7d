import { closest, distance } from "fastest-levenshtein";

const MOST_LISTED = 16;

/** What to say after "there is no such thing": the name that was probably meant, or else the choices. */
export function suggestion(wrong: string, names: readonly string[]): string {
  if (names.length === 0 || /^\d+$/.test(wrong)) return "";
  const plain = wrong.toLowerCase();
  const nearest = closest(plain, names);
  const isNear = distance(plain, nearest.toLowerCase()) <= Math.min(plain.length - 1, Math.max(2, plain.length / 3));
  const meant = isNear ? nearest : names.find((name) => plain.length > 2 && name.includes(plain));
  if (meant) return `; did you mean "${meant}"?`;
  return names.length <= MOST_LISTED ? `; use one of ${names.join(", ")}` : "";
}
