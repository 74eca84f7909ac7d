// Standard output and error, written directly. Node's streams take long to load, and buffer without a bound.
import { writeSync } from "node:fs";
import { KiB } from "../common/sizes.ts";

const BUFFER_SIZE = 64 * KiB;
const RETRY_MILLISECONDS = 2;

/** A write waits for a slow reader, and so holds the guest back. */
export class Sink {
  /** Why it takes no more: EPIPE once its reader has gone. Later writes are dropped. */
  failure: NodeJS.ErrnoException | undefined;
  /** Whether the last byte written ended a line. */
  isAtLineStart = true;
  private readonly buffer = new Uint8Array(BUFFER_SIZE);
  private length = 0;

  constructor(readonly descriptor: number) {}

  /** Keeps the byte until the next `flush` or `write`. */
  put(byte: number): void {
    this.buffer[this.length++] = byte;
    if (this.length === BUFFER_SIZE) this.flush();
  }

  write(text: string): void {
    this.flush();
    this.send(Buffer.from(text));
  }

  flush(): void {
    if (this.length > 0) this.send(this.buffer.subarray(0, this.length));
    this.length = 0;
  }

  private send(bytes: Uint8Array): void {
    if (bytes.length > 0) this.isAtLineStart = bytes[bytes.length - 1] === 0x0a;
    for (let done = 0; done < bytes.length && !this.failure; ) {
      try {
        done += writeSync(this.descriptor, bytes, done);
      } catch (error) {
        const failure = error as NodeJS.ErrnoException;
        if (failure.code === "EAGAIN") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
        else this.failure = failure;
      }
    }
  }
}

export const standardOutput = new Sink(1);
export const standardError = new Sink(2);
