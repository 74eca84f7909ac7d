import type { FirmwareConfig } from "../boot/firmware.ts";
import type { Medium } from "../devices/wiring.ts";

export type EngineName = "interpreter" | "translator";

/** Everything that decides a run, apart from its input. */
export interface MachineConfig extends FirmwareConfig {
  /** In bytes: whole pages, from 1 MiB to `MAX_RAM`. */
  readonly memorySize: number;
  readonly disks?: readonly (Medium | undefined)[];
  readonly floppy?: Medium;
  readonly cdrom?: Medium;
  /** A ROM in place of the built-in BIOS. */
  readonly bios?: Uint8Array;
  /** The byte that RAM starts with. */
  readonly fillMemory?: number;
  /** Gives timers and disks repeatable jitter. */
  readonly seed?: number;
  /** How fast the processor is against the timers, in millions of instructions a second. */
  readonly mips?: number;
  /** Without it, the TLB never evicts. */
  readonly tlbEntries?: number;
  readonly engine?: EngineName;
  /** How often code runs in the interpreter before it is translated. Tests use 0. */
  readonly translateAfter?: number;
  /** By default 0xF4; null for none. */
  readonly exitPort?: { readonly base: number; readonly size: number } | null;
  /** A reset by the guest switches the machine off, as with QEMU's -no-reboot. */
  readonly powersOffOnReset?: boolean;
}
