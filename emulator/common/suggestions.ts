// What to add to an error about a name that does not exist.
import { closest, distance } from "fastest-levenshtein";

const LONGEST_WORD = 64;
const MOST_LISTED = 16;

/** For the debugger, which speaks in sentences: one with its leading space, or nothing. */
export function didYouMean(wrong: string, names: readonly string[]): string {
  const meant = nearestName(wrong, names);
  return meant ? ` Did you mean "${meant}"?` : "";
}

/** For any other error: a clause with the name that was probably meant, or else with the choices. */
export function suggestion(wrong: string, names: readonly string[]): string {
  if (names.length === 0 || /^\d+$/.test(wrong)) return "";
  const meant =
    nearestName(wrong, names) ?? names.find((name) => wrong.length > 2 && name.includes(wrong.toLowerCase()));
  if (meant) return `; did you mean "${meant}"?`;
  return names.length <= MOST_LISTED ? `; use one of ${names.join(", ")}` : "";
}

/** The name with the same letters in another order, or else one that is a few slips away. Case does not count. */
function nearestName(wrong: string, names: readonly string[]): string | undefined {
  if (names.length === 0 || wrong.length > LONGEST_WORD) return undefined;
  const word = wrong.toLowerCase();
  const known = names.map((name) => name.toLowerCase());
  const letters = (text: string): string => [...text].sort().join("");
  const shuffled = known.find((each) => each.length === word.length && letters(each) === letters(word));
  const nearest = shuffled ?? closest(word, known);
  const isNear = distance(word, nearest) <= Math.min(word.length - 1, Math.max(2, 1 + word.length / 4));
  return shuffled || isNear ? names[known.indexOf(nearest)] : undefined;
}
