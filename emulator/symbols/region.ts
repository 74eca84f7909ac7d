import type { LoadedProgram } from "./inputs.ts";
import { byAddress, contains, type Label, lastAtOrBefore, type Section, type Span } from "./program.ts";

/** NASM's names for the labels local to a macro, and the assembler's for a compiler's. */
const GENERATED_NAME = /^(\.\.@|\.L)/;

/** Of several labels at one address, the highest rank names it; among equals the last, which is nearest the bytes. */
const RANK = { label: 0, variable: 1, function: 2 } as const;

/** A section made ready for look-ups. All its addresses are those that it runs at. */
export class Region {
  readonly labels: readonly Label[];
  readonly spans: readonly Span[];
  private readonly outer: Label[] = [];
  private readonly locals = new Set<Label>();

  constructor(
    readonly section: Section,
    readonly program: LoadedProgram,
  ) {
    this.spans = section.spans.sort(byAddress);
    this.labels = section.labels
      .filter(({ name }) => !GENERATED_NAME.test(name))
      .sort((a, b) => byAddress(a, b) || RANK[a.kind] - RANK[b.kind]);
    const names = new Set(this.labels.map(({ name }) => name));
    for (const label of this.labels) {
      // GCC's `copy.part.0` looks like a NASM local label, but is a function.
      const dot = label.kind === "function" ? -1 : label.name.lastIndexOf(".");
      const isLocal = dot > 0 && (names.has(label.name.slice(0, dot)) || names.has(label.name.split(".", 1)[0]));
      if (isLocal) this.locals.add(label);
      else this.outer.push(label);
    }
  }

  /** The function or variable around `address`, never a local label. */
  enclosing(address: number): Label | undefined {
    const label = this.outer[lastAtOrBefore(this.outer, address)];
    if (!label || label.address < this.section.address) return undefined;
    // NASM declares the size of one element, so only a function's size is a bound.
    return label.kind === "function" && !contains(label.address, this.sizeOf(label), address) ? undefined : label;
  }

  /** The last local label at or before `address`, if it belongs to `owner`. */
  localLabel(address: number, owner: Label): Label | undefined {
    const label = this.labels[lastAtOrBefore(this.labels, address)];
    return this.locals.has(label) && label.address >= owner.address ? label : undefined;
  }

  /** The declared size, or else the distance to the next label. */
  sizeOf(label: Label): number {
    if (label.size !== undefined) return label.size;
    const peers = this.locals.has(label) ? this.labels : this.outer;
    const next = peers[lastAtOrBefore(peers, label.address) + 1]?.address ?? Number.POSITIVE_INFINITY;
    return Math.max(0, Math.min(next, this.section.address + this.section.size) - label.address);
  }

  /** The index of the span that holds `address`, or -1. */
  spanIndexAt(address: number): number {
    let index = lastAtOrBefore(this.spans, address);
    while (index > 0 && this.spans[index].size === 0) index--;
    return index >= 0 && contains(this.spans[index].address, this.spans[index].size, address) ? index : -1;
  }

  spanAt(address: number): Span | undefined {
    return this.spans[this.spanIndexAt(address)];
  }

  /** The unbroken run of bytes from one source line around the span at `index`, and whether it starts a statement. */
  runAround(index: number): { start: number; end: number; isStatement: boolean } {
    const { spans } = this;
    const { address, size, source, line } = spans[index];
    const isSameLine = (span: Span): boolean => span.line === line && span.source.path === source.path;
    const run = { start: address, end: address + size, isStatement: spans[index].isStatement };
    for (let before = index - 1; before >= 0; before--) {
      const span = spans[before];
      if (span.address + span.size !== run.start || (span.size > 0 && !isSameLine(span))) break;
      run.start = span.address;
      run.isStatement ||= span.isStatement && isSameLine(span);
    }
    for (let after = index + 1; after < spans.length; after++) {
      const span = spans[after];
      if (span.address !== run.end || (span.size > 0 && !isSameLine(span))) break;
      run.end += span.size;
    }
    return run;
  }

  /**
   * The span at `index` as a debugger steps through it. An optimiser may begin a statement at an instruction that it
   * took from another line, and that statement then names it.
   */
  stepAround(index: number): Span {
    const span = this.spans[index];
    for (let at = index; this.spans[at]?.address === span.address; at--) {
      if (this.spans[at].isStatement) return { ...this.spans[at], size: span.size };
    }
    return span;
  }

  /** As GDB has it: the prologue is a function's first statement, so the body starts at the second. */
  bodyOf(label: Label): number {
    const end = label.address + this.sizeOf(label);
    let statements = 0;
    for (let index = lastAtOrBefore(this.spans, label.address - 1) + 1; this.spans[index]?.address < end; index++) {
      if (this.spans[index].isStatement && ++statements === 2) return this.spans[index].address;
    }
    return label.address;
  }

  expectedByte(address: number): number | undefined {
    const { fileOffset, address: start } = this.section;
    if (fileOffset !== undefined && this.program.image) return this.program.image[fileOffset + address - start];
    const span = this.spanAt(address);
    if (!span?.hexBytes) return undefined;
    const digit = 2 * (address - span.address);
    return Number.parseInt(span.hexBytes.slice(digit, digit + 2), 16);
  }

  loadAddressOf(address: number): number {
    return (address - this.section.address + this.section.loadAddress) >>> 0;
  }
}
