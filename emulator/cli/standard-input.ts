// Standard input, as bytes to be taken when the guest is ready for them.
import { fstatSync, readSync } from "node:fs";
import { MiB } from "../common/sizes.ts";
import type { InputSource } from "../host/input-router.ts";
import { nextTurn } from "./event-loop.ts";
import type { KeyFilter } from "./terminal-keys.ts";

/** Beyond this the writer has to wait. */
const READ_AHEAD = MiB;

/** `keys` is for a terminal, which is then in raw mode until `close`. `onChange` tells of new bytes, and of the end. */
export async function openStandardInput(onChange: () => void, keys?: KeyFilter): Promise<InputSource> {
  const status = fstatSync(0);
  if (!keys && !status.isFIFO() && !status.isSocket()) return new FileInput();
  const input = new StreamInput(onChange, keys);
  // What is in a pipe already is read now, so that it always reaches the guest at the same count.
  for (let turns = 0; turns < 3; turns++) await nextTurn();
  return input;
}

class FileInput implements InputSource {
  readonly isPending = false;
  private hasMore = true;

  take(most: number): Uint8Array {
    const bytes = new Uint8Array(this.hasMore ? most : 0);
    let length = 0;
    try {
      length = this.hasMore ? readSync(0, bytes) : 0;
    } catch {
      // What cannot be read, as under nohup, is empty.
    }
    this.hasMore = length > 0;
    return bytes.subarray(0, length);
  }

  close(): void {}
}

class StreamInput implements InputSource {
  private unread: Uint8Array = new Uint8Array(0);
  private hasEnded = false;

  constructor(
    private readonly onChange: () => void,
    private readonly keys?: KeyFilter,
  ) {
    if (keys) process.stdin.setRawMode(true);
    process.stdin.on("data", this.onData).on("end", this.onEnd).on("error", this.onEnd).resume();
  }

  get isPending(): boolean {
    return !this.hasEnded && (this.unread.length === 0 || this.keys !== undefined);
  }

  take(most: number): Uint8Array {
    const bytes = this.unread.subarray(0, most);
    this.unread = this.unread.subarray(bytes.length);
    if (this.unread.length < READ_AHEAD) process.stdin.resume();
    return bytes;
  }

  close(): void {
    // A terminal that has hung up answers with an error, so that listener goes last.
    if (this.keys) process.stdin.setRawMode(false);
    process.stdin.off("data", this.onData).off("end", this.onEnd).off("error", this.onEnd).pause();
  }

  private readonly onData = (bytes: Uint8Array): void => {
    this.unread = Buffer.concat([this.unread, this.keys?.filter(bytes) ?? bytes]);
    if (this.unread.length >= READ_AHEAD && !this.keys) process.stdin.pause();
    this.onChange();
  };

  private readonly onEnd = (): void => {
    this.hasEnded = true;
    this.onChange();
  };
}
