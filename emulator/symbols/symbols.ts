import { ElfFile, elfBits } from "../common/elf.ts";
import { MiB } from "../common/sizes.ts";
import { decodeText, printable } from "../common/text.ts";
import { CallFrames } from "./dwarf/call-frames.ts";
import type { FrameRule } from "./dwarf/frame-rules.ts";
import { type InlinedCall, inlinedCallsAt } from "./dwarf/inlined-calls.ts";
import { debugSectionsOf } from "./dwarf/sections.ts";
import { type LoadedProgram, loadPrograms, type SymbolInput } from "./inputs.ts";
import { attempt, byAddress, contains, type Label, type Warn } from "./program.ts";
import { Region } from "./region.ts";
import { type Placed, SourceIndex, type SourceReader, type SourceText } from "./source-index.ts";

export type { FrameRule, InlinedCall, SourceReader, SourceText, SymbolInput };

const MOST_WARNINGS = 20;
const COMPARED_BYTES = 64;
const LARGEST_SKIMMED = 16 * MiB;

/**
 * Reads a byte of the guest's memory at an address of the kind being looked up. Where several programs share an
 * address, as user programs do, it lets a look-up choose the one that is there now.
 */
export type Peek = (address: number) => number | undefined;

export interface NamedAddress {
  readonly name: string;
  /** Where it is once the program runs where it was linked to (VMA). */
  readonly address: number;
  /** Where it is loaded (LMA): the address to use in a higher-half kernel before paging is on. */
  readonly loadAddress: number;
  /** As declared, or else the distance to the next label. */
  readonly size: number;
  readonly kind: Label["kind"];
}

export interface SymbolAt extends NamedAddress {
  readonly offset: number;
  /** The nearest NASM local label, by its full name `function.local`. */
  readonly local?: { readonly name: string; readonly offset: number };
}

export interface SourceLine {
  /** The name to show. */
  readonly file: string;
  /** The name to pass back to `source` and `addressesOfLine`. */
  readonly path: string;
  readonly line: number;
}

export interface AddressRange {
  readonly start: number;
  /** The first address past it. */
  readonly end: number;
}

/** The range is the line's unbroken run of bytes, at the load address if that is what was asked about. */
export interface LineAt extends SourceLine, AddressRange {
  /** False for the scraps of a line that an optimiser moved, where stepping should not stop. */
  readonly isStatement: boolean;
}

interface LineAddress extends SourceLine {
  readonly address: number;
  readonly loadAddress: number;
}

export interface CodeLine extends SourceLine {
  readonly ranges: readonly (AddressRange & { readonly loadAddress: number; readonly section: LoadedSection })[];
}

export interface LoadedSection {
  /** The name of the input that describes it. */
  readonly program: string;
  readonly name: string;
  readonly address: number;
  readonly loadAddress: number;
  readonly size: number;
  /** Where it lies in the image file; undefined for .bss. */
  readonly fileOffset: number | undefined;
}

/** An address found in a region. */
interface Hit {
  readonly region: Region;
  /** The address that it has when the program runs where it was linked to. */
  readonly linked: number;
}

/**
 * The names and source lines of any number of programs. Nothing is parsed until the first question, and no question
 * throws. An address may be one that a section runs at or, failing that, one that it is loaded at. Names and text
 * are as the files have them: pass them through `printable` on their way to a terminal.
 */
export class Symbols {
  private readonly problems = new Set<string>();
  private readonly warn: Warn = (message) => {
    if (this.problems.size < MOST_WARNINGS) this.problems.add(printable(message));
  };
  private readonly programs = lazy(() => loadPrograms(this.inputs, this.warn));
  private readonly regions = lazy(() =>
    this.programs().flatMap((program) => program.sections.map((section) => new Region(section, program))),
  );
  private readonly labels = lazy(() => indexLabels(this.regions()));
  private readonly sources = lazy(() => new SourceIndex(this.regions(), this.readSource));
  private readonly callFrames = new Map<LoadedProgram, CallFrames>();

  constructor(
    readonly inputs: readonly SymbolInput[] = [],
    private readonly readSource: SourceReader = () => undefined,
  ) {}

  /** What could not be read, so far. Asking parses nothing. */
  get warnings(): string[] {
    return [...this.problems];
  }

  symbolAt(address: number, peek?: Peek): SymbolAt | undefined {
    return this.search(address, peek, ({ region, linked }) => {
      const label = region.enclosing(linked);
      if (!label) return undefined;
      const found = { ...describe(label, region), offset: linked - label.address };
      const local = region.localLabel(linked, label);
      return local ? { ...found, local: { name: local.name, offset: linked - local.address } } : found;
    });
  }

  /** Every label of this name, in the order of the inputs: static functions and separate programs may share one. */
  lookUp(name: string): NamedAddress[] {
    return (this.labels().get(name) ?? []).map(([label, region]) => describe(label, region));
  }

  /** The value of an `equ`, a `struc` field, an `absolute` label or an absolute ELF symbol. */
  constant(name: string): number | undefined {
    return this.programs()
      .find(({ constants }) => constants.has(name))
      ?.constants.get(name);
  }

