import { Signal } from "../common/signal.ts";
import { CODE_PAGE_437 } from "../devices/code-page-437.ts";
import { CELL_SIZE, TEXT_ADDRESS, type Vga } from "../devices/vga.ts";
import type { WriteEvent } from "../memory/physical.ts";
import { type Reader, type Search, type Sought, UNFINISHED } from "./sought.ts";

const BLANK = " ";
const NONE = -2;

enum Mark {
  /** Erased, or never written. */
  Empty,
  Read,
  Unread,
}

/** Rows as text, with the cell that each character came from. */
interface Passage {
  text: string;
  readonly cells: number[];
}

/**
 * Reads the screen as a person does. Each cell is marked when the guest prints to it, and its mark moves with it when
 * the screen scrolls. A match needs an unread cell, so an old prompt that moves up or is drawn again is not a new one.
 */
export class ScreenReader implements Reader {
  readonly printed = new Signal<void>();
  /** The character codes before the write that is being looked at. */
  private readonly codes: Uint8Array;
  private readonly marks: Uint8Array;
  private lastPrinted = NONE;
  private lastCopied = NONE;

  constructor(private readonly vga: Vga) {
    this.codes = new Uint8Array(vga.text.length / CELL_SIZE);
    this.marks = new Uint8Array(this.codes.length);
    this.copyCodes();
  }

  onWrite({ address, length }: WriteEvent): void {
    const end = Math.ceil((address + length - TEXT_ADDRESS) / CELL_SIZE);
    for (let cell = Math.ceil((address - TEXT_ADDRESS) / CELL_SIZE); cell < end; cell++) {
      if (this.note(cell, this.vga.text[cell * CELL_SIZE])) this.printed.emit();
    }
  }

  /** The first look and each quiet one take in all rows. The others need only those up to the last character. */
  search(sought: Sought): Search {
    const pattern = new RegExp(sought.pattern, `${sought.pattern.flags}g`);
    let previousRow: number | undefined;
    return (isQuiet = false) => {
      const { columns } = this.vga;
      const row = Math.floor(this.lastPrinted / columns);
      const reach = sought.lines + Math.floor((sought.text?.length ?? 0) / columns);
      const isNearby = !isQuiet && previousRow !== undefined && Math.abs(row - previousRow) <= 1;
      previousRow = row;
      const first = isNearby ? row - reach : Math.floor(this.marks.indexOf(Mark.Unread) / columns) - reach;
      const last = isNearby ? row + 1 : Math.floor(this.marks.lastIndexOf(Mark.Unread) / columns) + reach;
      return this.take(pattern, this.passage(Math.max(0, first), last, isQuiet ? NONE : row));
    };
  }

  skip(end = this.marks.length): void {
    const { marks } = this;
    for (let cell = marks.indexOf(Mark.Unread); cell >= 0 && cell < end; cell = marks.indexOf(Mark.Unread, cell)) {
      marks[cell] = Mark.Read;
    }
  }

  /** Returns the function that takes it back to this moment, for when the machine has been restored. */
  save(): () => void {
    const { lastPrinted, lastCopied } = this;
    const marks = this.marks.slice();
    return () => {
      Object.assign(this, { lastPrinted, lastCopied });
      this.marks.set(marks);
      this.copyCodes();
    };
  }

  private copyCodes(): void {
    const { codes, vga } = this;
    const { text } = vga;
    for (let cell = 0; cell < codes.length; cell++) codes[cell] = text[cell * CELL_SIZE];
  }

  /** Returns whether the write printed something. Scrolling shows as a row that becomes the one below it. */
  private note(cell: number, code: number): boolean {
    const { codes, marks } = this;
    const { columns } = this.vga;
    const hasChanged = CODE_PAGE_437[code] !== CODE_PAGE_437[codes[cell]];
    const isCopy = code === codes[cell + columns] && (cell % columns === 0 || cell === this.lastCopied + 1);
    codes[cell] = code;
    if (isCopy) {
      marks[cell] = marks[cell + columns];
      this.lastCopied = cell;
      if (hasChanged) this.lastPrinted = NONE;
      return false;
    }
    this.lastCopied = NONE;
    const isBlank = CODE_PAGE_437[code] === BLANK;
    const isPrinted = isBlank ? cell === this.lastPrinted + 1 : hasChanged;
    if (isPrinted) {
      marks[cell] = Mark.Unread;
      this.lastPrinted = cell;
    } else if (hasChanged || (isBlank && cell !== this.lastPrinted)) {
      marks[cell] = Mark.Empty;
      if (cell === this.lastPrinted) this.lastPrinted = NONE;
    }
    return isPrinted;
  }

  /** A full row runs on into the next. `openRow` is the one that the guest may still be printing. */
  private passage(first: number, last: number, openRow: number): Passage {
    const { codes, marks } = this;
    const { columns } = this.vga;
    const passage: Passage = { text: "", cells: [] };
    for (let row = first; row <= last && (row + 1) * columns <= codes.length; row++) {
      const start = row * columns;
      let end = start + columns;
      while (end > start && marks[end - 1] === Mark.Empty && CODE_PAGE_437[codes[end - 1]] === BLANK) end--;
      for (let cell = start; cell < end; cell++) {
        passage.text += CODE_PAGE_437[codes[cell]];
        passage.cells.push(cell);
      }
      if (end === start + columns) continue;
      passage.text += row === openRow ? UNFINISHED : "\n";
      passage.cells.push(end);
    }
    return passage;
  }

  private take(pattern: RegExp, { text, cells }: Passage): boolean {
    for (const match of text.matchAll(pattern)) {
      const matched = cells.slice(match.index, match.index + match[0].length);
      if (!matched.some((cell) => this.marks[cell] === Mark.Unread)) continue;
      this.skip(matched[matched.length - 1] + 1);
      return true;
    }
    return false;
  }
}
