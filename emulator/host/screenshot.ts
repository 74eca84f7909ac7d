// The text screen as a picture.
import type { Cell, Screen } from "../devices/vga.ts";

const CELL = { width: 9, height: 16, baseline: 12, cursor: 2 } as const;
const FONT = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="15"';

/** Neighbouring cells of one row that look alike. */
interface Span extends Omit<Cell, "character"> {
  readonly column: number;
  text: string;
}

export function spansOf(row: readonly Cell[]): Span[] {
  const spans: Span[] = [];
  for (const [column, { character, foreground, background, blinks }] of row.entries()) {
    const last = spans.at(-1);
    if (last?.foreground === foreground && last.background === background && last.blinks === blinks) {
      last.text += character;
    } else {
      spans.push({ column, text: character, foreground, background, blinks });
    }
  }
  return spans;
}

/** The rows up to the last one with text, each with its line end. */
export function screenAsText(rows: readonly string[]): string {
  const text = rows.join("\n").trimEnd();
  return text && `${text}\n`;
}

export function screenAsSvg({ cells, cursor, palette }: Screen): string {
  const [width, height] = [(cells[0]?.length ?? 0) * CELL.width, cells.length * CELL.height];
  const box = (x: number, y: number, wide: number, high: number, colour: number): string =>
    `<rect x="${x}" y="${y}" width="${wide}" height="${high}" fill="${palette[colour]}"/>`;
  const backgrounds = [box(0, 0, width, height, 0)];
  const texts: string[] = [];
  for (const [row, line] of cells.entries()) {
    for (const { column, text, foreground, background } of spansOf(line)) {
      const [x, y, shown] = [column * CELL.width, row * CELL.height, text.trimEnd()];
      if (background !== 0) backgrounds.push(box(x, y, text.length * CELL.width, CELL.height, background));
      const place = `x="${x}" y="${y + CELL.baseline}" textLength="${shown.length * CELL.width}"`;
      if (shown)
        texts.push(`<text xml:space="preserve" ${place} fill="${palette[foreground]}">${escapeXml(shown)}</text>`);
    }
  }
  if (cursor) {
    const [x, y] = [cursor.column * CELL.width, (cursor.row + 1) * CELL.height - CELL.cursor];
    texts.push(box(x, y, CELL.width, CELL.cursor, cells[cursor.row][cursor.column].foreground));
  }
  const size = `width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`;
  const root = `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${FONT} shape-rendering="crispEdges">`;
  return `${[root, ...backgrounds, ...texts, "</svg>"].join("\n")}\n`;
}

/** Code page 437 has a glyph for every byte, so there are no control characters to mind. */
function escapeXml(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