  /** The labels and constants that start with `prefix`, sorted. */
  names(prefix = ""): string[] {
    const constants = this.programs().flatMap((program) => [...program.constants.keys()]);
    const all = [...this.labels().keys(), ...constants];
    return [...new Set(all.filter((name) => name.startsWith(prefix) && !name.startsWith("..@")))].sort();
  }

  /** False if no file has such a word in it. Finding that out is much quicker than parsing them. */
  mayMention(word: RegExp): boolean {
    return this.inputs.some(({ bytes }) => bytes.length > LARGEST_SKIMMED || word.test(textOf(bytes)));
  }

  /** Where a breakpoint on the C function at `address` belongs. Any other address is returned as it is. */
  afterPrologue(address: number, peek?: Peek): number {
    const body = this.search(address, peek, ({ region, linked }) => {
      const label = region.enclosing(linked);
      const isCompiled =
        label?.kind === "function" && !/\.(asm|nasm|s)$/i.test(region.spanAt(linked)?.source.name ?? "");
      return isCompiled && label.address === linked ? address + region.bodyOf(label) - linked : undefined;
    });
    return body ?? address;
  }

  lineAt(address: number, peek?: Peek): LineAt | undefined {
    return this.search(address, peek, ({ region, linked }) => {
      const index = region.spanIndexAt(linked);
      if (index < 0) return undefined;
      const { source, line } = region.spans[index];
      const { start, end, isStatement } = region.runAround(index);
      const shift = address - linked;
      return { file: source.name, path: source.path, line, start: start + shift, end: end + shift, isStatement };
    });
  }

  /** The line that a debugger stands at. It differs from `lineAt` in optimised code, and its range may be shorter. */
  stepAt(address: number, peek?: Peek): LineAt | undefined {
    return this.search(address, peek, ({ region, linked }) => {
      const index = region.spanIndexAt(linked);
      if (index < 0 || region.spans[index].bits !== undefined) return this.lineAt(address, peek);
      const { source, line, size, isStatement, address: first } = region.stepAround(index);
      const start = first + address - linked;
      return { file: source.name, path: source.path, line, start, end: start + size, isStatement };
    });
  }

  /** Where to break for a line, or for the next one that has code. `file` may be any ending of the path. */
  addressesOfLine(file: string, line: number): LineAddress[] {
    return this.sources()
      .matching(file)
      .flatMap(({ source, code }) => {
        let next = Number.POSITIVE_INFINITY;
        for (const [each, placed] of code) {
          if (each >= line && each < next && placed.some(({ span }) => span.isStatement)) next = each;
        }
        return entryPoints(code.get(next) ?? []).map(({ span: { address }, region }) => {
          const loadAddress = region.loadAddressOf(address);
          return { file: source.name, path: source.path, line: next, address, loadAddress };
        });
      });
  }

  /** Every line that holds instructions, by file and line. A statement with no bytes of its own gets one, the next. */
  codeLines(): CodeLine[] {
    const sections = new Map(this.regions().map((region) => [region, describeSection(region)]));
    return [...this.sources().files.values()].flatMap(({ source, code }) =>
      [...code]
        .sort(([a], [b]) => a - b)
        .map(([line, placed]) => ({
          file: source.name,
          path: source.path,
          line,
          ranges: placed.map(({ span: { address, size }, region }) => ({
            start: address,
            end: address + Math.max(size, 1),
            loadAddress: region.loadAddressOf(address),
            section: sections.get(region) ?? describeSection(region),
          })),
        })),
    );
  }

  /** The paths of all source files. */
  files(): string[] {
    return [...this.sources().files.keys()];
  }

  /** The text of a source file, from the reader or else from a listing. */
  source(file: string): SourceText | undefined {
    const [match] = this.sources().matching(file);
    return match && this.sources().textOf(match);
  }

  /** Whether `address` holds instructions or data; undefined where that is not known. */
  isCode(address: number, peek?: Peek): boolean | undefined {
    return this.search(address, peek, ({ region, linked }) => {
      const span = region.spanAt(linked);
      const kind = region.enclosing(linked)?.kind;
      if (span?.bits !== undefined) return span.content !== "data";
      if (span || kind === "function") return true;
      const { isExecutable, fileOffset } = region.section;
      return isExecutable === false || (isExecutable && fileOffset === undefined) ? false : undefined;
    });
  }

  /** The BITS that the instruction at `address` was assembled for. Only a listing tells. */
  bitsAt(address: number, peek?: Peek): number | undefined {
    return this.search(address, peek, ({ region, linked }) => {
      const span = region.spanAt(linked);
      return span?.content === "code" ? span.bits : undefined;
    });
  }

  sections(): LoadedSection[] {
    return this.regions()
      .filter(({ section }) => section.size > 0)
      .map(describeSection);
  }

  /** The section that `address` is in. */
  sectionAt(address: number, peek?: Peek): LoadedSection | undefined {
    return this.search(address, peek, ({ region }) => describeSection(region));
  }

