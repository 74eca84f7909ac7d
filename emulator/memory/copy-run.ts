import { Area } from "./arena.ts";

/** Its words in the arena. */
export enum CopyWord {
  Next,
  End,
  Distance,
  Count,
}

/**
 * Spares the only watcher of a frame the writes that merely go on with a copy, as when the screen scrolls. Generated
 * code may leave a store unannounced if it is at `Next`, and of the bytes that lie `Distance` above. It then moves
 * `Next` on. See translator/copy-write.ts.
 */
export class CopyRun {
  private readonly words: Int32Array;
  private start = 0;

  constructor(arena: WebAssembly.Memory) {
    this.words = new Int32Array(arena.buffer, Area.CopyRun, CopyWord.Count);
  }

  get next(): number {
    return this.words[CopyWord.Next];
  }

  /** The addresses are offsets in RAM. */
  allow(start: number, end: number, distance: number): void {
    const { words } = this;
    this.start = words[CopyWord.Next] = start;
    words[CopyWord.End] = end;
    words[CopyWord.Distance] = distance;
  }

  /** Ends the run, and returns what was written unannounced, if anything was. */
  take(): { readonly start: number; readonly end: number; readonly distance: number } | undefined {
    const { words, start, next: end } = this;
    words[CopyWord.End] = 0;
    this.start = end;
    return end === start ? undefined : { start, end, distance: words[CopyWord.Distance] };
  }
}
