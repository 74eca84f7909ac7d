import { Page } from "../memory/page.ts";
import type { CodeCache } from "./code-cache.ts";
import type { ExecutionEvent } from "./events.ts";

/** Unsigned. */
export type BreakAddress = { readonly linear: number } | { readonly physical: number };

interface Breakpoint {
  readonly address: BreakAddress;
  readonly listener: (event: ExecutionEvent) => void;
}

/**
 * A debugger's breakpoints, which the guest cannot see. A linear address and its physical one share their offset in
 * the page, so instructions at such an offset are simply kept out of the cache: all others run at full speed, and a
 * breakpoint works before its page is loaded.
 */
export class Breakpoints {
  private readonly byOffset = new Map<number, readonly Breakpoint[]>();

  constructor(private readonly cache: CodeCache) {}

  /** Calls the listener before the instruction there. If it stops the machine, the instruction is not executed. */
  add(address: BreakAddress, listener: Breakpoint["listener"]): () => void {
    const offset = ("linear" in address ? address.linear : address.physical) & Page.OffsetMask;
    const breakpoint = { address, listener };
    this.byOffset.set(offset, [...(this.byOffset.get(offset) ?? []), breakpoint]);
    this.cache.dropAt(offset);
    return () => {
      const rest = this.byOffset.get(offset)?.filter((other) => other !== breakpoint) ?? [];
      if (rest.length > 0) this.byOffset.set(offset, rest);
      else this.byOffset.delete(offset);
    };
  }

  hasOffset(offset: number): boolean {
    return this.byOffset.size > 0 && this.byOffset.has(offset);
  }

  notify(event: ExecutionEvent): void {
    for (const { address, listener } of this.byOffset.get(event.linear & Page.OffsetMask) ?? []) {
      if ("linear" in address ? address.linear === event.linear : address.physical === event.physical) listener(event);
    }
  }
}
