// How a guest is published beside the page: one JSON file that describes it, and names the files that hold its bytes.
import type { FindingId } from "../explain/finding.ts";
import type { Guest } from "../explain/run.ts";
import type { MachineConfig } from "../machine/config.ts";
import type { TimedInput } from "../machine/input.ts";
import type { SymbolInput } from "../symbols/inputs.ts";

export const MANIFEST_NAME = "guest.json";
export const MANIFEST_VERSION = 1;

/** Where the page pauses of its own accord. */
export interface Stops {
  readonly until?: string;
  readonly maxInstructions?: number;
}

export interface PageGuest extends Guest {
  readonly stops?: Stops;
}

export interface PublishedFile {
  /** What the user calls it. */
  readonly name: string;
  /** Relative to the page. */
  readonly url: string;
  readonly size: number;
}

type Media = "kernel" | "disks" | "floppy" | "cdrom" | "bios" | "modules";

interface PublishedSymbols extends Omit<SymbolInput, "name" | "bytes" | "image"> {
  readonly file: PublishedFile;
  readonly image?: PublishedFile;
}

export interface Manifest {
  readonly version: typeof MANIFEST_VERSION;
  readonly settings: Omit<MachineConfig, Media>;
  readonly kernel?: PublishedFile;
  /** By ATA position. */
  readonly disks: readonly (PublishedFile | null)[];
  readonly floppy?: PublishedFile;
  readonly cdrom?: PublishedFile;
  readonly bios?: PublishedFile;
  readonly modules: readonly PublishedFile[];
  readonly symbols: readonly PublishedSymbols[];
  /** Each is named by the path under which the symbols ask for it. */
  readonly sources: readonly PublishedFile[];
  readonly inputs: readonly TimedInput[];
  readonly disabledFindings: readonly FindingId[];
  readonly panics?: readonly string[];
  readonly stops: Stops;
}
