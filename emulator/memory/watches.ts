import type { Listener } from "../common/signal.ts";
import { Page } from "./page.ts";

interface Watch<Event> {
  readonly start: number;
  readonly end: number;
  readonly listener: Listener<Event>;
}

/** A watch of more pages than this is kept in one list, not page by page. */
const WIDE = 16;

/** Listeners on ranges of addresses, which are unsigned here. */
export class Watches<Event> {
  /** Of pages and wide watches. Nearly always there is none, and every TLB miss asks. */
  private count = 0;
  private readonly byPage = new Map<number, readonly Watch<Event>[]>();
  private wide: readonly Watch<Event>[] = [];

  /** Returns the function that removes the watch. */
  add(start: number, length: number, listener: Listener<Event>): () => void {
    const watch = { start, end: start + length, listener };
    this.update(watch, (list) => [...list, watch]);
    return () => this.update(watch, (list) => list.filter((other) => other !== watch));
  }

  coversPage(page: number): boolean {
    return this.count > 0 && (this.byPage.has(page) || overlapsAny(this.wide, page * Page.Size, Page.Size));
  }

  hasOnlyOneOn(page: number): boolean {
    return this.byPage.get(page)?.length === 1 && !overlapsAny(this.wide, page * Page.Size, Page.Size);
  }

  /** Whether a watch overlaps a range that lies within one page. */
  covers(start: number, length: number): boolean {
    if (this.count === 0) return false;
    const narrow = this.byPage.get(start >>> Page.Shift);
    return (narrow !== undefined && overlapsAny(narrow, start, length)) || overlapsAny(this.wide, start, length);
  }

  /** Tells every watch that overlaps a range within one page. */
  notify(start: number, length: number, event: Event): void {
    const narrow = this.byPage.get(start >>> Page.Shift) ?? [];
    for (const watch of this.wide.length === 0 ? narrow : [...narrow, ...this.wide]) {
      if (start < watch.end && watch.start < start + length) watch.listener(event);
    }
  }

  private update({ start, end }: Watch<Event>, change: (list: readonly Watch<Event>[]) => Watch<Event>[]): void {
    const first = Math.floor(start / Page.Size);
    const last = Math.floor((end - 1) / Page.Size);
    if (last - first >= WIDE) {
      this.wide = change(this.wide);
    } else {
      for (let page = first; page <= last; page++) {
        const list = change(this.byPage.get(page) ?? []);
        if (list.length > 0) this.byPage.set(page, list);
        else this.byPage.delete(page);
      }
    }
    this.count = this.byPage.size + this.wide.length;
  }
}

function overlapsAny<Event>(watches: readonly Watch<Event>[], start: number, length: number): boolean {
  for (const watch of watches) if (start < watch.end && watch.start < start + length) return true;
  return false;
}
