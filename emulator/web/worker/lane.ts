import { countLeading } from "../../common/search.ts";
import { type Bar, TIMELINE_COLUMNS } from "../protocol.ts";

/** Events that lie close together. Only the first is remembered in full. */
interface Cluster<Event> {
  readonly time: number;
  readonly event: Event;
  last: number;
  count: number;
}

export const MAX_CLUSTERS = 1 << 14;

/** One kind of event over time, in bounded memory: when it is full, events that lie close together merge. */
export class Lane<Event> {
  total = 0;
  private clusters: Cluster<Event>[] = [];
  /** No cluster spans this many instructions. */
  private grain = 1;

  get length(): number {
    return this.clusters.length;
  }

  /** Events come in the order of their times. */
  add(time: number, event: Event): void {
    this.total++;
    this.append({ time, event, last: time, count: 1 });
    if (this.clusters.length >= MAX_CLUSTERS) this.coarsen();
  }

  /** Of a cluster that spans the time, the events are taken to be evenly spread. */
  forgetFrom(time: number): void {
    this.clusters.length = this.indexFrom(time);
    const cut = this.clusters.at(-1);
    if (cut && cut.last >= time) {
      cut.count = Math.ceil(((cut.count - 1) * (time - cut.time)) / (cut.last - cut.time));
      cut.last = time - 1;
    }
    this.total = this.clusters.reduce((sum, { count }) => sum + count, 0);
  }

  /** The last cluster that begins at or before a time. */
  latest(time: number): Readonly<Cluster<Event>> | undefined {
    return this.clusters[this.indexFrom(time + 1) - 1];
  }

  bars(start: number, end: number, label: (event: Event) => string): Bar[] {
    const bars: { -readonly [Key in keyof Bar]: Bar[Key] }[] = [];
    for (const { time, event, count } of this.clusters.slice(this.indexFrom(start), this.indexFrom(end))) {
      const column = Math.floor(((time - start) / (end - start)) * TIMELINE_COLUMNS);
      const previous = bars.at(-1);
      if (previous?.column === column) previous.count += count;
      else bars.push({ column, count, time, label: label(event) });
    }
    return bars;
  }

  private append(cluster: Cluster<Event>): void {
    const previous = this.clusters.at(-1);
    if (previous && cluster.last - previous.time < this.grain) {
      previous.last = cluster.last;
      previous.count += cluster.count;
    } else {
      this.clusters.push(cluster);
    }
  }

  private coarsen(): void {
    while (this.clusters.length > MAX_CLUSTERS / 2) {
      const finer = this.clusters;
      this.grain *= 2;
      this.clusters = [];
      for (const cluster of finer) this.append(cluster);
    }
  }

  /** The index of the first cluster that begins at or after a time. */
  private indexFrom(time: number): number {
    return countLeading(this.clusters, (cluster) => cluster.time < time);
  }
}
