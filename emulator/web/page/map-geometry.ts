// Where each page or frame is in a drawn grid, and the other way round.
import { MAP_COLUMNS, type MapRow } from "../protocol.ts";

/** For a row's address, in pixels. */
export const LABEL_WIDTH = 56;
/** So that the frame around a selected cell is not cut off. */
export const MARGIN = 3;
const LEAST_PITCH = 7;
const GREATEST_PITCH = 18;

export interface Box {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
}

/** The distance between `MAP_COLUMNS` cells, for a grid that has this many pixels. */
export function pitchFor(width: number): number {
  const pitch = Math.floor((width - LABEL_WIDTH - MARGIN) / MAP_COLUMNS);
  return Math.max(LEAST_PITCH, Math.min(pitch, GREATEST_PITCH));
}

export function isFolded(row: MapRow): boolean {
  return row.cells.length === 1;
}

export class Geometry {
  readonly width: number;
  readonly height: number;

  constructor(
    readonly rows: readonly MapRow[],
    readonly columns: number,
    readonly pitch: number,
  ) {
    this.width = LABEL_WIDTH + columns * pitch + MARGIN;
    this.height = rows.length * pitch + 2 * MARGIN;
  }

  /** A folded row's one cell is as wide as the row. */
  cellBox(rowIndex: number, column: number): Box {
    const { columns, pitch } = this;
    const width = isFolded(this.rows[rowIndex]) ? columns * pitch : pitch;
    return { x: LABEL_WIDTH + column * pitch, y: MARGIN + rowIndex * pitch, width: width - 1, height: pitch - 1 };
  }

  /** In a folded row, a page has its place in proportion. */
  pageBox(page: number): Box | undefined {
    const place = this.placeOf(page);
    return place && { ...this.cellBox(place.rowIndex, place.column), width: this.pitch - 1 };
  }

  pageAt(x: number, y: number): number | undefined {
    const column = Math.max(0, Math.floor((x - LABEL_WIDTH) / this.pitch));
    return this.pageIn(Math.floor((y - MARGIN) / this.pitch), Math.min(column, this.columns - 1));
  }

  /** Where an arrow key leads. Left and right go page by page, so that every page can be reached. */
  pageAfterKey(page: number | undefined, key: string): number | undefined {
    const place = page === undefined ? undefined : this.placeOf(page);
    if (page === undefined || !place) return key.startsWith("Arrow") ? this.rows.at(0)?.first : undefined;
    if (key === "ArrowUp") return this.pageIn(place.rowIndex - 1, place.column) ?? page;
    if (key === "ArrowDown") return this.pageIn(place.rowIndex + 1, place.column) ?? page;
    if (key !== "ArrowLeft" && key !== "ArrowRight") return undefined;
    const neighbour = key === "ArrowLeft" ? page - 1 : page + 1;
    return this.placeOf(neighbour) ? neighbour : page;
  }

  private placeOf(page: number): { rowIndex: number; column: number } | undefined {
    const rowIndex = this.rows.findIndex(({ first, pages }) => page >= first && page < first + pages);
    if (rowIndex < 0) return undefined;
    const row = this.rows[rowIndex];
    return { rowIndex, column: Math.floor(((page - row.first) * this.columnsOf(row)) / row.pages) };
  }

  private pageIn(rowIndex: number, column: number): number | undefined {
    const row = this.rows[rowIndex];
    return row && row.first + Math.min(row.pages - 1, Math.ceil((column * row.pages) / this.columnsOf(row)));
  }

  private columnsOf(row: MapRow): number {
    return isFolded(row) ? this.columns : row.cells.length;
  }
}
