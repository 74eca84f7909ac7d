import { Attribute, DPL_SHIFT, isExpandDown, isReadable, isWritable } from "./descriptor.ts";
import { type Seg, Word } from "./registers.ts";

/** A segment register's words in the arena. The last three follow from the others, and make a limit check quick. */
export enum SegmentWord {
  Selector,
  Base,
  Limit,
  Attributes,
  Rights,
  Lowest,
  Highest,
  Count = 8,
}

export enum Right {
  Read = 1 << 0,
  Write = 1 << 1,
  /** Base 0 and all 4 GiB: an offset is its own linear address. */
  Flat = 1 << 2,
  Big = 1 << 3,
}

export const DATA_ATTRIBUTES = Attribute.Present | Attribute.CodeOrData | Attribute.ReadWrite | Attribute.Accessed;

export function segmentWord(segment: Seg, word: SegmentWord): number {
  return Word.Segments + segment * SegmentWord.Count + word;
}

/** A segment register: the selector that software sees, and the hidden copy of its descriptor that counts. */
export class Segment {
  /** Changes whenever `set` is called. */
  loads = 0;
  private readonly at: number;

  constructor(
    private readonly words: Int32Array,
    readonly index: Seg,
  ) {
    this.at = segmentWord(index, SegmentWord.Selector);
  }

  get selector(): number {
    return this.words[this.at + SegmentWord.Selector];
  }

  get base(): number {
    return this.words[this.at + SegmentWord.Base];
  }

  /** In bytes; -1 is 4 GiB less one. */
  get limit(): number {
    return this.words[this.at + SegmentWord.Limit];
  }

  get attributes(): number {
    return this.words[this.at + SegmentWord.Attributes];
  }

  get rights(): number {
    return this.words[this.at + SegmentWord.Rights];
  }

  get dpl(): number {
    return (this.attributes >> DPL_SHIFT) & 3;
  }

  /** False after a null selector. */
  get isUsable(): boolean {
    return (this.attributes & Attribute.Present) !== 0;
  }

  /** The default size of operands in a code segment, or of the stack pointer in a stack segment. */
  get size(): 2 | 4 {
    return this.rights & Right.Big ? 4 : 2;
  }

  /** Whether `length` bytes at `offset` lie within the limit. */
  contains(offset: number, length: number): boolean {
    const first = offset >>> 0;
    const lowest = this.words[this.at + SegmentWord.Lowest] >>> 0;
    return first >= lowest && first + length - 1 <= this.words[this.at + SegmentWord.Highest] >>> 0;
  }

  /** Fills the register, with no checks. */
  set(selector: number, base: number, limit: number, attributes: number): void {
    const { words, at } = this;
    this.loads = (this.loads + 1) & 0xffff;
    const isBig = (attributes & Attribute.Big) !== 0;
    const isDown = isExpandDown(attributes);
    const isEmpty = isDown && (limit | 0) === -1;
    words[at + SegmentWord.Selector] = selector;
    words[at + SegmentWord.Base] = base;
    words[at + SegmentWord.Limit] = limit;
    words[at + SegmentWord.Attributes] = attributes;
    words[at + SegmentWord.Lowest] = isEmpty ? 1 : isDown ? limit + 1 : 0;
    words[at + SegmentWord.Highest] = isEmpty ? 0 : !isDown ? limit : isBig ? -1 : 0xffff;
    let rights = isBig ? Right.Big : 0;
    if (attributes & Attribute.Present) {
      if (isReadable(attributes)) rights |= Right.Read;
      if (isWritable(attributes)) rights |= Right.Write;
      if (base === 0 && (limit | 0) === -1 && !isDown) rights |= Right.Flat;
    }
    words[at + SegmentWord.Rights] = rights;
  }

  setNull(selector: number): void {
    this.set(selector, this.base, this.limit, this.attributes & ~Attribute.Present);
  }
}
