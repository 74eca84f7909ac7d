// What the APICs send each other. An I/O APIC entry and the interrupt command register lay it out alike.

export const Message = {
  Vector: 0xff,
  Delivery: 0x700,
  Logical: 0x800,
  RemoteIrr: 0x4000,
  LevelTriggered: 0x8000,
  Masked: 0x1_0000,
} as const;

export const Delivery = {
  Fixed: 0x000,
  LowestPriority: 0x100,
  Smi: 0x200,
  Nmi: 0x400,
  Init: 0x500,
  External: 0x700,
} as const;

/** The local APIC, as the I/O APIC sees it. */
export interface ApicReceiver {
  /** Returns whether the message was for this processor. */
  receive(message: number, destination: number): boolean;
  /** Whether the message would reach the processor now, rather than wait behind a higher priority. */
  wouldInterrupt(message: number, destination: number): boolean;
}

/** Whether an entry passes the 8259's output on, as a virtual wire. */
export function isVirtualWire(entry: number): boolean {
  return (entry & (Message.Masked | Message.Delivery)) === Delivery.External;
}

/** Both APICs have 32-bit registers on 16-byte boundaries. A narrower read gets its part of one. */
export function partOfRegister(value: number, offset: number): number {
  return offset & 0xc ? 0 : value >> (8 * (offset & 3));
}
