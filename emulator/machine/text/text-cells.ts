import { CODE_PAGE_437 } from "../../devices/code-page-437.ts";
import { CELL_SIZE, TEXT_ADDRESS, type Vga } from "../../devices/vga.ts";
import type { CopyRun } from "../../memory/copy-run.ts";
import type { WriteEvent } from "../../memory/physical.ts";

export const NONE = -2;
const BLANK = " ";

enum Mark {
  /** Erased, or never written. */
  Empty,
  Read,
  Unread,
}

/**
 * Follows the text memory. Each cell is marked when the guest prints to it, and its mark moves with it when the screen
 * scrolls. Nearly all writes are scrolling, so those are left to a `CopyRun`, and caught up with in one go.
 */
export class TextCells {
  lastChanged = NONE;
  /** The character codes before the write that is being looked at. */
  private readonly codes: Uint8Array;
  private readonly marks: Uint8Array;
  private lastPrinted = NONE;
  private lastCopied = NONE;

  /** `onChange` hears of each cell that is printed to or erased. */
  constructor(
    private readonly vga: Vga,
    private readonly copyRun: CopyRun,
    private readonly onChange: (isPrinted: boolean) => void,
  ) {
    this.codes = new Uint8Array(vga.text.length / CELL_SIZE);
    this.marks = new Uint8Array(this.codes.length);
    this.copyCodes();
  }

  at(cell: number): string {
    return CODE_PAGE_437[this.codes[cell]];
  }

  isEmpty(cell: number): boolean {
    return this.marks[cell] === Mark.Empty && this.at(cell) === BLANK;
  }

  isUnread(cell: number): boolean {
    return this.marks[cell] === Mark.Unread;
  }

  markRead(cells: readonly number[]): void {
    for (const cell of cells) if (this.isUnread(cell)) this.marks[cell] = Mark.Read;
  }

  onWrite({ address, length }: WriteEvent): void {
    const { vga } = this;
    this.catchUp();
    const end = cellFrom(address + length);
    for (let cell = cellFrom(address); cell < end; cell++) this.note(cell, vga.text[cell * CELL_SIZE]);
    if (this.lastCopied !== end - 1) return;
    const distance = vga.columns * CELL_SIZE;
    this.copyRun.allow(address + length, TEXT_ADDRESS + vga.text.length - distance, distance);
  }

  /** Takes in the scrolling that was not announced. Call it before any question. */
  catchUp(): void {
    const copied = this.copyRun.take();
    if (!copied) return;
    const { codes, marks } = this;
    const [first, end, columns] = [cellFrom(copied.start), cellFrom(copied.end), copied.distance / CELL_SIZE];
    for (let cell = first; cell < end && this.lastPrinted !== NONE; cell++) {
      if (this.at(cell) !== this.at(cell + columns)) this.lastPrinted = NONE;
    }
    for (const array of [codes, marks]) array.copyWithin(first, first + columns, end + columns);
    this.lastCopied = end - 1;
  }

  /** Returns the function that takes it back to this moment, for when the machine has been restored. */
  save(): () => void {
    this.catchUp();
    const { lastChanged, lastPrinted, lastCopied } = this;
    const marks = this.marks.slice();
    return () => {
      Object.assign(this, { lastChanged, lastPrinted, lastCopied });
      this.marks.set(marks);
      this.copyCodes();
    };
  }

  private copyCodes(): void {
    const { codes, vga } = this;
    for (let cell = 0; cell < codes.length; cell++) codes[cell] = vga.text[cell * CELL_SIZE];
  }

  /** Scrolling shows as a row that becomes the one below it. */
  private note(cell: number, code: number): void {
    const { codes, marks } = this;
    const { columns } = this.vga;
    const hasChanged = CODE_PAGE_437[code] !== this.at(cell);
    const isCopy = code === codes[cell + columns] && (cell % columns === 0 || cell === this.lastCopied + 1);
    codes[cell] = code;
    if (isCopy) {
      marks[cell] = marks[cell + columns];
      this.lastCopied = cell;
      if (hasChanged) this.lastPrinted = NONE;
      return;
    }
    this.lastCopied = NONE;
    const isBlank = this.at(cell) === BLANK;
    const isPrinted = isBlank ? cell === this.lastPrinted + 1 : hasChanged;
    if (isPrinted) {
      marks[cell] = Mark.Unread;
      this.lastPrinted = cell;
    } else if (hasChanged || (isBlank && cell !== this.lastPrinted)) {
      marks[cell] = Mark.Empty;
      if (cell === this.lastPrinted) this.lastPrinted = NONE;
    }
    if (!isPrinted && !hasChanged) return;
    this.lastChanged = cell;
    this.onChange(isPrinted);
  }
}

/** The first cell whose character lies at or after an address. */
function cellFrom(address: number): number {
  return Math.ceil((address - TEXT_ADDRESS) / CELL_SIZE);
}
