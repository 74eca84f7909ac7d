// Fits up to a million pages into a few rows: stretches that are all alike fold up, and only then do cells merge.
import { COLOUR_SHIFT, MAP_COLUMNS, type MapPicture, type MapRow, Mark } from "../protocol.ts";

/** The page scrolls through this many, before a cell comes to stand for several pages. */
export const MAX_ROWS = 160;

const MARKS = (1 << COLOUR_SHIFT) - 1;

type MapLayout = Pick<MapPicture, "columns" | "pages" | "frames">;

/** Rows of cells, from `first` up to `end`. `alike` is the state that all of them have, if there is one. */
interface Stretch {
  readonly first: number;
  end: number;
  readonly columns: number;
  readonly alike: number | undefined;
  isFolded: boolean;
  /** How many rows stay on view around the fold. */
  kept: number;
}

/** Lays out the states of all pages and frames, in `height` rows where folding can achieve that. */
export function layOutMap(pages: Uint16Array, frames: Uint16Array, height: number): MapLayout {
  const sides = [new Side(pages, true), new Side(frames, false)];
  const magnified = sides.map((side) => side.magnified(Math.floor(height / 2)));
  if (magnified[0] && magnified[1]) return { columns: MAP_COLUMNS / 2, pages: magnified[0], frames: magnified[1] };
  return { columns: MAP_COLUMNS, pages: sides[0].fitted(height), frames: sides[1].fitted(height) };
}

class Side {
  constructor(
    private readonly states: Uint16Array,
    private readonly foldsEmpty: boolean,
  ) {}

  /** In half as many columns, if that fits with every page of a program on view. */
  magnified(height: number): MapRow[] | undefined {
    const { states } = this;
    const stretches = findStretches(states, MAP_COLUMNS / 2, this.foldsEmpty);
    const fits = fold(stretches, height, (stretch) => !isUser(stretch)) <= height;
    return fits ? stretches.flatMap((stretch) => rowsOf(stretch, states, 1, states.length)) : undefined;
  }

  fitted(height: number): MapRow[] {
    const { states } = this;
    for (let cells = states, scale = 1; ; cells = halved(cells), scale *= 2) {
      const stretches = findStretches(cells, MAP_COLUMNS, this.foldsEmpty);
      const room = Math.min(height, MAX_ROWS);
      fold(stretches, room, (stretch) => !isUser(stretch));
      if (fold(stretches, room, isUser) > MAX_ROWS) continue;
      return stretches.flatMap((stretch) => rowsOf(stretch, cells, scale, states.length));
    }
  }
}

function findStretches(cells: Uint16Array, columns: number, foldsEmpty: boolean): Stretch[] {
  const stretches: Stretch[] = [];
  for (let first = 0; first < cells.length; first += columns) {
    const end = Math.min(first + columns, cells.length);
    const alike = commonState(cells, first, end);
    const previous = stretches.at(-1);
    if (previous && previous.alike === alike) {
      previous.end = end;
    } else {
      const isFolded = alike === 0 ? foldsEmpty : ((alike ?? 0) & Mark.Large) !== 0;
      stretches.push({ first, end, columns, alike, isFolded, kept: 0 });
    }
  }
  return stretches;
}

function commonState(cells: Uint16Array, first: number, end: number): number | undefined {
  for (let index = first + 1; index < end; index++) if (cells[index] !== cells[first]) return undefined;
  return cells[first] & Mark.Mixed ? undefined : cells[first];
}

function isUser({ alike = 0 }: Stretch): boolean {
  return (alike & Mark.User) !== 0;
}

/** Folds the longest stretches first, a program's only as far as need be. Returns how many rows are left. */
function fold(stretches: readonly Stretch[], height: number, mayFold: (stretch: Stretch) => boolean): number {
  let rows = stretches.reduce((sum, stretch) => sum + heightOf(stretch), 0);
  const foldable = stretches.filter((each) => each.alike !== undefined && heightOf(each) > 1 && mayFold(each));
  for (const stretch of foldable.sort((a, b) => heightOf(b) - heightOf(a))) {
    if (rows <= height) break;
    rows -= heightOf(stretch) - 1;
    stretch.isFolded = true;
    stretch.kept = isUser(stretch) ? Math.max(0, height - rows) : 0;
    rows += stretch.kept;
  }
  return rows;
}

function heightOf({ first, end, columns, isFolded, kept }: Stretch): number {
  return isFolded ? 1 + kept : Math.ceil((end - first) / columns);
}

function rowsOf(stretch: Stretch, cells: Uint16Array, scale: number, pageCount: number): MapRow[] {
  const { first, end, columns, isFolded, kept } = stretch;
  const row = (from: number, to: number, states: number[]): MapRow => ({
    first: from * scale,
    pages: Math.min(to * scale, pageCount) - from * scale,
    cells: states,
  });
  const plain = (from: number, to: number): MapRow[] =>
    Array.from({ length: Math.ceil((to - from) / columns) }, (_, index) => {
      const start = from + index * columns;
      return row(start, start + columns, [...cells.subarray(start, start + columns)]);
    });
  if (!isFolded) return plain(first, end);
  const foldStart = first + Math.ceil(kept / 2) * columns;
  const foldEnd = Math.min(end, (Math.ceil(end / columns) - Math.floor(kept / 2)) * columns);
  return [...plain(first, foldStart), row(foldStart, foldEnd, [cells[first]]), ...plain(foldEnd, end)];
}

/** A merged cell has the marks of both, and keeps a colour unless they disagree on it. */
function halved(cells: Uint16Array): Uint16Array {
  const merged = new Uint16Array(Math.ceil(cells.length / 2));
  for (let index = 0; index < merged.length; index++) {
    const left = cells[2 * index];
    const right = cells[2 * index + 1] ?? 0;
    const agree = left === 0 || right === 0 || left >> COLOUR_SHIFT === right >> COLOUR_SHIFT;
    merged[index] = (agree ? left | right : (left | right) & MARKS) | (left === right ? 0 : Mark.Mixed);
  }
  return merged;
}
