import { InputError } from "../common/errors.ts";
import { hex } from "../common/format.ts";
import type { Run } from "../explain/run.ts";
import { Page } from "../memory/page.ts";
import { FrameFlag, UNBACKED } from "../memory/physical.ts";
import { lowAlias } from "../symbols/guest-view.ts";

export type Space = "linear" | "physical";

/** The part of a range, from `offset` on, that lies in one frame. */
export interface Piece {
  readonly physical: number;
  readonly offset: number;
  readonly length: number;
}

/** Memory as a debugger reads and writes it: with no regard for rights, and no effect on the TLB, tables or devices. */
export class GuestMemory {
  constructor(private readonly run: Run) {}

  /** Until paging is on, the addresses of a higher-half kernel stand for the place where it was loaded. */
  physicalOf(address: number, space: Space = "linear"): number | undefined {
    const { machine, symbols } = this.run;
    const at = address >>> 0;
    if (space === "physical") return at;
    if (machine.cpu.mmu.mode.enabled) return machine.cpu.mmu.peekPhysical(at);
    const section = at >= machine.memory.size ? symbols.sectionAt(at) : undefined;
    return section && at >= section.address ? lowAlias((at - section.address + section.loadAddress) >>> 0) : at;
  }

  /** The result ends early at the first page that is not mapped. */
  peek(address: number, length: number, space: Space = "linear"): Uint8Array {
    const bytes = new Uint8Array(length);
    let done = 0;
    for (const piece of this.pieces(address, length, space)) {
      bytes.set(this.run.machine.memory.readBytes(piece.physical, piece.length), done);
      done += piece.length;
    }
    return bytes.subarray(0, done);
  }

  read(address: number, length: number, space: Space = "linear"): Uint8Array {
    const bytes = this.peek(address, length, space);
    if (bytes.length < length) throw cannotAccess(address + bytes.length);
    return bytes;
  }

  /** All or nothing. In the past, it starts a new future. */
  write(address: number, bytes: Uint8Array, space: Space = "linear"): void {
    const { machine } = this.run;
    const { memory } = machine;
    const pieces = this.pieces(address, bytes.length, space);
    const mapped = pieces.reduce((sum, { length }) => sum + length, 0);
    if (mapped < bytes.length) throw cannotAccess(address + mapped);
    for (const { physical } of pieces) {
      if (!this.isRam(physical)) throw new InputError(`There is no RAM at physical address ${hex(physical, 1)}.`);
    }
    const kept = bytes.slice();
    const apply = (): void => {
      for (const { physical, offset, length } of pieces) {
        memory.writeBytes(physical, kept.subarray(offset, offset + length));
      }
    };
    machine.input({ kind: "change", apply });
  }

  isRam(physical: number): boolean {
    const { memory } = this.run.machine;
    const frame = memory.locate(physical);
    return frame !== UNBACKED && !(memory.frameFlags[frame] & FrameFlag.Rom);
  }

  /** Where a range lies, a page at a time, as far as it is mapped. */
  pieces(address: number, length: number, space: Space): Piece[] {
    const pieces = [];
    for (let offset = 0; offset < length; ) {
      const physical = this.physicalOf(address + offset, space);
      if (physical === undefined) break;
      const count = Math.min(length - offset, Page.Size - (physical & Page.OffsetMask));
      pieces.push({ physical, offset, length: count });
      offset += count;
    }
    return pieces;
  }
}

export function cannotAccess(address: number): InputError {
  return new InputError(`Cannot access memory at address ${hex(address, 1)}: its page is not mapped.`);
}

export function fromBytes(bytes: Uint8Array): bigint {
  return bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

export function toBytes(value: bigint, length: number): Uint8Array {
  return Uint8Array.from({ length }, (_, index) => Number(BigInt.asUintN(8, value >> BigInt(8 * index))));
}
