import { viewOf } from "../common/elf.ts";
import { Limit } from "./program.ts";

const LEB_CONTINUES = 0x80;
const LEB_SIGN = 0x40;
const LONGEST_LEB = 19;
const DWARF_64 = 0xffff_ffff;

const decoder = new TextDecoder();

/** The NUL-terminated string at `offset`. Its length is capped, since many entries may share one endless string. */
export function nameAt(table: Uint8Array, offset: number): string {
  const longest = Math.min(table.length, offset + Limit.Name);
  let end = offset;
  while (end < longest && table[end] !== 0) end++;
  return decoder.decode(table.slice(offset, end));
}

/** A cursor over little-endian data, which throws rather than read past the end. */
export class ByteReader {
  private readonly view: DataView;

  constructor(
    private readonly bytes: Uint8Array,
    public position = 0,
  ) {
    this.view = viewOf(bytes);
  }

  get atEnd(): boolean {
    return this.position >= this.bytes.length;
  }

  /** Returns the position of the bytes skipped. */
  skip(length: number): number {
    const start = this.position;
    if (length < 0 || start + length > this.bytes.length) throw new Error("the data ends too early");
    this.position += length;
    return start;
  }

  u8(): number {
    return this.bytes[this.skip(1)];
  }

  i8(): number {
    return this.view.getInt8(this.skip(1));
  }

  u16(): number {
    return this.view.getUint16(this.skip(2), true);
  }

  u32(): number {
    return this.view.getUint32(this.skip(4), true);
  }

  unsigned(length: number): number {
    const start = this.skip(length);
    let value = 0;
    for (let index = length - 1; index >= 0; index--) value = value * 256 + this.bytes[start + index];
    return value;
  }

  uleb(): number {
    let value = 0;
    for (let count = 0, weight = 1; count < LONGEST_LEB; count++, weight *= 128) {
      const byte = this.u8();
      value += (byte & ~LEB_CONTINUES) * weight;
      if (!(byte & LEB_CONTINUES)) return value;
    }
    throw new Error("a number never ends");
  }

  sleb(): number {
    const start = this.position;
    const value = this.uleb();
    return this.bytes[this.position - 1] & LEB_SIGN ? value - 128 ** (this.position - start) : value;
  }

  string(): string {
    const end = this.bytes.indexOf(0, this.position);
    if (end < 0) throw new Error("a string never ends");
    return nameAt(this.bytes, this.skip(end + 1 - this.position));
  }

  /** A reader confined to the next `length` bytes. Its positions count from the same start as these. */
  take(length: number): ByteReader {
    const start = this.skip(length);
    return new ByteReader(this.bytes.subarray(0, this.position), start);
  }

  rest(): Uint8Array {
    return this.bytes.subarray(this.skip(this.bytes.length - this.position));
  }

  /** A DWARF unit: a length, and that many bytes. */
  unit(): ByteReader {
    const length = this.u32();
    if (length === DWARF_64) throw new Error("it is 64-bit DWARF; compile without -gdwarf64");
    return this.take(length);
  }
}
