// Standard output and error, written directly. Node's streams take long to load, and buffer without a bound.
import { fstatSync, readFileSync, statSync, writeSync } from "node:fs";
import { HostError } from "../common/errors.ts";
import { KiB } from "../common/sizes.ts";
import { reasonOf } from "../host/files.ts";
import { Pipe } from "./pipes.ts";

const BUFFER_SIZE = 64 * KiB;
const RETRY_MILLISECONDS = 2;
const LINE_FEED = 0x0a;

/** What a pipe cannot take at once is sent later: see `drain`. */
export class Sink {
  /** Whether the last byte written ended a line. */
  isAtLineStart = true;
  private readonly buffer = Buffer.allocUnsafeSlow(BUFFER_SIZE);
  private length = 0;
  private lineEnd = 0;
  /** Null if it is none. It is looked for at the first write. */
  private pipe: Pipe | null | undefined;
  private ownFailure: NodeJS.ErrnoException | undefined;

  constructor(
    readonly descriptor: number,
    readonly name: string,
  ) {}

  /** Why it takes no more: EPIPE once its reader has gone. Later writes are dropped. */
  get failure(): NodeJS.ErrnoException | undefined {
    return this.ownFailure ?? this.pipe?.failure;
  }

  /** Whether it keeps a whole line of bytes. */
  get holdsLine(): boolean {
    return this.lineEnd > 0;
  }

  /** Keeps the byte until the next `flush` or `write`. */
  put(byte: number): void {
    this.buffer[this.length++] = byte;
    if (byte === LINE_FEED) this.lineEnd = this.length;
    if (this.length === BUFFER_SIZE) this.flush();
  }

  /** Likewise for a text. */
  putText(text: string): void {
    if (Buffer.byteLength(text) < BUFFER_SIZE - this.length) this.length += this.buffer.write(text, this.length);
    else this.write(text);
  }

  write(text: string): void {
    this.flush();
    this.send(Buffer.from(text));
  }

  /** For escape sequences that leave the cursor where it was. */
  writeControl(text: string): void {
    this.flush();
    const { isAtLineStart } = this;
    this.write(text);
    this.isAtLineStart = isAtLineStart;
  }

  flush(): void {
    if (this.length > 0) this.send(this.buffer.subarray(0, this.length));
    this.length = this.lineEnd = 0;
  }

  /** Keeps only the line that is still being written. */
  flushLines(): void {
    this.send(this.buffer.subarray(0, this.lineEnd));
    this.buffer.copyWithin(0, this.lineEnd, this.length);
    this.length -= this.lineEnd;
    this.lineEnd = 0;
  }

  /** Output that is cut short must not pass for the whole. */
  throwIfFailed(): void {
    if (this.failure) throw new HostError(`cannot write ${this.name}: ${reasonOf(this.failure)}`);
  }

  private send(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.isAtLineStart = bytes[bytes.length - 1] === LINE_FEED;
    if (this.pipe === undefined) this.pipe = Pipe.behind(this.descriptor) ?? null;
    if (this.pipe) this.pipe.write(bytes);
    else this.writeAll(bytes);
  }

  private writeAll(bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length && !this.failure; ) {
      try {
        done += writeSync(this.descriptor, bytes, done);
      } catch (error) {
        const failure = error as NodeJS.ErrnoException;
        if (failure.code === "EAGAIN") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
        else this.ownFailure = failure;
      }
    }
  }
}

export const standardOutput = new Sink(1, "standard output");
export const standardError = new Sink(2, "standard error");

/** Asks Node only about what may be a terminal, because that loads its streams. */
export function isTerminal(descriptor: 0 | 1 | 2): boolean {
  const status = fstatSync(descriptor);
  if (!status.isCharacterDevice() || status.rdev === statSync("/dev/null", { throwIfNoEntry: false })?.rdev)
    return false;
  return process[(["stdin", "stdout", "stderr"] as const)[descriptor]].isTTY === true;
}

/** Whether it is a terminal that moves its cursor and sets colours when it is told to. */
export function obeysEscapes(descriptor: 1 | 2): boolean {
  return isTerminal(descriptor) && process.env.TERM !== "dumb";
}

export function takesColour(descriptor: 1 | 2): boolean {
  return obeysEscapes(descriptor) && !process.env.NO_COLOR;
}

/** The system stops a background job that reads its terminal. Only Linux tells beforehand. */
export function isInForeground(): boolean {
  try {
    const stat = readFileSync("/proc/self/stat", "latin1");
    const [_state, _parent, group, _leader, _terminal, foreground] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return foreground === group || Number(foreground) <= 0;
  } catch {
    return true;
  }
}
