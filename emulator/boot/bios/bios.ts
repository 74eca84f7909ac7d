import type { Signal } from "../../common/signal.ts";
import type { Load, Parts } from "../parts.ts";
import type { DataArea } from "./data-area.ts";

export type BootDevice = "floppy" | "disk" | "cdrom";

/** What every service works with. */
export interface Bios extends Parts {
  readonly data: DataArea;
  readonly bootOrder: readonly BootDevice[];
  readonly loads: Signal<Load>;
}
