import type { CodePage } from "../cpu/code-cache.ts";
import type { Mode } from "./layout.ts";

/** What it costs to compile even an empty page, in instructions. */
const OVERHEAD = 50;

/** How often the interpreter had to run a page's translatable code, at one linear address and in one mode. */
export class Profile {
  /** Instructions interpreted since the page was last compiled or changed. */
  heat = 0;
  compilations = 0;
  /** How often execution came to each offset by a way that the page's own code does not show. */
  private readonly arrivals = new Map<number, number>();

  constructor(
    readonly page: CodePage,
    readonly address: number,
    readonly mode: Mode,
  ) {}

  noteArrival(offset: number): void {
    this.arrivals.set(offset, (this.arrivals.get(offset) ?? 0) + 1);
  }

  /** An interrupt returns to anywhere, and each entry costs a little speed, so a single arrival makes none. */
  frequentArrivals(): number[] {
    return [...this.arrivals].filter(([, count]) => count > this.compilations).map(([offset]) => offset);
  }

  /** Compiling takes about as long as interpreting each instruction this often. Each time, it takes more to repeat it. */
  isWorthCompiling(threshold: number): boolean {
    return this.heat > threshold * (OVERHEAD + this.page.count) * (1 + this.compilations / 2);
  }
}
