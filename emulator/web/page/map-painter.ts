// Draws pages and frames. Colour tells the address space; everything else is a shape.
import { hexDigits } from "../../common/format.ts";
import { Page } from "../../memory/page.ts";
import { COLOUR_SHIFT, COLOURS, type MapRow, Mark } from "../protocol.ts";
import { size } from "../words.ts";
import { type Box, type Geometry, isFolded, LABEL_WIDTH } from "./map-geometry.ts";

const RING_0_OPACITY = 0.36;
const LABEL_GAP = 5;
const LARGEST_LETTER = 14;
const MARK_NAMES: readonly (readonly [Mark, string])[] = [
  [Mark.Accessed, "accessed"],
  [Mark.Dirty, "dirty"],
  [Mark.Cached, "in the TLB"],
];
/** The size of the speck that stands for a page or frame with nothing in it. */
const SPECK = 2;

export class Painter {
  private readonly context: CanvasRenderingContext2D;
  private readonly colours: readonly string[];
  private readonly painted: string[] = [];
  private readonly ink: string;
  private readonly faint: string;
  private readonly unused: string;
  private readonly fonts: { readonly label: string; readonly words: string };

  /** Clears the canvas, and gives it this size in CSS pixels. */
  constructor(canvas: HTMLCanvasElement, width: number, height: number) {
    const style = getComputedStyle(canvas);
    const read = (name: string): string => style.getPropertyValue(`--${name}`);
    this.colours = Array.from({ length: COLOURS + 1 }, (_, index) => read(`space-${index}`));
    [this.ink, this.faint, this.unused] = ["mark", "faint", "unused"].map(read);
    this.fonts = { label: read("mono"), words: read("sans") };
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    this.context = canvas.getContext("2d") as CanvasRenderingContext2D;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.textBaseline = "middle";
  }

  /** Paints the rows that differ from those that it painted last. */
  grid(geometry: Geometry): void {
    const { context } = this;
    for (const [index, row] of geometry.rows.entries()) {
      const content = JSON.stringify(row);
      if (this.painted[index] === content) continue;
      this.painted[index] = content;
      const strip = [0, geometry.cellBox(index, 0).y, geometry.width, geometry.pitch] as const;
      context.save();
      context.beginPath();
      context.rect(...strip);
      context.clip();
      context.clearRect(...strip);
      this.row(geometry, index);
      context.restore();
    }
  }

  cell(state: number, box: Box): void {
    this.ground(state, box);
    this.marks(state, box);
  }

  private row(geometry: Geometry, index: number): void {
    const row = geometry.rows[index];
    const fontSize = Math.min(geometry.pitch, 11) - 0.5;
    const box = geometry.cellBox(index, 0);
    const middle = box.y + box.height / 2 + 0.5;
    const font = `${fontSize}px ${this.fonts.label}`;
    this.text(hexDigits(row.first * Page.Size), LABEL_WIDTH - LABEL_GAP, middle, "right", font, this.faint);
    if (isFolded(row)) this.band(row, box, fontSize);
    else for (const [column, state] of row.cells.entries()) this.cell(state, geometry.cellBox(index, column));
  }

  private band({ pages, cells: [state] }: MapRow, box: Box, fontSize: number): void {
    const font = `${fontSize}px ${this.fonts.words}`;
    const [x, y] = [box.x + box.width / 2, box.y + box.height / 2 + 0.5];
    if (state & (Mark.Mapped | Mark.Note | Mark.Table | Mark.Directory)) this.ground(state, box);
    const label = bandLabel(state, pages);
    // Words need a gap in an outline.
    const width = Object.assign(this.context, { font }).measureText(label).width + 2 * LABEL_GAP;
    if (state & Mark.Note) this.context.clearRect(x - width / 2, box.y, width, box.height);
    this.text(label, x, y, "center", font, state & Mark.Mapped ? this.ink : this.faint);
  }

  private ground(state: number, box: Box): void {
    const { context } = this;
    const colour = this.colours[state >> COLOUR_SHIFT];
    if (state & (Mark.Mapped | Mark.Table | Mark.Directory)) {
      this.trace(state, box, 0);
      context.fillStyle = colour;
      context.globalAlpha = state & Mark.Mapped && !(state & Mark.User) ? RING_0_OPACITY : 1;
      context.fill();
      context.globalAlpha = 1;
    } else if (state & Mark.Note) {
      this.trace(state, box, 0.5);
      context.strokeStyle = colour;
      context.stroke();
    } else {
      const inset = Math.floor((box.height - SPECK) / 2);
      context.fillStyle = this.unused;
      context.fillRect(box.x + inset, box.y + inset, SPECK, SPECK);
    }
  }

  private marks(state: number, box: Box): void {
    const { context } = this;
    const { x, y, height: side } = box;
    if (state & (Mark.Table | Mark.Directory)) {
      const letter = state & Mark.Directory ? "D" : "T";
      this.trace(state, box, 0);
      context.fillStyle = this.ink;
      context.fill();
      const font = `bold ${Math.min(side, LARGEST_LETTER)}px ${this.fonts.words}`;
      this.text(letter, x + side / 2, y + side / 2 + 1, "center", font, this.colours[state >> COLOUR_SHIFT]);
      return;
    }
    context.fillStyle = this.ink;
    const dot = Math.round(side / 3.5);
    const inset = Math.floor((side - dot) / 2);
    if (state & Mark.Accessed) context.fillRect(x + inset, y + inset, dot, dot);
    if (state & Mark.Dirty) this.corner(state, box);
    const underline = Math.round(side / 7);
    if (state & Mark.Cached) context.fillRect(x, y + side - underline, side, underline);
  }

  /** A dog-ear, as on a page that has been handled. */
  private corner(state: number, box: Box): void {
    const { context } = this;
    const { x, y, height: side } = box;
    const length = side * (state & Mark.Elsewhere ? 0.7 : 0.55);
    context.save();
    if (state & Mark.Elsewhere) {
      this.trace(state, box, 0);
      context.clip();
    }
    context.beginPath();
    context.moveTo(x, y);
    context.lineTo(x + length, y);
    context.lineTo(x, y + length);
    context.fill();
    context.restore();
  }

  /** Frames of other address spaces are round. */
  private trace(state: number, { x, y, width, height }: Box, inset: number): void {
    const radius = state & Mark.Elsewhere ? height / 2 : 0;
    this.context.beginPath();
    this.context.roundRect(x + inset, y + inset, width - 2 * inset, height - 2 * inset, radius);
  }

  private text(text: string, x: number, y: number, textAlign: CanvasTextAlign, font: string, fillStyle: string): void {
    Object.assign(this.context, { textAlign, font, fillStyle }).fillText(text, x, y);
  }
}

function bandLabel(state: number, pages: number): string {
  const extent = size(pages * Page.Size);
  if (state === 0) return `⋯ ${extent} not mapped ⋯`;
  if (state & (Mark.Table | Mark.Directory)) return `${extent} of paging structures`;
  if (state & Mark.Mapped) {
    const kind = `${state & Mark.User ? "user" : "kernel"}${state & Mark.Large ? ", large pages" : ""}`;
    return `${extent}: ${[kind, ...MARK_NAMES.flatMap(([mark, name]) => (state & mark ? name : []))].join(", ")}`;
  }
  return state & Mark.Note ? `${extent} absent, noted` : `${extent} in the TLB alone`;
}
