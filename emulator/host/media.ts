import { closeSync, constants, fdatasyncSync, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { hasVhdFooter, howToConvert } from "../boot/disk-formats.ts";
import { InputError } from "../common/errors.ts";
import { KiB } from "../common/sizes.ts";
import { SECTOR_SIZE } from "../devices/geometry.ts";
import type { Medium } from "../devices/wiring.ts";
import { tryTo } from "./files.ts";

const BLOCK_SIZE = 4 * KiB;
const ZEROS = new Uint8Array(BLOCK_SIZE);

/** An image file, read on demand. */
export class FileMedium implements Medium {
  readonly size: number;
  readonly persist: Medium["persist"];
  /** The same for two names of one file. */
  readonly identity: string;
  private readonly file: number;
  /** Saved writes may not go past this. */
  private readonly savedSize: number;
  /** What saved writes have replaced, by block, because a replay must read what was there at power-on. */
  private readonly originals = new Map<number, Uint8Array>();

  constructor(
    readonly name: string,
    savesWrites = false,
    /** The user has said that it is raw, whatever it looks like. */
    isRaw = false,
  ) {
    // Without O_NONBLOCK, opening a named pipe would wait for its writer.
    const flags = (savesWrites ? constants.O_RDWR : constants.O_RDONLY) | constants.O_NONBLOCK;
    const verb = savesWrites ? "read and write" : "read";
    this.file = tryTo(verb, name, () => openSync(name, flags));
    const status = fstatSync(this.file);
    tryTo(verb, name, () => {
      if (status.isFile()) return;
      this.close();
      throw new Error(status.isDirectory() ? "it is a folder" : "it is not a regular file");
    });
    this.size = status.size;
    this.identity = `${status.dev}:${status.ino}`;
    this.savedSize = savesWrites && !isRaw && hasVhdFooter(this) ? this.size - SECTOR_SIZE : Number.POSITIVE_INFINITY;
    if (savesWrites) this.persist = { write: (offset, bytes) => this.write(offset, bytes), flush: () => this.flush() };
  }

  read(offset: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    const inFile = Math.min(length, this.size - offset);
    tryTo("read", this.name, () => {
      for (let done = 0, count = 1; done < inFile && count > 0; done += count) {
        count = readSync(this.file, bytes, done, inFile - done, offset + done);
      }
    });
    for (const block of this.originals.size > 0 ? blocksOf(offset, length) : []) {
      const start = block * BLOCK_SIZE - offset;
      const original = this.originals.get(block);
      if (original) bytes.set(original.subarray(Math.max(0, -start), length - start), Math.max(0, start));
    }
    return bytes;
  }

  close(): void {
    closeSync(this.file);
  }

  /** It goes to the system at once, so it survives whatever ends this process. */
  private write(offset: number, bytes: Uint8Array): void {
    if (offset + bytes.length > this.savedSize) {
      throw new InputError(`the guest would overwrite the VHD footer of ${this.name}; ${howToConvert("vpc")}`);
    }
    for (const block of blocksOf(offset, bytes.length)) {
      if (this.originals.has(block)) continue;
      const original = this.read(block * BLOCK_SIZE, BLOCK_SIZE);
      this.originals.set(block, Buffer.compare(original, ZEROS) === 0 ? ZEROS : original);
    }
    tryTo("write", this.name, () => {
      for (let done = 0; done < bytes.length; ) {
        done += writeSync(this.file, bytes, done, bytes.length - done, offset + done);
      }
    });
  }

  private flush(): void {
    tryTo("write", this.name, () => fdatasyncSync(this.file));
  }
}

function* blocksOf(offset: number, length: number): Generator<number> {
  for (let block = Math.floor(offset / BLOCK_SIZE); block * BLOCK_SIZE < offset + length; block++) yield block;
}
