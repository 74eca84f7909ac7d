import type { OutputLog } from "../output-log.ts";
import { type Pattern, type Reader, refersBack, type Search, UNFINISHED } from "./pattern.ts";

/** A pattern sees at least this much of a longer line. */
const LINE_LENGTH = 512;
const FIRST_NON_ASCII = 0x80;

/** Reads the guest's output as a person does: once, and in order. Carriage returns do not count. */
export class OutputReader implements Reader {
  /** How many bytes have been read. A match must end after them. */
  position = 0;

  constructor(private readonly output: OutputLog) {}

  search(pattern: Pattern): Search {
    const { output } = this;
    const decoder = new TextDecoder();
    const kept = pattern.text?.length ?? LINE_LENGTH * pattern.lines;
    const endsInMatch = matcherOf(pattern);
    let scanned = Math.max(output.start, this.position - 4 * kept);
    let tail = "";
    return () => {
      for (const byte of output.since(scanned)) {
        scanned++;
        const character =
          byte < FIRST_NON_ASCII ? String.fromCharCode(byte) : decoder.decode(Uint8Array.of(byte), { stream: true });
        if (character === "\r" || character === "") continue;
        tail = (tail.length > 2 * kept ? tail.slice(-kept) : tail) + character;
        if (scanned > this.position && endsInMatch(tail)) {
          this.position = scanned;
          return true;
        }
        if (character === "\n") tail = tail.split("\n").slice(-pattern.lines).join("\n");
      }
      return false;
    };
  }

  skip(): void {
    this.position = this.output.length;
  }
}

/** A match has to end at the newest character, so it is tried from there backwards, and mostly fails at once. */
function matcherOf({ text, regExp }: Pattern): (tail: string) => boolean {
  if (text !== undefined) return (tail) => tail.endsWith(text);
  const { source, flags } = regExp;
  // Only the line end that follows it shows that a `$` has matched.
  const mayEndLine = /(?<!\\)\$/.test(source);
  if (refersBack(regExp)) {
    const forwards = new RegExp(`(?:${source})(?=${mayEndLine ? "\\n?" : ""}${UNFINISHED})`, flags);
    return (tail) => forwards.test(tail + UNFINISHED);
  }
  const backwards = new RegExp(`(?<=${source})`, `${flags}y`);
  const endsAt = (tail: string, index: number): boolean => {
    backwards.lastIndex = index;
    return backwards.test(tail + UNFINISHED);
  };
  return (tail) => endsAt(tail, tail.length) || (mayEndLine && tail.endsWith("\n") && endsAt(tail, tail.length - 1));
}
