import { alignUp } from "../common/sizes.ts";

/** Builds a little-endian structure, one field after another. */
export class Packer {
  private readonly content: number[] = [];

  get length(): number {
    return this.content.length;
  }

  u8(...values: number[]): this {
    return this.integers(1, values);
  }

  u16(...values: number[]): this {
    return this.integers(2, values);
  }

  u32(...values: number[]): this {
    return this.integers(4, values);
  }

  u64(...values: number[]): this {
    for (const value of values) this.u32(value, Math.floor(value / 2 ** 32));
    return this;
  }

  bytes(bytes: Iterable<number>): this {
    for (const byte of bytes) this.content.push(byte);
    return this;
  }

  /** UTF-8, with no terminator. */
  text(text: string): this {
    return this.bytes(new TextEncoder().encode(text));
  }

  /** UTF-8, ended by a NUL. */
  string(text: string): this {
    return this.text(text).u8(0);
  }

  padTo(length: number): this {
    while (this.length < length) this.content.push(0);
    return this;
  }

  align(alignment: number): this {
    return this.padTo(alignUp(this.length, alignment));
  }

  build(): Uint8Array {
    return Uint8Array.from(this.content);
  }

  private integers(size: number, values: number[]): this {
    for (const value of values) {
      for (let index = 0; index < size; index++) this.content.push((value >>> (8 * index)) & 0xff);
    }
    return this;
  }
}
