// Which source lines a run executes. The processor tells of each instruction as it decodes it, so hot code pays nothing.
import { resolve } from "node:path";
import type { ExecutionEvent } from "../cpu/events.ts";
import type { Run } from "../explain/run.ts";
import { Page } from "../memory/page.ts";
import { GuestView } from "../symbols/guest-view.ts";
import { lastAtOrBefore } from "../symbols/program.ts";
import type { CodeLine, LoadedSection, Peek, Symbols } from "../symbols/symbols.ts";

/** The bytes around an instruction tell apart two programs that share its address. */
const NEIGHBOURHOOD = 32;
const COMPARED_BYTES = 12;
/** A guest that writes its own code for ever must not fill the host's memory. */
const MOST_REMEMBERED = 1 << 20;

export interface FileCoverage {
  readonly path: string;
  /** The lines that hold code, and those of them that ran. */
  readonly lines: readonly number[];
  readonly executed: readonly number[];
}

interface CodeFile {
  readonly path: string;
  readonly lines: CodeLine[];
}

const codeFiles = new WeakMap<Symbols, CodeFile[]>();

export class Coverage {
  private readonly view: GuestView;
  private readonly remembered = new Set<number>();
  /** The addresses that ran, as they were linked, by section. */
  private readonly executed = new Map<string, Set<number>>();

  constructor(private readonly run: Run) {
    this.view = new GuestView(run.machine.cpu, run.symbols);
    run.machine.cpu.events.newCode.on((event) => run.history.isSeeking || this.onNewCode(event));
  }

  files(): FileCoverage[] {
    const sorted = new Map<string, { address: number }[]>();
    for (const [key, addresses] of this.executed) {
      sorted.set(
        key,
        Array.from(Uint32Array.from(addresses).sort(), (address) => ({ address })),
      );
    }
    const hasRun = ({ section, start, end }: CodeLine["ranges"][number]): boolean => {
      const addresses = sorted.get(keyOf(section)) ?? [];
      return addresses[lastAtOrBefore(addresses, end - 1)]?.address >= start;
    };
    return codeFilesOf(this.run.symbols).map(({ path, lines }) => ({
      path,
      lines: lines.map(({ line }) => line),
      executed: lines.filter(({ ranges }) => ranges.some(hasRun)).map(({ line }) => line),
    }));
  }

  /** Code is decoded again whenever it is paged in, wherever it lands. */
  private onNewCode({ linear, physical }: ExecutionEvent): void {
    const { view, remembered } = this;
    const { symbols, cpu } = view;
    const signature = linear * 2 ** 21 + (this.hashAround(physical) >>> 11);
    if (remembered.has(signature)) return;
    if (remembered.size >= MOST_REMEMBERED) remembered.clear();
    remembered.add(signature);

    const shift = view.shiftOf(linear, cpu.cs.base);
    const peek: Peek = (at) => view.peek(at + shift);
    const address = (linear - shift) >>> 0;
    const section = symbols.sectionAt(address, peek);
    if (!section) return;
    const isWhereLinked = address >= section.address && address < section.address + section.size;
    const linked = isWhereLinked ? address : address - section.loadAddress + section.address;
    if (!this.holds(section, linked, linear)) return;
    const key = keyOf(section);
    this.executed.set(key, (this.executed.get(key) ?? new Set()).add(linked));
  }

  /** Whether memory holds the section's code, and not a boot loader or a program that has no symbols. */
  private holds(section: LoadedSection, linked: number, linear: number): boolean {
    const { cpu, symbols } = this.view;
    const length = Math.min(COMPARED_BYTES, section.address + section.size - linked);
    const bytes = cpu.mmu.peekBytes(linear, length);
    const peek: Peek = (at) => this.view.peek(at + linear - linked);
    const agrees = Array.from(bytes, (byte, at) => byte === (symbols.expectedByte(linked + at, peek) ?? byte));
    return agrees[0] && 2 * agrees.filter(Boolean).length > agrees.length;
  }

  private hashAround(physical: number): number {
    const { memory } = this.run.machine;
    const page = physical & Page.BaseMask;
    const first = Math.min(
      Math.max((physical & Page.OffsetMask & ~3) - NEIGHBOURHOOD / 2, 0),
      Page.Size - NEIGHBOURHOOD,
    );
    let hash = 0;
    for (let at = first; at < first + NEIGHBOURHOOD; at += 4) {
      hash = Math.imul(hash ^ (hash >>> 15) ^ memory.peekWord(page + at), 0x9e3779b1);
    }
    return hash;
  }
}

function keyOf({ program, name, address }: LoadedSection): string {
  return `${program}\0${name}\0${address}`;
}

function codeFilesOf(symbols: Symbols): CodeFile[] {
  const known = codeFiles.get(symbols);
  if (known) return known;
  const files = new Map<string, CodeFile>();
  for (const line of symbols.codeLines()) {
    const file = files.get(line.path) ?? { path: resolve(symbols.source(line.path)?.foundAt ?? line.path), lines: [] };
    files.set(line.path, file);
    file.lines.push(line);
  }
  codeFiles.set(symbols, [...files.values()]);
  return [...files.values()];
}
