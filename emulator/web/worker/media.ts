// Files as media. The machine reads a disk in the middle of an instruction, so these wait, which only a worker may.
import { InputError } from "../../common/errors.ts";
import { MiB } from "../../common/sizes.ts";
import type { Medium } from "../../devices/wiring.ts";
import { MANIFEST_NAME, type Manifest, type PublishedFile } from "../manifest.ts";

declare const FileReaderSync: new () => { readAsArrayBuffer(blob: Blob): ArrayBuffer };

export const BLOCK_SIZE = MiB;
const MOST_BLOCKS = 64;

enum Status {
  Whole = 200,
  Part = 206,
  /** From `faultline view`, with the reason as text. */
  CannotLoad = 422,
}

/** A medium that gets a block at a time, so that a disk of any size opens at once. */
export function mediumInBlocks(name: string, size: number, get: (start: number, end: number) => Uint8Array): Medium {
  const blocks = new Map<number, Uint8Array>();
  const blockAt = (start: number): Uint8Array => {
    const block = blocks.get(start) ?? get(start, Math.min(start + BLOCK_SIZE, size));
    blocks.set(start, block);
    if (blocks.size > MOST_BLOCKS) blocks.delete(blocks.keys().next().value as number);
    return block;
  };
  return {
    name,
    size,
    read(offset, length) {
      const bytes = new Uint8Array(length);
      const end = Math.min(offset + length, size);
      for (let at = offset; at < end; ) {
        const start = at - (at % BLOCK_SIZE);
        bytes.set(blockAt(start).subarray(at - start, end - start), at - offset);
        at = start + BLOCK_SIZE;
      }
      return bytes;
    },
  };
}

export function mediumOfFile(file: File): Medium {
  return mediumInBlocks(file.name, file.size, (start, end) => {
    try {
      return new Uint8Array(new FileReaderSync().readAsArrayBuffer(file.slice(start, end)));
    } catch {
      throw new InputError(`cannot read ${file.name}: it is a folder, or it has changed since it was opened`);
    }
  });
}

/** A server that knows nothing of ranges sends the whole file, which is then kept. */
export function mediumOnServer({ name, url, size }: PublishedFile): Medium {
  let whole: Uint8Array | undefined;
  return mediumInBlocks(name, size, (start, end) => {
    if (whole) return whole.subarray(start, end);
    const { status, bytes } = download(url, name, size > BLOCK_SIZE ? `bytes=${start}-${end - 1}` : undefined);
    if (status === Status.Part) return bytes;
    whole = bytes;
    return whole.subarray(start, end);
  });
}

export function downloadManifest(): Manifest {
  const text = new TextDecoder().decode(download(MANIFEST_NAME, MANIFEST_NAME).bytes);
  try {
    return JSON.parse(text);
  } catch {
    throw new InputError(`cannot use ${MANIFEST_NAME}: it is not JSON`);
  }
}

function download(url: string, name: string, range?: string): { status: number; bytes: Uint8Array } {
  const request = new XMLHttpRequest();
  request.open("GET", url, false);
  request.responseType = "arraybuffer";
  if (range) request.setRequestHeader("Range", range);
  try {
    request.send();
  } catch {
    throw new InputError(`cannot fetch ${name}: the server does not answer`);
  }
  const { status } = request;
  const bytes = new Uint8Array(request.response ?? 0);
  if (status === Status.Whole || status === Status.Part) return { status, bytes };
  if (status === Status.CannotLoad) throw new InputError(new TextDecoder().decode(bytes));
  throw new InputError(`cannot fetch ${name}: the server answers with status ${status}`);
}
