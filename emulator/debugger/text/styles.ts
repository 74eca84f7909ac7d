// Styled text. All that the debugger prints passes through `render`, so no text of a guest's can steer a terminal.
import { printable } from "../../common/text.ts";

/** The parameters of ANSI's "select graphic rendition". */
const STYLES = { strong: 1, faint: 2, bad: 31, good: 32, file: 32, symbol: 33, address: 36 } as const;

type Style = keyof typeof STYLES;

/** One line, or a part of one. */
export type Text = string | number | { readonly style: Style; readonly text: string } | readonly Text[];

export function styled(style: Style, text: string): Text {
  return { style, text };
}

/** A template whose parts keep their styles. */
export function line(strings: TemplateStringsArray, ...parts: Text[]): Text {
  return strings.map((text, index) => [text, parts[index] ?? ""]);
}

export function render(text: Text, hasColour = false): string {
  if (typeof text !== "object") return printable(String(text));
  if (!("style" in text)) return text.map((part) => render(part, hasColour)).join("");
  const plain = printable(text.text);
  return hasColour && plain ? `\x1b[${STYLES[text.style]}m${plain}\x1b[0m` : plain;
}

/** Lines up cells in columns. A row's last cell may be as long as it likes. */
export function table(rows: readonly (readonly Text[])[], heading?: readonly string[]): Text[] {
  const all = heading ? [heading.map((title) => styled("strong", title)), ...rows] : rows;
  const widths: number[] = [];
  for (const row of all) {
    for (const [column, cell] of row.slice(0, -1).entries()) {
      widths[column] = Math.max(widths[column] ?? 0, render(cell).length);
    }
  }
  const padded = (cell: Text, column: number): Text => [cell, " ".repeat(widths[column] + 2 - render(cell).length)];
  return all.map((row) => [row.slice(0, -1).map(padded), row.at(-1) ?? ""]);
}
