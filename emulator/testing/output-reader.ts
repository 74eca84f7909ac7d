import type { OutputLog } from "../machine/output-log.ts";
import { type Reader, type Search, type Sought, UNFINISHED } from "./sought.ts";

/** A pattern sees at least this much of a longer line. */
const LINE_LENGTH = 512;
const FIRST_NON_ASCII = 0x80;

/** Reads the guest's output as a person does: once, and in order. Carriage returns do not count. */
export class OutputReader implements Reader {
  /** How many bytes have been read. A match must end after them. */
  position = 0;

  constructor(private readonly output: OutputLog) {}

  search(sought: Sought): Search {
    const { output } = this;
    const decoder = new TextDecoder();
    const kept = sought.text?.length ?? LINE_LENGTH * sought.lines;
    const endsInMatch = matcherOf(sought);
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
        if (character === "\n") tail = tail.split("\n").slice(-sought.lines).join("\n");
      }
      return false;
    };
  }

  skip(): void {
    this.position = this.output.length;
  }
}

function matcherOf({ text, pattern: { source, flags } }: Sought): (tail: string) => boolean {
  if (text !== undefined) return (tail) => tail.endsWith(text);
  // Only the line end that follows it shows that a `$` has matched.
  const lineEnd = /(?<!\\)\$/.test(source) ? "\\n?" : "";
  const atEnd = new RegExp(`(?:${source})(?=${lineEnd}${UNFINISHED})`, flags);
  return (tail) => atEnd.test(tail + UNFINISHED);
}
