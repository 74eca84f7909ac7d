import { alignUp } from "../../common/sizes.ts";
import { CELL_SIZE, type Position, TEXT_ADDRESS, TEXT_SIZE } from "../../devices/vga.ts";
import type { Bios } from "./bios.ts";
import { Bda, element } from "./data-area.ts";

export const CRTC_PORT = 0x3d4;
const Crtc = {
  LastColumn: 0x01,
  LastScanLine: 0x09,
  CursorShape: 0x0a,
  Start: 0x0c,
  Cursor: 0x0e,
  RetraceEnd: 0x11,
  Pitch: 0x13,
} as const;
/** Mode 3's value of Crtc.RetraceEnd, whose top bit protects the registers that set the timing. */
const RetraceEnd = { Unprotected: 0x0e, Protected: 0x8e } as const;
const CGA_CHARACTER_HEIGHT = 8;
const SCAN_LINES = 400;
const LINE_COMPARE_BIT_9 = 0x40;
const PAGES = 8;
const SPACE = 0x20;
const GREY_ON_BLACK = 0x07;
const UNDERLINE_CURSOR = 0x0607;
const Control = { Bell: 0x07, Backspace: 0x08, LineFeed: 0x0a, Return: 0x0d } as const;
const MOST_COLUMNS = 132;
const MOST_ROWS = 60;

export class TextScreen {
  constructor(private readonly bios: Bios) {}

  // The guest may have overwritten the data area, so its values are kept within reason.
  get columns(): number {
    return Math.min(this.bios.data.get(Bda.Columns), MOST_COLUMNS) || 80;
  }

  get rows(): number {
    return Math.min(this.bios.data.get(Bda.LastRow) + 1, MOST_ROWS);
  }

  get activePage(): number {
    return this.bios.data.get(Bda.ActivePage);
  }

  /** Starts afresh with 25 rows. */
  reset(columns: number, clear: boolean): void {
    this.bios.data.set(Bda.Columns, columns);
    this.writeCrtc(Crtc.RetraceEnd, RetraceEnd.Unprotected);
    this.writeCrtc(Crtc.LastColumn, columns - 1);
    this.writeCrtc(Crtc.RetraceEnd, RetraceEnd.Protected);
    this.writeCrtc(Crtc.Pitch, columns / 2);
    this.setCharacterHeight(16);
    this.setCursorShape(UNDERLINE_CURSOR);
    for (let page = 0; page < PAGES; page++) this.bios.data.set(element(Bda.Cursors, page), 0);
    this.showPage(0);
    if (clear) this.bios.memory.writeBytes(TEXT_ADDRESS, blanks(TEXT_SIZE / CELL_SIZE, GREY_ON_BLACK));
  }

  setCharacterHeight(height: number): void {
    const { data } = this.bios;
    data.set(Bda.CharacterHeight, height);
    data.set(Bda.LastRow, Math.floor(SCAN_LINES / height) - 1);
    data.set(Bda.PageSize, alignUp(this.rows * this.columns * CELL_SIZE, 256));
    this.writeCrtc(Crtc.LastScanLine, LINE_COMPARE_BIT_9 | (height - 1));
  }

  showPage(page: number): void {
    const start = this.pageStart(page);
    this.bios.data.set(Bda.ActivePage, page % PAGES);
    this.bios.data.set(Bda.PageStart, start);
    this.writeCrtcPair(Crtc.Start, start / CELL_SIZE);
    this.moveCursor(page, this.cursor(page));
  }

  /** The first scan line is in the high byte, and the last in the low. */
  setCursorShape(shape: number): void {
    this.bios.data.set(Bda.CursorShape, shape);
    let [first, last] = [shape >> 8, shape & 0xff];
    // Programs give the shape for the CGA's small characters, and a VGA BIOS scales it.
    if (first < CGA_CHARACTER_HEIGHT && last < CGA_CHARACTER_HEIGHT) {
      const scale = this.bios.data.get(Bda.CharacterHeight) / CGA_CHARACTER_HEIGHT;
      const isUnderline = last === first + 1;
      last = isUnderline ? Math.floor(last * scale) : Math.floor((last + 1) * scale) - 1;
      first = isUnderline ? last - 1 : Math.floor(first * scale);
    }
    this.writeCrtc(Crtc.CursorShape, first);
    this.writeCrtc(Crtc.CursorShape + 1, last);
  }

