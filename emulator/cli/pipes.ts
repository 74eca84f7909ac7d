// Writing to a pipe whose reader is slow. A write that blocked would hold up signals and --timeout with it, so what
// does not fit waits here, and the guest is held back between two slices.
import { constants, fstatSync, openSync, writeSync } from "node:fs";
import { KiB } from "../common/sizes.ts";

const RETRY_MILLISECONDS = 1;
/** What surely fits in an empty socket, where each write also takes room of its own. */
const ROOM = { total: 32 * KiB, ofWrite: KiB } as const;

/** Standard output and error may be one pipe, and then keep their order. */
const pipes = new Map<string, Pipe>();

export class Pipe {
  failure: NodeJS.ErrnoException | undefined;
  readonly backlog: Uint8Array[] = [];
  private readonly descriptor: number;
  /** While writes may still block: how much more is safe. */
  private room: number | undefined;

  /** Undefined for a file or a terminal. */
  static behind(descriptor: number): Pipe | undefined {
    const status = fstatSync(descriptor);
    if (!status.isFIFO() && !status.isSocket()) return undefined;
    const identity = `${status.dev}:${status.ino}`;
    if (!pipes.has(identity)) pipes.set(identity, new Pipe(descriptor));
    return pipes.get(identity);
  }

  /** Linux can open a pipe anew, which leaves it as it is for the other programs that write to it. */
  private constructor(descriptor: number) {
    try {
      this.descriptor = openSync(`/proc/self/fd/${descriptor}`, constants.O_WRONLY | constants.O_NONBLOCK);
    } catch {
      this.descriptor = descriptor;
      this.room = ROOM.total;
    }
  }

  write(bytes: Uint8Array): void {
    if (this.failure) return;
    if (this.room !== undefined) this.takeRoom(this.room - bytes.length - ROOM.ofWrite);
    if (this.backlog.push(Buffer.from(bytes)) === 1) this.pump();
  }

  /** Node makes a descriptor non-blocking as it loads its stream, which takes longer than a short run should. */
  private takeRoom(left: number): void {
    this.room = left > 0 ? left : undefined;
    if (left <= 0) void (this.descriptor === 2 ? process.stderr : process.stdout);
  }

  private readonly pump = (): void => {
    const { backlog } = this;
    try {
      while (backlog.length > 0) {
        backlog[0] = backlog[0].subarray(writeSync(this.descriptor, backlog[0]));
        if (backlog[0].length === 0) backlog.shift();
      }
    } catch (error) {
      const failure = error as NodeJS.ErrnoException;
      if (failure.code === "EAGAIN") return void setTimeout(this.pump, RETRY_MILLISECONDS);
      this.failure = failure;
      backlog.length = 0;
    }
  };
}

/** Waits until the readers have taken all, or until `givesUp`. Returns whether they have. */
export async function drain(givesUp = (): boolean => false): Promise<boolean> {
  while ([...pipes.values()].some(({ backlog }) => backlog.length > 0)) {
    if (givesUp()) return false;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
  }
  return true;
}

export function dropBacklogs(): void {
  for (const { backlog } of pipes.values()) backlog.length = 0;
}
