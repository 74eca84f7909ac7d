import type { DiskFailure } from "../devices/disk.ts";
import { scanCodesOfKeys, scanCodesOfText } from "../devices/keymap.ts";

/** Whatever reaches the machine from outside. All but a `change` are plain data, and can be stored. */
export type Input =
  | { readonly kind: "type"; readonly text: string }
  /** Keys by name, such as "ctrl+c": see devices/keymap.ts. */
  | { readonly kind: "press"; readonly keys: string }
  | { readonly kind: "serial"; readonly bytes: readonly number[] }
  /** `disk` is an ATA position, from 0 to 3. */
  | { readonly kind: "disk-failure"; readonly disk: number | "floppy"; readonly failure: DiskFailure }
  /** The reset button. It also restarts a machine whose run has ended. */
  | { readonly kind: "reset" }
  /** A debugger's write to a register or to memory. It is made again on every replay. */
  | { readonly kind: "change"; readonly apply: () => void };

// An input is logged before a device sees it, so these throw an InputError for whatever the device would refuse.

export function typedInput(text: string): Input {
  scanCodesOfText(text);
  return { kind: "type", text };
}

export function pressedInput(keys: string): Input {
  scanCodesOfKeys(keys);
  return { kind: "press", keys };
}

export function serialInput(text: string): Input {
  return { kind: "serial", bytes: [...new TextEncoder().encode(text)] };
}

export function isTyping({ kind }: Input): boolean {
  return kind === "type" || kind === "press" || kind === "serial";
}

export interface TimedInput {
  readonly time: number;
  readonly input: Input;
}

/** The inputs of a run, stamped with the instruction count, so that a replay meets each at the same moment. */
export class InputLog {
  readonly entries: TimedInput[] = [];
  /** How many of them the machine has met. */
  position = 0;

  get nextTime(): number {
    return this.position < this.entries.length ? this.entries[this.position].time : Number.POSITIVE_INFINITY;
  }

  takeDue(now: number): Input | undefined {
    return this.nextTime <= now ? this.entries[this.position++].input : undefined;
  }

  dropFuture(): void {
    this.entries.length = this.position;
  }
}
