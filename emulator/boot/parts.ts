import type { Cpu } from "../cpu/cpu.ts";
import type { Disk } from "../devices/disk.ts";
import type { PortBus } from "../devices/port-bus.ts";
import type { PhysicalMemory } from "../memory/physical.ts";

/** What the firmware is wired to. Like a real one, it reaches the chips through their ports. */
export interface Parts {
  readonly cpu: Cpu;
  readonly memory: PhysicalMemory;
  readonly ports: PortBus;
  /** The four ATA positions. */
  readonly disks: readonly (Disk | undefined)[];
  readonly floppy?: Disk;
  readonly cdrom?: Disk;
  powerOff(): void;
  /** Whether IRQ 0 would end a HLT. */
  timerWillInterrupt(): boolean;
}

/** A request for a BIOS service. */
export interface BiosCall {
  readonly vector: number;
  /** AH, which selects the function. */
  readonly function: number;
  /** AX as the guest passed it: some functions have subfunctions in AL. */
  readonly ax: number;
  readonly supported: boolean;
  /** The linear address of the INT instruction, or of the return point if the service was reached by a far call. */
  readonly caller: number;
}

/** Bytes that the firmware has put in RAM for the guest. */
export interface Load {
  readonly address: number;
  readonly length: number;
  readonly source: { readonly drive: string; readonly sector: number } | { readonly file: string };
  /** As in BiosCall. Absent if the firmware loaded them of its own accord. */
  readonly caller?: number;
}
