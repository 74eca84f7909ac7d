// The library. All that it promises is in this file, whose declarations need no other. docs/library.md is its guide.
import { LibraryPc } from "./testing/library.ts";

/** As for `faultline run`. Paths are relative to the current folder. */
export interface BootOptions {
  /** A boot disk, an ISO, a Multiboot kernel, or NASM source. With no image and no medium, the sample kernel boots. */
  readonly image?: string;
  /** Such as "64M". A number counts MiB. */
  readonly memory?: string | number;
  readonly disk?: string | readonly string[];
  readonly floppy?: string;
  readonly cdrom?: string;
  readonly bios?: string;
  readonly append?: string;
  readonly module?: string | readonly string[];
  readonly symbols?: string | readonly string[];
  readonly define?: string | readonly string[];
  /** Counted from power-on; 2,000,000,000 by default. */
  readonly maxInstructions?: number;
  /** Seconds of real time, for each call that runs the guest. */
  readonly timeout?: number;
  readonly fillMemory?: number;
  readonly seed?: number;
  /** The processor's speed against the timers, in millions of instructions a second; 100 by default. */
  readonly mips?: number;
  /** With a number of entries the TLB evicts, as a real one does. */
  readonly tlb?: number | "all";
  readonly engine?: "interpreter" | "translator";
  readonly noFinding?: string | readonly string[];
  /** More routines that count as a panic. */
  readonly panic?: string | readonly string[];
}

/** A number, a symbol, or a symbol with an offset, such as "table+8". Any other value throws. */
export type Address = number | bigint | string;

export type Goal =
  | string
  | RegExp
  | { readonly text: string; readonly in?: "output" | "screen" }
  | { readonly pattern: RegExp; readonly in?: "output" | "screen" }
  | { readonly symbol: Address }
  | { readonly instructions: number };

export interface DiskFault {
  readonly operation: "read" | "write";
  /** An ATA position from 0 to 3. By default the first disk. */
  readonly disk?: number | "floppy";
  /** Only transfers that include this sector fail. */
  readonly sector?: number;
  /** How many transfers fail: 1 by default, and Infinity for a disk that stays bad. */
  readonly times?: number;
}

export interface Finding {
  readonly id: string;
  readonly level: "error" | "warning";
  readonly message: string;
  readonly help: string;
  readonly blame: {
    readonly address: number;
    readonly symbol?: string;
    readonly file?: string;
    readonly line?: number;
  };
}

export interface Report {
  readonly outcome: "exit" | "power-off" | "halt" | "triple-fault" | "hang" | "limit" | "unsupported" | (string & {});
  /** What the guest wrote to port 0xF4. */
  readonly exitCode: number | null;
  readonly instructions: number;
  readonly output: string;
  readonly screen: readonly string[];
  /** How often each was raised, by vector. */
  readonly exceptions: Readonly<Record<number, number>>;
  readonly findings: readonly Finding[];
  /** The findings and the story of a crash, as `faultline run` prints them. */
  readonly explanation: string;
}

export interface Page {
  readonly physical: number;
  /** These three are the rights that all levels grant together. */
  readonly writable: boolean;
  readonly user: boolean;
  readonly noExecute: boolean;
  readonly accessed: boolean;
  readonly dirty: boolean;
  readonly global: boolean;
  readonly large: boolean;
}

export interface Snapshot {
  readonly instructions: number;
}

/** A PC that runs only while it is told to. Its disks are throwaway copies. */
export interface Pc {
  /** What the guest has written to COM1 and port 0xE9. */
  readonly output: string;
  /** One string for each row. */
  readonly screen: readonly string[];
  readonly instructions: number;

  /** Runs until the guest ends, has nothing left to do, or reaches a limit. */
  run(): Report;
  /** Stops at the very instruction that reaches the goal. If the guest never does, it throws, and explains why. */
  runUntil(goal: Goal): void;

  /** By default the text goes where the guest listens. The guest reads it once it runs on. */
  type(text: string, on?: "keyboard" | "serial"): void;
  /** Keys by name, such as "up" or "ctrl+c". */
  press(keys: string): void;
  failDisk(fault: DiskFault): void;
  /** The reset button. The disks keep what the guest wrote. */
  reboot(): void;

  /** Such as "eax", "cs" or "cr2". Unsigned. */
  register(name: string): number;
  addressOf(symbol: string): number;
  /** At a linear address. It throws where no page is mapped, and sets no accessed bit. */
  read(at: Address, length: number): Uint8Array;
  readDword(at: Address): number;
  readPhysical(at: Address, length: number): Uint8Array;
  /** How the page tables map an address; undefined if they do not. */
  page(at: Address): Page | undefined;

  /** Of the whole machine, disks too. It can be restored any number of times. */
  snapshot(): Snapshot;
  restore(snapshot: Snapshot): void;
  /** Closes the image files, and frees the memory for the next boot. */
  close(): void;
}

/** Powers a PC on, and stops it at the guest's first instruction. Throws if an option or a file cannot be used. */
export function boot(options: BootOptions = {}): Pc {
  return new LibraryPc(options);
}
