import { blamingHost } from "../common/errors.ts";
import { KiB, MiB } from "../common/sizes.ts";

/**
 * All guest state lives in one `WebAssembly.Memory`, at these byte offsets, so that the interpreter and generated
 * code work on the same bytes. The host backs a page only once it is touched, so the large tables cost nothing.
 */
export enum Area {
  Processor = 0,
  /** A few words, in the processor's page: see `CopyRun`. */
  CopyRun = 3 << 10,
  /** One word for each linear page: see `Tlb.shortcuts`. */
  Shortcuts = 1 << 20,
  /** One word for each linear page: see `Tlb.entry`. */
  TlbEntries = 5 << 20,
  /** One byte of `FrameFlag`s for each frame. */
  FrameFlags = 9 << 20,
  Translator = 10 << 20,
  /** One word each for each frame: see `TableGuard`. They are set when it guards a frame, and so are never cleared. */
  TableRoles = 26 << 20,
  TableGenerations = 29 << 20,
  Ram = 32 << 20,
}

const WASM_PAGE = 64 * KiB;

/** The rest of the address space is left to devices and the ROM. */
export const MAX_RAM = 3072 * MiB;

let spare: WebAssembly.Memory | undefined;

/** An arena that is as good as new, with room for `ramSize` bytes of RAM. Its last page is the translator's. */
export function acquireArena(ramSize: number): WebAssembly.Memory {
  const pages = Math.ceil((Area.Ram + ramSize) / WASM_PAGE) + 1;
  const reused = spare?.buffer.byteLength === pages * WASM_PAGE ? spare : undefined;
  spare = undefined;
  try {
    return reused ?? new WebAssembly.Memory({ initial: pages, maximum: pages });
  } catch (error) {
    throw blamingHost(error);
  }
}

/** Offers a zeroed arena to the next machine. A new one costs a garbage collection, which outlasts a short test. */
export function releaseArena(arena: WebAssembly.Memory): void {
  spare = arena;
}
