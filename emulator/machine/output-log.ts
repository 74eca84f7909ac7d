import { KiB, MiB } from "../common/sizes.ts";

/** Of more output than this, only the end is kept. A power of two. */
export const OUTPUT_LIMIT = 16 * MiB;

/** What the guest wrote to COM1 and port 0xE9. Positions count from power-on. */
export class OutputLog {
  /** How many bytes were written. Going back in time sets it back. */
  length = 0;
  private bytes = new Uint8Array(4 * KiB);
  private furthest = 0;

  /** The position of the oldest byte that is still kept. */
  get start(): number {
    return Math.min(this.length, Math.max(0, this.furthest - OUTPUT_LIMIT));
  }

  append(byte: number): void {
    if (this.length === this.bytes.length && this.length < OUTPUT_LIMIT) {
      const grown = new Uint8Array(2 * this.length);
      grown.set(this.bytes);
      this.bytes = grown;
    }
    if (this.length >= this.furthest - OUTPUT_LIMIT) this.bytes[this.length % OUTPUT_LIMIT] = byte;
    this.furthest = Math.max(this.furthest, ++this.length);
  }

  since(position: number): Uint8Array {
    const from = Math.min(Math.max(position, this.start), this.length);
    const result = new Uint8Array(this.length - from);
    const head = this.bytes.subarray(from % OUTPUT_LIMIT, (from % OUTPUT_LIMIT) + result.length);
    result.set(head);
    result.set(this.bytes.subarray(0, result.length - head.length), head.length);
    return result;
  }

  /** As UTF-8. */
  text(position = 0): string {
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(this.since(position));
  }
}
