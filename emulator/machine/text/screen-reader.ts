import type { Vga } from "../../devices/vga.ts";
import { type Pattern, type Reader, type Search, UNFINISHED } from "./pattern.ts";
import { NONE, type TextCells } from "./text-cells.ts";

/** Rows as text, with the place on the screen that each character came from. */
interface Passage {
  text: string;
  readonly places: number[];
}

/**
 * Reads the screen as a person does: only what is on display, and only once. A match needs an unread cell, so an old
 * prompt that moves up or is drawn again is not a new one. A place counts cells from the top left corner.
 */
export class ScreenReader implements Reader {
  constructor(
    private readonly vga: Vga,
    private readonly cells: TextCells,
  ) {}

  /** The first look and each thorough one take in all rows. The others need only those around the last change. */
  search({ regExp, text, lines, isEager }: Pattern): Search {
    const { vga, cells } = this;
    const everywhere = new RegExp(regExp, `${regExp.flags}g`);
    let previousRow: number | undefined;
    return (look = "change") => {
      const [row, earlier] = [cells.lastChanged === NONE ? NONE : vga.rowOf(cells.lastChanged), previousRow];
      previousRow = row;
      const openRow = isEager || look === "rest" ? NONE : row;
      if (look !== "change" || earlier === undefined) return this.take(everywhere, 0, vga.height, openRow);
      if (text !== undefined && row === earlier && !this.mayComplete(text, cells.lastChanged)) return false;
      const reach = lines + Math.floor((text?.length ?? 0) / vga.columns);
      const around = (centre: number): boolean => this.take(everywhere, centre - reach, centre + reach + 1, openRow);
      return (row !== earlier && around(earlier)) || around(row);
    };
  }

  skip(end = this.vga.height * this.vga.columns): void {
    this.cells.markRead(this.vga.cellsOnDisplay(0, end));
  }

  /** A quick test of a cell and its two neighbours. Printing after a gap also makes blanks of the gap. */
  private mayComplete(text: string, cell: number): boolean {
    const { vga, cells } = this;
    const fits = (character: string | undefined, other: number): boolean =>
      (character ?? "\n") === "\n" || character === cells.at(other) || vga.rowOf(other) !== vga.rowOf(cell);
    for (let at = text.indexOf(cells.at(cell)); at >= 0; at = text.indexOf(cells.at(cell), at + 1)) {
      if (fits(text[at - 1], cell - 1) && fits(text[at + 1], cell + 1)) return true;
    }
    return (cells.isEmpty(cell) && text.includes("\n")) || (text.endsWith(" ") && cells.isEmpty(cell - 1));
  }

  private take(regExp: RegExp, firstRow: number, endRow: number, openRow: number): boolean {
    const { vga, cells } = this;
    const { text, places } = this.passage(Math.max(0, firstRow), Math.min(endRow, vga.height), openRow);
    for (const match of text.matchAll(regExp)) {
      const matched = places.slice(match.index, match.index + match[0].length);
      if (!matched.some((place) => cells.isUnread(vga.cellsOnDisplay(place, place + 1)[0]))) continue;
      this.skip(matched[matched.length - 1] + 1);
      return true;
    }
    return false;
  }

  /** A full row runs on into the next. `openRow` is the one that the guest may still be printing. */
  private passage(firstRow: number, endRow: number, openRow: number): Passage {
    const { vga, cells } = this;
    const { columns } = vga;
    const passage: Passage = { text: "", places: [] };
    for (let row = firstRow; row < endRow; row++) {
      const shown = vga.cellsOnDisplay(row * columns, (row + 1) * columns);
      const length = shown.findLastIndex((cell) => !cells.isEmpty(cell)) + 1;
      for (let column = 0; column < length; column++) {
        passage.text += cells.at(shown[column]);
        passage.places.push(row * columns + column);
      }
      if (length === columns) continue;
      passage.text += row === openRow ? UNFINISHED : "\n";
      passage.places.push(row * columns + length);
    }
    return passage;
  }
}
