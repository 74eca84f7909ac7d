import { endsWithPath, joinPath } from "./paths.ts";
import type { SourceFile, Span } from "./program.ts";
import type { Region } from "./region.ts";

/** The share of a listing's lines that a file must repeat to count as its source. Continued lines differ. */
const LEAST_AGREEMENT = 0.9;
const LONGEST_LISTED_FILE = 1_000_000;

/** Returns the text of a file, or undefined if there is none. */
export type SourceReader = (path: string) => string | undefined;

export interface Placed {
  readonly span: Span;
  readonly region: Region;
}

interface IndexedFile {
  readonly source: SourceFile;
  readonly folders: readonly string[];
  /** The code of each line. */
  readonly code: Map<number, Placed[]>;
}

export interface SourceText {
  /** Where the file was found; undefined if the text is a listing's. */
  readonly foundAt: string | undefined;
  /** Line 1 is at index 0. */
  readonly lines: readonly string[];
}

/** The way from source files to code, and to their text. */
export class SourceIndex {
  readonly files = new Map<string, IndexedFile>();
  private readonly texts = new Map<IndexedFile, SourceText | undefined>();

  constructor(
    regions: readonly Region[],
    private readonly read: SourceReader,
  ) {
    for (const region of regions) {
      for (const span of region.spans) {
        const { source, line } = span;
        const file = this.files.get(source.path) ?? { source, folders: region.program.folders, code: new Map() };
        this.files.set(source.path, file);
        if (span.content !== "code") continue;
        if (!file.code.has(line)) file.code.set(line, []);
        file.code.get(line).push({ span, region });
      }
    }
  }

  /** The files whose paths end in `name`; failing that, those whose names `name` ends in. */
  matching(name: string): IndexedFile[] {
    const wanted = joinPath("", name);
    const exact = this.files.get(wanted);
    if (exact) return [exact];
    const all = [...this.files.values()];
    const longer = all.filter(({ source }) => source.name === wanted || endsWithPath(source.path, wanted));
    return longer.length > 0 ? longer : all.filter(({ source }) => endsWithPath(wanted, source.name));
  }

  textOf(file: IndexedFile): SourceText | undefined {
    if (!this.texts.has(file)) this.texts.set(file, this.find(file));
    return this.texts.get(file);
  }

  private find({ source, folders }: IndexedFile): SourceText | undefined {
    const { name, path, listed } = source;
    for (const candidate of new Set([path, ...folders.map((folder) => joinPath(folder, name)), name])) {
      const lines = this.read(candidate)?.replace(/\n$/, "").split("\n");
      if (lines && (!listed || agrees(lines, listed))) return { foundAt: candidate, lines };
    }
    if (!listed) return undefined;
    const length = [...listed.keys()].reduce(
      (most, line) => (line > LONGEST_LISTED_FILE ? most : Math.max(most, line)),
      0,
    );
    return { foundAt: undefined, lines: Array.from({ length }, (_, index) => listed.get(index + 1) ?? "") };
  }
}

/** A file of the right name may be another project's, or have been edited since. */
function agrees(lines: readonly string[], listed: ReadonlyMap<number, string>): boolean {
  let same = 0;
  for (const [line, text] of listed) if (lines[line - 1]?.trim() === text.trim()) same++;
  return same >= LEAST_AGREEMENT * listed.size;
}
