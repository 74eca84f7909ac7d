/** Stands after text that the guest is still printing, so that a pattern's `$` matches only where a line has ended. */
export const UNFINISHED = "\uffff";

/** A text or a pattern that is waited for. */
export interface Sought {
  readonly pattern: RegExp;
  /** Present if it is plain text. */
  readonly text?: string;
  /** How many lines a match can touch. */
  readonly lines: number;
}

/** Looks through what has come since the last call. Once it returns true, the match and all before it count as read. */
export type Search = (isQuiet?: boolean) => boolean;

/** One of the places where a guest prints. */
export interface Reader {
  search(sought: Sought): Search;
  /** Counts all that has been printed as read. */
  skip(): void;
}

export function soughtOf(wanted: string | RegExp): Sought {
  if (typeof wanted !== "string") {
    const pattern = new RegExp(wanted.source, `${wanted.flags.replace(/[gmy]/g, "")}m`);
    return { pattern, lines: wanted.source.split("\\n").length };
  }
  const text = wanted.replaceAll("\r", "");
  return { text, pattern: new RegExp(text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&")), lines: text.split("\n").length };
}
