// The VGA's text in the terminal.
import type { Cell, Vga } from "../devices/vga.ts";
import { spansOf } from "../host/screenshot.ts";
import { standardOutput } from "./streams.ts";
import { KEY_HINT } from "./terminal-keys.ts";

const CSI = "\x1b[";
const PLAIN = `${CSI}0m`;
const Cursor = { Show: `${CSI}?25h`, Hide: `${CSI}?25l` } as const;
/** Onto the alternate screen, with no wrapping at the right edge; and back. */
const Canvas = { Enter: `${CSI}?1049h${CSI}?7l`, Leave: `${CSI}?7h${CSI}?1049l` } as const;
const Style = { Dim: 2, Blink: 5, Foreground: 38, Background: 48 } as const;
/** The 6 x 6 x 6 colours of a 256-colour terminal start at this index, and have these levels. */
const CUBE = { first: 16, levels: [0, 95, 135, 175, 215, 255] } as const;
/** The least time between two frames. */
export const FRAME_MILLISECONDS = 33;
/** A change of palette or start address leaves the text as it is, and shows within this many frames. */
const MOST_SKIPPED_FRAMES = 15;

/** Undoes what the guest's own escape sequences may have left behind. */
export const RESET_TERMINAL = `${PLAIN}${Cursor.Show}`;

export class LiveScreen {
  /** What each line of the terminal shows. Undefined while the terminal shows its own text. */
  private drawn: string[] | undefined;
  private size = "";
  private cursor = "";
  private state = Buffer.alloc(0);
  private skipped = 0;
  /** The first row on view, in a terminal that is too small for all. */
  private top = 0;

  constructor(
    private readonly vga: Vga,
    private readonly hint = KEY_HINT,
  ) {}

  /** Takes over the terminal, and brings it up to date. */
  draw(): void {
    const { columns, rows } = process.stdout;
    const size = `${columns}x${rows}`;
    const state = Buffer.concat([this.vga.text, Buffer.from(JSON.stringify([size, this.vga.cursor]))]);
    if (this.drawn && state.equals(this.state) && this.skipped++ < MOST_SKIPPED_FRAMES) return;
    [this.state, this.skipped] = [state, 0];

    const { cells, cursor, palette } = this.vga.screen();
    const [width, height] = [columns || this.vga.columns, rows || cells.length];
    const lastUsed = this.vga.rows().findLastIndex((row) => row !== "");
    const focus = Math.max(cursor?.row ?? 0, lastUsed);
    this.top = Math.max(0, Math.min(focus - height + 1, cursor?.row ?? focus));
    const lines = cells.slice(this.top, this.top + height).map((row) => paint(row.slice(0, width), palette));
    if (height > cells.length) lines.push(`${CSI}${Style.Dim}m${this.hint}${PLAIN}`);

    let text = this.drawn ? "" : Canvas.Enter;
    if (this.size !== size || this.drawn?.length !== lines.length) [text, this.drawn] = [`${text}${CSI}2J`, []];
    for (const [row, line] of lines.entries()) text += line === this.drawn[row] ? "" : `${CSI}${row + 1}H${line}`;
    const place = cursor ? `${CSI}${cursor.row - this.top + 1};${cursor.column + 1}H${Cursor.Show}` : "";
    if (text || place !== this.cursor) standardOutput.writeControl(`${Cursor.Hide}${text}${place}`);
    [this.drawn, this.size, this.cursor] = [lines, size, place];
  }

  /** Gives the terminal back as it was. */
  hide(): void {
    if (this.drawn) standardOutput.writeControl(`${RESET_TERMINAL}${Canvas.Leave}`);
    this.drawn = undefined;
  }

  /** Prints the rows in use as ordinary lines, which stay. */
  print(): void {
    const { cells, palette } = this.vga.screen();
    const used = cells.findLastIndex((row) => row.some((cell) => cell.character !== " " || cell.background !== 0)) + 1;
    for (const row of cells.slice(0, used)) standardOutput.write(`${paint(row, palette)}\n`);
  }
}

function paint(row: readonly Cell[], palette: readonly string[]): string {
  if (process.env.NO_COLOR) return row.map(({ character }) => character).join("");
  const spans = spansOf(row).map(({ text, foreground, background, blinks }) => {
    const colours = `${Style.Foreground};${colour(palette[foreground])};${Style.Background};${colour(palette[background])}`;
    return `${CSI}0;${colours}${blinks ? `;${Style.Blink}` : ""}m${text}`;
  });
  return `${spans.join("")}${PLAIN}`;
}

/** From `#rrggbb` to the same colour, or to the nearest that the terminal has. */
function colour(rgb: string): string {
  const parts = [...Buffer.from(rgb.slice(1), "hex")];
  if (/^(truecolor|24bit)$/.test(process.env.COLORTERM ?? "")) return `2;${parts.join(";")}`;
  const nearest = (part: number): number => {
    const distances = CUBE.levels.map((level) => Math.abs(level - part));
    return distances.indexOf(Math.min(...distances));
  };
  return `5;${CUBE.first + parts.reduce((index, part) => index * CUBE.levels.length + nearest(part), 0)}`;
}