  cursor(page: number): Position {
    const packed = this.bios.data.get(element(Bda.Cursors, page % PAGES));
    return { row: packed >> 8, column: packed & 0xff };
  }

  moveCursor(page: number, position: Position): void {
    this.bios.data.set(element(Bda.Cursors, page % PAGES), (position.row << 8) | position.column);
    if (page % PAGES !== this.activePage) return;
    this.writeCrtcPair(Crtc.Cursor, (this.address(page, position) - TEXT_ADDRESS) / CELL_SIZE);
  }

  /** The attribute is in the high byte, and the character in the low. */
  read(page: number, position: Position): number {
    return this.bios.memory.read(this.address(page, position), 2);
  }

  /** Without an attribute, the cell keeps its own. */
  put(page: number, position: Position, character: number, attribute?: number): void {
    const address = this.address(page, position);
    if (attribute === undefined) this.bios.memory.write(address, 1, character);
    else this.bios.memory.write(address, 2, character | (attribute << 8));
  }

  /** Writes as a teletype does: control characters act, lines wrap, and the page scrolls. */
  type(page: number, character: number, attribute?: number): void {
    let { row, column } = this.cursor(page);
    if (character === Control.Backspace) column = Math.max(0, column - 1);
    else if (character === Control.LineFeed) row++;
    else if (character === Control.Return) column = 0;
    else if (character !== Control.Bell) this.put(page, { row, column: column++ }, character, attribute);
    if (column >= this.columns) [row, column] = [row + 1, 0];
    if (row >= this.rows) {
      row = this.rows - 1;
      const fill = this.read(page, { row, column }) >> 8;
      this.scroll(page, { row: 0, column: 0 }, { row, column: this.columns - 1 }, 1, fill);
    }
    this.moveCursor(page, { row, column });
  }

  print(text: string): void {
    for (const character of text) this.type(this.activePage, character.charCodeAt(0));
  }

  /** Moves the window between two corners up by `lines`, or down if that is negative. 0 clears it. */
  scroll(page: number, topLeft: Position, bottomRight: Position, lines: number, attribute: number): void {
    const { memory } = this.bios;
    const { row: top, column } = topLeft;
    const bottom = Math.min(bottomRight.row, this.rows - 1);
    const width = Math.min(bottomRight.column, this.columns - 1) - column + 1;
    if (width <= 0) return;
    const blank = blanks(width, attribute);
    for (let step = 0; step <= bottom - top; step++) {
      const row = lines < 0 ? bottom - step : top + step;
      const from = row + lines;
      const isKept = lines !== 0 && from >= top && from <= bottom;
      const cells = isKept ? memory.readBytes(this.address(page, { row: from, column }), blank.length) : blank;
      memory.writeBytes(this.address(page, { row, column }), cells);
    }
  }

  private pageStart(page: number): number {
    return ((page % PAGES) * this.bios.data.get(Bda.PageSize)) % TEXT_SIZE;
  }

  private address(page: number, { row, column }: Position): number {
    return TEXT_ADDRESS + ((this.pageStart(page) + (row * this.columns + column) * CELL_SIZE) % TEXT_SIZE);
  }

  private writeCrtc(register: number, value: number): void {
    this.bios.ports.write(CRTC_PORT, 2, register | (value << 8));
  }

  private writeCrtcPair(highRegister: number, value: number): void {
    this.writeCrtc(highRegister, value >> 8);
    this.writeCrtc(highRegister + 1, value);
  }
}

function blanks(cells: number, attribute: number): Uint8Array {
  return new Uint8Array(new Uint16Array(cells).fill(SPACE | (attribute << 8)).buffer);
}
