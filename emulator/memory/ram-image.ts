import { Page } from "./page.ts";

const CHUNK_SHIFT = 8;
const CHUNK_FRAMES = 1 << CHUNK_SHIFT;
/** Up to this many are copied without a look, which keeps the start quick. */
const FEW_FRAMES = 256;
const POINTER_BYTES = 8;
/** What the host spends on a typed array beside its content. */
const ARRAY_OVERHEAD = 200;

type Chunk = (Uint8Array | undefined)[];

/** The content of RAM at one moment. Images share every frame, and every chunk of frames, that did not change. */
export class RamImage {
  constructor(private readonly chunks: readonly (Chunk | undefined)[] = []) {}

  /** Undefined for a frame that was never written. */
  frame(number: number): Uint8Array | undefined {
    return this.chunks[number >> CHUNK_SHIFT]?.[number & (CHUNK_FRAMES - 1)];
  }

  /** This image with some frames copied anew from `ram`. */
  updated(frames: readonly number[], ram: Uint8Array): RamImage {
    const chunks = [...this.chunks];
    const words = new Int32Array(ram.buffer, ram.byteOffset, ram.length / 4);
    for (const frame of frames) {
      const index = frame >> CHUNK_SHIFT;
      let chunk = chunks[index] ?? new Array(CHUNK_FRAMES);
      if (chunk === this.chunks[index]) chunk = chunk.slice();
      chunks[index] = chunk;
      const start = frame * Page.Size;
      const isFilled = frames.length > FEW_FRAMES && isOneByte(words, start / 4);
      chunk[frame & (CHUNK_FRAMES - 1)] = isFilled ? filledWith(ram[start]) : ram.slice(start, start + Page.Size);
    }
    return new RamImage(chunks);
  }

  /** The frames that the two images do not share. */
  differences(other: RamImage): number[] {
    const frames: number[] = [];
    for (let index = 0; index < Math.max(this.chunks.length, other.chunks.length); index++) {
      if (this.chunks[index] === other.chunks[index]) continue;
      for (let frame = index << CHUNK_SHIFT; frame < (index + 1) << CHUNK_SHIFT; frame++) {
        if (this.frame(frame) !== other.frame(frame)) frames.push(frame);
      }
    }
    return frames;
  }

  /** Whether the two hold the same bytes, apart from those that are `excused`. A frame that was never written differs. */
  equals(other: RamImage, excused?: (address: number, length: number) => boolean): boolean {
    return this.differences(other).every((frame) => {
      const [mine, theirs] = [this.frame(frame), other.frame(frame)];
      return theirs && mine?.every((byte, at) => byte === theirs[at] || excused?.(frame * Page.Size + at, 1));
    });
  }

  /** The host memory that this image takes beyond another. */
  bytesBeyond(other: RamImage): number {
    const ownChunks = this.chunks.filter((chunk, index) => chunk !== other.chunks[index]).length;
    const pointers = this.chunks.length + ownChunks * CHUNK_FRAMES;
    const ownFrames = this.differences(other).filter((frame) => isCopy(this.frame(frame))).length;
    return ownFrames * (Page.Size + ARRAY_OVERHEAD) + pointers * POINTER_BYTES;
  }
}

/** Kernels fill their free memory with zeros or with a mark. One array stands for all frames of the same byte. */
const filled: (Uint8Array | undefined)[] = [];

function filledWith(byte: number): Uint8Array {
  filled[byte] ??= new Uint8Array(Page.Size).fill(byte);
  return filled[byte];
}

/** Whether the frame that begins at a word holds the same byte throughout. */
function isOneByte(words: Int32Array, first: number): boolean {
  const pattern = Math.imul(words[first] & 0xff, 0x01010101);
  for (let i = first; i < first + Page.Size / 4; i++) if (words[i] !== pattern) return false;
  return true;
}

function isCopy(content: Uint8Array | undefined): boolean {
  return content !== undefined && content !== filled[content[0]];
}
