/** An offset at which the interpreter often had to take over. */
export interface HotSpot {
  readonly offset: number;
  /** Where the interpreter last ended up from there, as an offset from the same page. */
  readonly next: number;
  /** Whether it had a real share of the time, rather than adding up over a long run. */
  readonly isBusy: boolean;
}

/** A spot is busy if the interpreter ran one in this many instructions from there. */
const BUSY_SHARE = 200;
/** Spots with this much of the threshold are compiled along with one that reaches it. */
const WARM = 1 / 8;

/** How many instructions were interpreted from each offset of a page, since it was last compiled or changed. */
export class Profile {
  /** How often the interpreter came to the page. */
  visits = 0;
  /** What the threshold is multiplied by. It doubles each time that a write makes compiled code useless. */
  patience = 1;
  private readonly spots = new Map<number, { heat: number; next: number; readonly since: number }>();

  /** Returns the spot's heat. */
  add(offset: number, instructions: number, next: number, now: number): number {
    let spot = this.spots.get(offset);
    if (!spot) {
      spot = { heat: 0, next, since: now };
      this.spots.set(offset, spot);
    }
    spot.next = next;
    spot.heat += instructions;
    return spot.heat;
  }

  /** Hottest first. */
  warmSpots(threshold: number, now: number): HotSpot[] {
    return [...this.spots]
      .filter(([, { heat }]) => heat >= threshold * WARM)
      .sort(([, a], [, b]) => b.heat - a.heat)
      .map(([offset, { heat, next, since }]) => ({ offset, next, isBusy: heat * BUSY_SHARE > now - since }));
  }

  forget(offset: number): void {
    this.spots.delete(offset);
  }

  clear(): void {
    this.spots.clear();
  }
}
