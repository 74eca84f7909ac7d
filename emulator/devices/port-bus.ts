// The I/O address space, which IN and OUT reach.
import { Signal } from "../common/signal.ts";
import type { Size } from "../common/sizes.ts";
import type { Registers } from "./wiring.ts";

const PORTS = 0x1_0000;
/** What a byte reads as when nothing drives the bus. */
export const FLOATING = 0xff;

export interface PortAccess {
  readonly direction: "in" | "out";
  readonly port: number;
  readonly size: Size;
  /** Unsigned. */
  readonly value: number;
}

interface Block {
  readonly base: number;
  readonly registers: Registers;
  readonly widest: Size;
}

const EMPTY: Block = { base: 0, registers: { read: () => FLOATING, write: () => {} }, widest: 1 };

export class PortBus {
  /** A write is announced before the device sees it, a read once its value is known. */
  readonly accesses = new Signal<PortAccess>();
  /** How many there have been, replays included. */
  accessCount = 0;
  private readonly blocks: Block[] = [EMPTY];
  private readonly blockOfPort = new Uint8Array(PORTS);

  /** Takes over `length` ports. An access wider than `widest` is split into bytes at successive ports, as on ISA. */
  attach(base: number, length: number, registers: Registers, widest: Size = 1): void {
    this.blockOfPort.fill(this.blocks.length, base, base + length);
    this.blocks.push({ base, registers, widest });
  }

  /** A 4-byte result is signed. */
  read(port: number, size: Size): number {
    this.accessCount++;
    const block = this.blocks[this.blockOfPort[port]];
    const value = size <= block.widest ? block.registers.read(port - block.base, size) : this.readBytes(port, size);
    if (this.accesses.active) this.accesses.emit({ direction: "in", port, size, value: truncate(value, size) >>> 0 });
    return truncate(value, size);
  }

  write(port: number, size: Size, untruncated: number): void {
    this.accessCount++;
    const value = truncate(untruncated, size);
    if (this.accesses.active) this.accesses.emit({ direction: "out", port, size, value: value >>> 0 });
    const block = this.blocks[this.blockOfPort[port]];
    if (size <= block.widest) block.registers.write(port - block.base, size, value);
    else this.writeBytes(port, size, value);
  }

  private readBytes(first: number, size: Size): number {
    let value = 0;
    for (let index = 0; index < size; index++) {
      const port = (first + index) % PORTS;
      const block = this.blocks[this.blockOfPort[port]];
      value |= (block.registers.read(port - block.base, 1) & 0xff) << (8 * index);
    }
    return value;
  }

  private writeBytes(first: number, size: Size, value: number): void {
    for (let index = 0; index < size; index++) {
      const port = (first + index) % PORTS;
      const block = this.blocks[this.blockOfPort[port]];
      block.registers.write(port - block.base, 1, (value >>> (8 * index)) & 0xff);
    }
  }
}

function truncate(value: number, size: Size): number {
  return value & (-1 >>> (32 - 8 * size));
}

/** Ports that act on a write, and leave the bus floating on a read. */
export function writeOnly(onWrite: (value: number) => void): Registers {
  return { read: () => -1, write: (_offset, _size, value) => onWrite(value) };
}
