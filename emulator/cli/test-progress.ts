import { printable } from "../common/text.ts";
import type { Totals } from "../testing/reporters/reporter.ts";
import type { Test } from "../testing/test-file.ts";
import { obeysEscapes, standardError } from "./streams.ts";

const REDRAW_MILLISECONDS = 100;
const ERASE_LINE = "\r\x1b[K";
const USUAL_WIDTH = 80;

/** The last line of a terminal, which says how far the tests have got. Anywhere else it shows nothing. */
export class ProgressLine {
  private readonly timer: NodeJS.Timeout | undefined;
  private readonly start = performance.now();
  private isShown = false;

  constructor(
    private readonly tests: readonly Test[],
    private readonly totals: Readonly<Totals>,
  ) {
    if (obeysEscapes(2)) this.timer = setInterval(() => this.draw(), REDRAW_MILLISECONDS);
  }

  erase(): void {
    if (this.isShown) standardError.write(ERASE_LINE);
    this.isShown = false;
  }

  close(): void {
    clearInterval(this.timer);
    this.erase();
  }

  private draw(): void {
    const { tests, totals } = this;
    const done = totals.passed + totals.failed;
    const seconds = ((performance.now() - this.start) / 1000).toFixed(1);
    const text = `  ${done}/${tests.length} done, ${totals.failed} failed, ${seconds} s: ${tests[done]?.name ?? ""}`;
    standardError.write(ERASE_LINE + printable(text).slice(0, (process.stderr.columns || USUAL_WIDTH) - 1));
    this.isShown = true;
  }
}
