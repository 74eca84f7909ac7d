import { closest, distance } from "fastest-levenshtein";

const LONGEST_WORD = 64;

/** A sentence to add to an error, with its leading space; empty if nothing is near. */
export function didYouMean(word: string, known: readonly string[]): string {
  if (known.length === 0 || word.length > LONGEST_WORD) return "";
  const letters = (text: string): string => [...text].sort().join("");
  const shuffled = known.find((each) => each.length === word.length && letters(each) === letters(word));
  const nearest = shuffled ?? closest(word, known);
  return shuffled || distance(word, nearest) <= 1 + word.length / 4 ? ` Did you mean "${nearest}"?` : "";
}
