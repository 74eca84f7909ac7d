// A disk: an image file, and over it whatever the guest has written. The ATA drives and the BIOS share it.
import { Unsupported } from "../common/errors.ts";
import { Signal } from "../common/signal.ts";
import { KiB, MiB } from "../common/sizes.ts";
import { capacity, floppyGeometry, type Geometry, hardDiskGeometry, SECTOR_SIZE } from "./geometry.ts";
import type { Medium, Stateful } from "./wiring.ts";

export { SECTOR_SIZE };
export const CD_SECTOR_SIZE = 2048;

/** Writes are kept in blocks of this size, which snapshots share until one is written again. */
const BLOCK_SIZE = 16 * KiB;
const OVERLAY_LIMIT = 512 * MiB;

type DiskKind = "hard-disk" | "floppy" | "cdrom";
type DiskOperation = "read" | "write";

export interface DiskTransfer {
  /** The disk's name. */
  readonly drive: string;
  readonly operation: DiskOperation;
  readonly sector: number;
  readonly count: number;
  readonly failed: boolean;
}

export interface DiskFailure {
  readonly operation: DiskOperation;
  /** Only transfers that include this sector fail. Without it, any transfer does. */
  readonly sector?: number;
  /** How many transfers fail: Infinity for a sector that stays bad. */
  readonly times: number;
}

export interface DiskState {
  readonly blocks: ReadonlyMap<number, Uint8Array>;
  readonly failures: readonly DiskFailure[];
}

export class Disk implements Stateful<DiskState> {
  readonly transfers = new Signal<DiskTransfer>();
  readonly sectorSize: number;
  /** The capacity, which may exceed the image's length. */
  readonly sectors: number;
  /** The drive's own geometry. A BIOS translates it when there are more than 1,024 cylinders. */
  readonly geometry: Geometry;
  /** Whether writes reach `medium.persist`. Off during replay, when the file has seen them already. */
  persisting = true;

  private blocks: ReadonlyMap<number, Uint8Array> = new Map();
  /** The map and those of its blocks that no snapshot holds, and that may therefore change in place. */
  private unshared?: { readonly blocks: Map<number, Uint8Array>; readonly owned: Set<number> };
  private failures: readonly DiskFailure[] = [];

  /** `name` is the drive's, such as "hda". */
  constructor(
    readonly name: string,
    readonly medium: Medium,
    readonly kind: DiskKind = "hard-disk",
  ) {
    this.sectorSize = kind === "cdrom" ? CD_SECTOR_SIZE : SECTOR_SIZE;
    const inImage = Math.ceil(medium.size / this.sectorSize);
    this.geometry = kind === "floppy" ? floppyGeometry(medium) : hardDiskGeometry(inImage);
    this.sectors = kind === "cdrom" ? inImage : Math.max(inImage, capacity(this.geometry));
  }

  contains(sector: number, count: number): boolean {
    return sector >= 0 && sector + count <= this.sectors;
  }

  /** A transfer to the guest. Undefined if it fails: out of range, or by an injected failure. */
  read(sector: number, count: number): Uint8Array | undefined {
    return this.attempt("read", sector, count) ? this.peek(sector, count) : undefined;
  }

  /** A copy of the present content, with no event and no failure. */
  peek(sector: number, count: number): Uint8Array {
    const start = sector * this.sectorSize;
    const bytes = new Uint8Array(count * this.sectorSize);
    forEachPiece(start, bytes.length, (index, within, done, length) => {
      const written = this.blocks.get(index)?.subarray(within, within + length);
      bytes.set(written ?? this.medium.read(start + done, length), done);
    });
    return bytes;
  }

  /** A transfer of whole sectors from the guest. False if it fails, and then nothing is written. */
  write(sector: number, bytes: Uint8Array): boolean {
    if (!this.attempt("write", sector, Math.ceil(bytes.length / this.sectorSize))) return false;
    const start = sector * this.sectorSize;
    forEachPiece(start, bytes.length, (index, within, done, length) => {
      this.writableBlock(index).set(bytes.subarray(done, done + length), within);
    });
    if (this.persisting) this.medium.persist?.write(start, bytes);
    return true;
  }

  flush(): void {
    if (this.persisting) this.medium.persist?.flush();
  }

  /** Makes coming transfers fail. */
  fail(failure: DiskFailure): void {
    if (failure.times > 0) this.failures = [...this.failures, { ...failure }];
  }

  save(): DiskState {
    this.unshared = undefined;
    return { blocks: this.blocks, failures: this.failures };
  }

  restore(state: DiskState): void {
    this.unshared = undefined;
    this.blocks = state.blocks;
    this.failures = state.failures;
  }

  private attempt(operation: DiskOperation, sector: number, count: number): boolean {
    const refused = !this.contains(sector, count) || (operation === "write" && this.kind === "cdrom");
    const failed = refused || this.takeFailure(operation, sector, count);
    if (this.transfers.active) this.transfers.emit({ drive: this.name, operation, sector, count, failed });
    return !failed;
  }

  private takeFailure(operation: DiskOperation, first: number, count: number): boolean {
    const due = this.failures.find(
      ({ operation: failing, sector = first }) => failing === operation && sector >= first && sector < first + count,
    );
    if (!due) return false;
    this.failures = this.failures
      .map((failure) => (failure === due ? { ...failure, times: failure.times - 1 } : failure))
      .filter((failure) => failure.times > 0);
    return true;
  }

  private writableBlock(index: number): Uint8Array {
    this.unshared ??= { blocks: new Map(this.blocks), owned: new Set() };
    const { blocks, owned } = this.unshared;
    this.blocks = blocks;
    const present = blocks.get(index);
    if (present && owned.has(index)) return present;
    if (!present && blocks.size * BLOCK_SIZE >= OVERLAY_LIMIT) {
      throw new Unsupported(`room to change more than ${OVERLAY_LIMIT / MiB} MiB of disk ${this.name} in one run`);
    }
    const block = new Uint8Array(BLOCK_SIZE);
    block.set(present ?? this.medium.read(index * BLOCK_SIZE, BLOCK_SIZE));
    blocks.set(index, block);
    owned.add(index);
    return block;
  }
}

/** Cuts a range of bytes at block boundaries. `done` counts the bytes before the piece. */
function forEachPiece(
  start: number,
  total: number,
  visit: (block: number, within: number, done: number, length: number) => void,
): void {
  for (let done = 0; done < total; ) {
    const within = (start + done) % BLOCK_SIZE;
    const length = Math.min(BLOCK_SIZE - within, total - done);
    visit(Math.floor((start + done) / BLOCK_SIZE), within, done, length);
    done += length;
  }
}
