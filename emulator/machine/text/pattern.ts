/** Stands after text that the guest is still printing, so that a pattern's `$` matches only where a line has ended. */
export const UNFINISHED = "\uffff";

/** What is waited for: a text or a regular expression. */
export interface Pattern {
  readonly regExp: RegExp;
  /** Present if it is plain text. */
  readonly text?: string;
  /** How many lines a match can touch. */
  readonly lines: number;
  /** On the screen, the blanks and the line end after a row's last character count before they are printed. */
  readonly isEager?: boolean;
}

/** Looks through what has come since the last call. Once it returns true, the match and all before it count as read. */
export type Search = (look?: Look) => boolean;

/** Why the screen is looked at: a cell has changed, other cells have come into view, or printing has come to rest. */
export type Look = "change" | "view" | "rest";

/** One of the places where a guest prints. */
export interface Reader {
  search(pattern: Pattern): Search;
  /** Counts all that has been printed as read. */
  skip(): void;
}

export function patternOf(wanted: string | RegExp, isEager = false): Pattern {
  if (typeof wanted !== "string") {
    const regExp = new RegExp(wanted.source, `${wanted.flags.replace(/[gmy]/g, "")}m`);
    return { regExp, lines: wanted.source.split("\\n").length };
  }
  const text = wanted.replaceAll("\r", "");
  const source = text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
  const regExp = new RegExp(isEager ? source.replace(/ +$/, "(?:$&| *\n)") : source);
  return { text, regExp, lines: text.split("\n").length, isEager };
}

/** Whether a regular expression has a backreference, which only matches from left to right. */
export function refersBack({ source }: RegExp): boolean {
  return /\\([1-9]|k<)/.test(source);
}
