// YAML with the line of every value. Each scalar stays the text that was written, so `contains: 0x10` is not "16".
import {
  constructFromEvents,
  EVENT_ID,
  type Event,
  FAILSAFE_SCHEMA,
  getScalarValue,
  mergeTag,
  parseEvents,
  YAMLException,
} from "js-yaml";
import { InputError } from "../common/errors.ts";
import { countLeading } from "../common/search.ts";

const SCHEMA = FAILSAFE_SCHEMA.withTags(mergeTag);
/** What decoding leaves of a byte that is not UTF-8. */
const UNDECODED = "\ufffd";
/** As in text that was copied from a web page. */
const NO_BREAK_SPACE_IN_SYNTAX = /^[ -]*([\w-]+:)?\u00a0/m;
/** Aliases of aliases can make a short file stand for billions of values. */
const MOST_VALUES = 1_000_000;

/** The keys and indexes that lead to a value. */
export type Path = readonly (string | number)[];

interface Position {
  readonly offset: number;
  readonly children: Map<string | number, Position>;
}

export class YamlFile {
  readonly value: unknown;
  private readonly root: Position;
  private readonly lineStarts: number[];
  private readonly anchorSizes = new Map<string, number>();
  private values = 0;

  /** Throws an InputError that starts with `name` and a line. */
  constructor(
    private readonly name: string,
    private readonly text: string,
  ) {
    this.lineStarts = [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)];
    try {
      const events = parseEvents(text, {});
      const documents = constructFromEvents(events, { source: text, schema: SCHEMA });
      if (documents.length > 1) throw new InputError(`${name}: it holds several YAML documents; remove the "---"`);
      this.value = documents[0];
      const contents = events.slice(1).values();
      this.root = this.locate(contents.next().value, contents, 0);
    } catch (error) {
      if (!(error instanceof YAMLException)) throw error;
      const pasted = text.search(NO_BREAK_SPACE_IN_SYNTAX);
      if (pasted >= 0) throw this.errorAt(pasted, "this line has a no-break space, where YAML needs a plain one");
      throw this.errorAt(error.mark?.position ?? 0, `this is not valid YAML: ${error.reason}`);
    }
  }

  /** The line of a value's key, or else of the nearest value that holds it. */
  lineOf(path: Path): number {
    let position = this.root;
    for (const key of path) {
      const child = position.children.get(key);
      if (!child) break;
      position = child;
    }
    return this.lineAt(position.offset);
  }

  private lineAt(offset: number): number {
    return countLeading(this.lineStarts, (start) => start <= offset);
  }

  /** Takes the events of one value. `fallback` is the offset for a value that is empty. */
  private locate(event: Event | undefined, rest: Iterator<Event>, fallback: number): Position {
    const children: Position["children"] = new Map();
    if (!event || event.type === EVENT_ID.DOCUMENT || event.type === EVENT_ID.POP) return { offset: 0, children };
    const anchor = this.text.slice(event.anchorStart, event.anchorEnd);
    const before = this.values++;
    if (event.type === EVENT_ID.ALIAS) {
      this.values += this.anchorSizes.get(anchor) ?? 0;
      if (this.values > MOST_VALUES) throw this.errorAt(event.anchorStart, "its aliases make the file too large");
      return { offset: event.anchorStart, children };
    }
    const offset = Math.max(fallback, event.type === EVENT_ID.SCALAR ? event.valueStart : event.start);
    if (event.type !== EVENT_ID.SCALAR) {
      for (let item: Event = rest.next().value; item.type !== EVENT_ID.POP; item = rest.next().value) {
        const position = this.locate(item, rest, offset);
        if (event.type === EVENT_ID.SEQUENCE) children.set(children.size, position);
        else {
          const key = item.type === EVENT_ID.SCALAR ? getScalarValue(this.text, item) : "";
          children.set(key, { ...this.locate(rest.next().value, rest, position.offset), offset: position.offset });
        }
      }
    } else if (this.text.slice(event.valueStart, event.valueEnd).includes(UNDECODED)) {
      throw this.errorAt(offset, "this text is neither UTF-8 nor UTF-16; save the file as UTF-8");
    }
    if (anchor) this.anchorSizes.set(anchor, this.values - before);
    return { offset, children };
  }

  private errorAt(offset: number, message: string): InputError {
    return new InputError(`${this.name}:${this.lineAt(offset)}: ${message}`);
  }
}