  /** The byte that the image has for `address`. */
  expectedByte(address: number, peek?: Peek): number | undefined {
    return this.search(address, peek, ({ region, linked }) => region.expectedByte(linked));
  }

  /** How to find the caller at `address`. For a frame further out, ask about the return address less one. */
  frameRuleAt(address: number, peek?: Peek): FrameRule | undefined {
    return this.search(address, peek, ({ region: { program }, linked }) =>
      attempt(`a call frame of ${program.name}`, this.warn, () => this.callFramesOf(program).ruleAt(linked)),
    );
  }

  /** The inlined calls that the code at `address` came from, innermost first. Their ranges are as linked. */
  inlinedCallsAt(address: number, peek?: Peek): InlinedCall[] {
    const calls = this.search(address, peek, ({ region: { program }, linked }) => {
      const { name, image } = program;
      if (!image || !elfBits(image)) return undefined;
      const read = (): InlinedCall[] => inlinedCallsAt(debugSectionsOf(new ElfFile(image)), linked);
      return attempt(`the inlined calls of ${name}`, this.warn, read);
    });
    return calls ?? [];
  }

  private callFramesOf(program: LoadedProgram): CallFrames {
    const known = this.callFrames.get(program);
    if (known) return known;
    const frames = new CallFrames();
    this.callFrames.set(program, frames);
    const { image } = program;
    if (!image || !elfBits(image)) return frames;
    for (const name of [".eh_frame", ".debug_frame"] as const) {
      attempt(`${name} of ${program.name}`, this.warn, () => frames.read(debugSectionsOf(new ElfFile(image)), name));
    }
    return frames;
  }

  /** The first answer among the regions that hold `address`. */
  private search<Answer>(address: number, peek: Peek | undefined, ask: (hit: Hit) => Answer): Answer | undefined {
    const running: Hit[] = [];
    const loaded: Hit[] = [];
    for (const region of this.regions()) {
      const { address: start, loadAddress, size } = region.section;
      if (contains(start, size, address)) running.push({ region, linked: address });
      else if (contains(loadAddress, size, address)) loaded.push({ region, linked: address - loadAddress + start });
    }
    const hits = peek ? bestMatches([...running, ...loaded], address, peek) : running.length > 0 ? running : loaded;
    for (const hit of hits) {
      const answer = ask(hit);
      if (answer !== undefined) return answer;
    }
    return undefined;
  }
}

function textOf(bytes: Uint8Array): string {
  return elfBits(bytes) ? new TextDecoder().decode(bytes.slice()) : decodeText(bytes);
}

function lazy<Value>(make: () => Value): () => Value {
  let value: Value | undefined;
  return () => (value ??= make());
}

function indexLabels(regions: readonly Region[]): Map<string, [Label, Region][]> {
  const index = new Map<string, [Label, Region][]>();
  for (const region of regions) {
    for (const label of region.labels) {
      const namesakes = index.get(label.name);
      if (namesakes) namesakes.push([label, region]);
      else index.set(label.name, [[label, region]]);
    }
  }
  return index;
}

function describe(label: Label, region: Region): NamedAddress {
  const { name, address, kind } = label;
  return { name, address, loadAddress: region.loadAddressOf(address), size: region.sizeOf(label), kind };
}

function describeSection({ section, program }: Region): LoadedSection {
  const { name, address, loadAddress, size, fileOffset } = section;
  return { program: program.name, name, address, loadAddress, size, fileOffset };
}

/** The hits whose bytes around `address` best match memory. */
function bestMatches(hits: readonly Hit[], address: number, peek: Peek): readonly Hit[] {
  if (hits.length < 2) return hits;
  const scores = hits.map(({ region, linked }) => {
    let compared = 0;
    let same = 0;
    for (let step = -COMPARED_BYTES / 2; step < COMPARED_BYTES / 2; step++) {
      if (!contains(region.section.address, region.section.size, linked + step)) continue;
      const [expected, actual] = [region.expectedByte(linked + step), peek((address + step) >>> 0)];
      if (expected === undefined || actual === undefined) continue;
      compared++;
      if (expected === actual) same++;
    }
    // With nothing to compare this is a half: behind a program that matches, ahead of one that does not.
    return (same + 1) / (compared + 2);
  });
  const best = Math.max(...scores);
  return hits.filter((_, index) => scores[index] === best);
}

/**
 * Where a line's code is entered. In a listing that is each separate run of it, such as each turn of a %rep. A
 * compiler scatters one statement, so there only its first address in each function counts.
 */
function entryPoints(placed: readonly Placed[]): Placed[] {
  const seen = new Map<Region, Set<Label | number | undefined>>();
  return placed
    .filter(({ span, region }) => {
      if (!span.isStatement) return false;
      const index = span.bits === undefined ? -1 : region.spanIndexAt(span.address);
      const key = index < 0 ? region.enclosing(span.address) : region.runAround(index).start;
      const keys = seen.get(region) ?? new Set();
      seen.set(region, keys);
      return !keys.has(key) && keys.add(key);
    })
    .sort((a, b) => byAddress(a.span, b.span));
}
