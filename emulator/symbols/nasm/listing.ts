import { joinPath } from "../paths.ts";
import { checkLimit, Limit, type Program, type Section, type SourceFile, type Span, type Warn } from "../program.ts";
import { evaluate } from "./expression.ts";
import { type Declared, layOut, withLoadAddresses } from "./layout.ts";
import { type Assembled, Preprocessor } from "./preprocessor.ts";
import { literalBytesOf, readRows, sizeOf } from "./rows.ts";
import { isData, isPadding, type Statement } from "./statement.ts";

/** NASM ends a value at the first space, unless it is in parentheses. */
const ATTRIBUTE = /(\w+)(?:=\s*(\([^=]*\)|\S+))?/g;
const PLAIN_NAME = /^[\w.?@$#~]+$/;
const RESTORE_SECTION = /^__\??sect\??__$/;
const DEEPEST_DEFINITION = 32;
const MOST_LOOK_UPS = 2_000_000;

interface ListingContext {
  /** The file that NASM was given, which a listing does not name. */
  readonly source: string;
  /** Where files lie, by the name that the source uses for them. */
  readonly paths?: Readonly<Record<string, string>>;
  /** Sections and symbols from a map or a linked file. Without them, they are worked out from the listing. */
  readonly layout?: Program;
  /** The BITS that the output format starts with. */
  readonly bits: number;
}

/** A section while it fills, or the space of an `absolute` or `struc`, which is in no section. */
interface Space extends Declared {
  readonly isAbsolute?: boolean;
  /** Their addresses count from the start of the section until it is placed. */
  readonly spans: { -readonly [Key in keyof Span]: Span[Key] }[];
}

/** A label, or an `equ` with the place that `$` means in it. */
interface Definition {
  readonly space: Space;
  readonly offset: number;
  readonly expression?: string;
  /** The label that local labels belong to there. */
  readonly scope: string;
}

/** Reads what `nasm -l` writes. */
export function readListing(text: string, context: ListingContext, warn: Warn): Program {
  return new ListingReader(text, context).read(warn);
}

class ListingReader {
  private readonly preprocessor: Preprocessor;
  private readonly spaces = new Map<string, Space>();
  private readonly sources = new Map<string, SourceFile>();
  private readonly definitions = new Map<string, Definition>();
  private readonly values = new Map<string, number>();
  private sections: readonly Section[] = [];
  private space: Space;
  /** The section last chosen without brackets, which `__SECT__` and `endstruc` return to. */
  private home: Space;
  private structure: string | undefined;
  private scope = "";
  private origin: string | undefined;
  private bits: number;
  private needsLinking = false;
  private lookUps = 0;

  constructor(
    text: string,
    private readonly context: ListingContext,
  ) {
    this.preprocessor = new Preprocessor(readRows(text), context.source);
    this.space = this.home = this.spaceNamed(".text");
    this.bits = context.bits;
  }

  read(warn: Warn): Program {
    for (const assembled of this.preprocessor.assembled()) {
      if (assembled.row.offset !== undefined) this.realign(assembled.row.offset);
      this.define(assembled.statement);
      if (assembled.row.offset !== undefined) this.emit(assembled, assembled.row.offset);
      this.obey(assembled);
    }
    const program = this.context.layout ?? this.inferLayout(warn);
    for (const section of program.sections) {
      for (const span of this.spaces.get(section.name)?.spans ?? []) {
        span.address += section.address;
        section.spans.push(span);
      }
    }
    return program;
  }

  /** Offsets run on within a section, so a jump in them reveals a change of section that the listing hid. */
  private realign(offset: number): void {
    if (this.preprocessor.isExact || this.space.size === offset) return;
    const fitting = [...this.spaces.values()].find((space) => space.size === offset);
    const unseen = this.context.layout?.sections.find(({ name }) => offset === 0 && !this.spaces.has(name));
    if (fitting) this.space = fitting;
    else if (unseen) this.space = this.spaceNamed(unseen.name);
  }

  private define({ label, word, operands }: Statement): void {
    if (label === undefined || this.context.layout || !PLAIN_NAME.test(label)) return;
    const expression = word === "equ" ? operands : undefined;
    if (!label.startsWith(".") && expression === undefined) this.scope = label;
    const { space, scope } = this;
    this.definitions.set(qualify(label, scope), { space, offset: space.size, expression, scope });
  }

  private emit({ row, statement, written, file, line }: Assembled, offset: number): void {
    const { spans } = this.space;
    const size = sizeOf(row);
    this.space.size = offset + size;
    // After several statements in one row, such as smartalign's, the count is ambiguous and may come out too high.
    const previous = spans.at(-1);
    if (previous && previous.address + previous.size > offset) {
      previous.size = Math.max(0, offset - previous.address);
    }
    const isFiller = isPadding(written) || isPadding(statement);
    const content = isData(statement) ? "data" : isFiller ? "padding" : "code";
    const source = this.sourceNamed(file);
    const hexBytes = literalBytesOf(row);
    spans.push({ address: offset, size, source, line, content, isStatement: true, bits: this.bits, hexBytes });
  }

  private obey({ statement: { word, operands }, row }: Assembled): void {
    switch (word) {
      case "section":
      case "segment":
        this.enterSection(operands);
        if (!row.text.trimStart().startsWith("[")) this.home = this.space;
        break;
      case "absolute":
        this.space = newAbsoluteSpace(this.evaluate(operands) ?? 0);
        break;
      case "struc":
        this.enterStructure(operands);
        break;
      case "endstruc":
        this.define({ label: `${this.structure}_size`, word: "equ", operands: `$ - ${this.structure}` });
        this.space = this.home;
        break;
      case "align":
      case "alignb":
      case "sectalign":
        if (this.context.layout) break;
        this.space.alignment = Math.max(this.space.alignment, this.evaluate(operands.split(",")[0]) ?? 0);
        break;
      case "bits":
        this.bits = this.evaluate(operands) ?? this.bits;
        break;
      case "use16":
      case "use32":
        this.bits = Number(word.slice("use".length));
        break;
      case "org":
        this.origin = operands;
        break;
      case "global":
      case "extern":
        this.needsLinking = true;
        break;
      default:
        if (RESTORE_SECTION.test(word)) this.space = this.home;
    }
  }

  private enterSection(operands: string): void {
    const [name] = operands.split(/\s/, 1);
    this.space = this.spaceNamed(this.preprocessor.resolve(name));
    for (const [, key, value = ""] of operands.slice(name.length).matchAll(ATTRIBUTE)) {
      this.space.attributes.set(key.toLowerCase(), value.trim());
    }
  }

  private enterStructure(operands: string): void {
    const [name, base = "0"] = operands.split(",");
    this.structure = name.trim();
    this.space = newAbsoluteSpace(this.evaluate(base) ?? 0);
    this.define({ label: this.structure, word: "", operands: "" });
  }

  private inferLayout(warn: Warn): Program {
    const spaces = [...this.spaces.values()];
    const isPlaced = spaces.some(({ attributes }) => attributes.has("start") || attributes.has("vstart"));
    if (this.needsLinking && this.origin === undefined && !isPlaced) {
      throw new Error("a linker chose its addresses; assemble with -g, and give the linked ELF file");
    }
    const origin = this.origin === undefined ? undefined : (this.evaluate(this.origin) ?? Number.NaN);
    const sections = withLoadAddresses(layOut(spaces, origin, (expression) => this.evaluate(expression), warn));
    this.sections = sections;
    const constants = new Map<string, number>();
    for (const [name, { space, expression }] of this.definitions) {
      const address = this.valueOf(name, 0);
      if (address === undefined) continue;
      if (space.isAbsolute || (expression !== undefined && expression !== "$")) constants.set(name, address);
      else this.sectionOf(space)?.labels.push({ name, address, kind: "label" });
    }
    return { sections, constants };
  }

  private evaluate(expression: string, depth = 0, at?: Definition): number | undefined {
    return evaluate(expression, (name) => {
      if (at && name === "$") return this.addressOf(at.space, at.offset);
      if (at && name === "$$") return this.addressOf(at.space, 0);
      return this.valueOf(qualify(name, at?.scope ?? this.scope), depth + 1);
    });
  }

  private valueOf(name: string, depth: number): number | undefined {
    const known = this.values.get(name) ?? this.context.layout?.constants.get(name);
    if (known !== undefined || depth > DEEPEST_DEFINITION || ++this.lookUps > MOST_LOOK_UPS) return known;
    const definition = this.definitions.get(name);
    const expression = definition ? definition.expression : this.preprocessor.defines.get(name);
    if (expression === undefined) return definition && this.addressOf(definition.space, definition.offset);
    const value = this.evaluate(expression, depth, definition);
    if (definition && value !== undefined) this.values.set(name, value);
    return value;
  }

  private addressOf(space: Space, offset: number): number | undefined {
    const start = space.isAbsolute ? 0 : this.sectionOf(space)?.address;
    return start === undefined ? undefined : (start + offset) >>> 0;
  }

  private sectionOf(space: Space): Section | undefined {
    return this.sections.find((section) => section.name === space.name);
  }

  private spaceNamed(name: string): Space {
    const space = this.spaces.get(name) ?? { name, attributes: new Map(), alignment: 0, size: 0, spans: [] };
    checkLimit(this.spaces.set(name, space).size, Limit.Sections, "sections");
    return space;
  }

  private sourceNamed(written: string): SourceFile {
    let source = this.sources.get(written);
    if (!source) {
      const { paths = {} } = this.context;
      const name = joinPath("", Object.hasOwn(paths, written) ? paths[written] : written);
      source = { name, path: name, listed: this.preprocessor.texts.get(written) };
      this.sources.set(written, source);
    }
    return source;
  }
}

function newAbsoluteSpace(start: number): Space {
  return { name: "", isAbsolute: true, attributes: new Map(), alignment: 0, size: start, spans: [] };
}

function qualify(label: string, scope: string): string {
  return label.startsWith(".") && !label.startsWith("..") ? scope + label : label;
}
