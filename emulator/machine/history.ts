import { MiB } from "../common/sizes.ts";
import type { DiskState } from "../devices/disk.ts";
import { type Input, isTyping, type TimedInput } from "./input.ts";
import type { Machine, Stop } from "./machine.ts";
import type { Snapshot } from "./snapshot.ts";

export interface HistoryOptions {
  /** Ticks between snapshots near the present. */
  readonly interval: number;
  /** Host memory for snapshots, in bytes, beyond two copies of what the guest has written: the first snapshot and the last. */
  readonly budget: number;
}

/** For someone who steps backwards, and expects each step to be quick. */
export const DENSE: HistoryOptions = { interval: 1 << 21, budget: 256 * MiB };
/** For a run that looks back only to explain its end, and should not pay for that beforehand. */
export const SPARSE: HistoryOptions = { interval: 1 << 28, budget: 32 * MiB };

const MAX_SNAPSHOTS = 64;
/** Whoever goes back is likely to go back a little further, so snapshots are left this far before the destination. */
const FOOTHOLDS = [1 << 17, 1 << 12, 1 << 8];

interface Kept {
  readonly snapshot: Snapshot;
  /** Each disk's written blocks. */
  readonly disks: readonly DiskState[];
  /** What it holds that the snapshot after it no longer does. */
  bytes: number;
}

/**
 * Travel in time. Nothing is logged per instruction: the past is a snapshot and a replay, and a question about it is
 * a replay with a listener. Snapshots thin out with their distance from the present.
 */
export class History {
  /** True while the machine is replayed to reach or search a moment. Breakpoints and the like must then keep quiet. */
  isSeeking = false;
  private kept: Kept[] = [];

  /** History begins at the machine's present. */
  constructor(
    private readonly machine: Machine,
    /** May be changed at any time, as when a debugger takes a run over. */
    public options: HistoryOptions,
  ) {
    this.record();
    machine.onNewFuture.on((time) => {
      const isPast = ({ snapshot }: Kept): boolean =>
        snapshot.time <= time && snapshot.inputs <= machine.inputs.position;
      this.kept = this.kept.filter((kept, index) => index === 0 || isPast(kept));
    });
  }

  get start(): number {
    return this.kept[0].snapshot.time;
  }

  /** The host memory that counts against the budget. */
  get bytes(): number {
    return this.kept.slice(1, -1).reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** `Machine.run`, with snapshots on the way. */
  run(until: number, waits = false): Stop {
    const { machine } = this;
    for (;;) {
      const due = this.snapshotAt(machine.now) + this.options.interval;
      if (machine.now >= due) {
        this.record();
        continue;
      }
      const stop = machine.run(Math.min(until, due), waits);
      if (stop.kind !== "time" || machine.now >= until) return stop;
    }
  }

  /** Takes the machine to a count, in the past or the future, or to the end of the run if that comes first. */
  goto(time: number, leavesFootholds = time < this.machine.now): void {
    const { machine } = this;
    const { snapshot } = this.kept[this.indexAt(time)];
    if (time < machine.now || snapshot.time > machine.now) machine.restore(snapshot);
    for (const distance of leavesFootholds ? FOOTHOLDS : []) {
      if (time - machine.now < 2 * distance) continue;
      this.seek(time - distance);
      this.record();
    }
    this.seek(Math.max(time, this.start));
  }

  /**
   * Gives the guest keys. Someone who has come back to the count at which keys were typed sees the machine with those
   * keys waiting, and means to replace them.
   */
  type(input: Input): void {
    const { machine } = this;
    const { now, inputs } = machine;
    const met = inputs.entries.slice(0, inputs.position);
    const isReplaced = (entry: TimedInput): boolean => entry.time === now && isTyping(entry.input);
    const first = machine.isReplaying ? met.findIndex(isReplaced) : -1;
    if (first >= 0) {
      const base = this.kept.findLast(({ snapshot }) => snapshot.time <= now && snapshot.inputs <= first);
      machine.restore((base ?? this.kept[0]).snapshot);
      inputs.entries.length = 0;
      for (const entry of met) if (!isReplaced(entry)) inputs.entries.push(entry);
      this.kept = this.kept.filter(({ snapshot }, index) => index === 0 || snapshot.inputs <= first);
      this.seek(now);
    }
    machine.input(input);
  }

  /** The count of the latest snapshot at or before a count: `goto` gets there with no replay. */
  snapshotAt(time: number): number {
    return this.kept[this.indexAt(time)].snapshot.time;
  }

  /** Runs from one count to another with listeners in place, and leaves the machine at the second. */
  replay(from: number, to: number, subscribe: () => () => void): void {
    this.goto(from);
    const unsubscribe = subscribe();
    try {
      this.seek(to);
    } finally {
      unsubscribe();
    }
  }

  private seek(time: number): void {
    this.isSeeking = true;
    try {
      while (this.run(time, true).kind === "requested");
    } finally {
      this.isSeeking = false;
    }
  }

  /** The latest snapshot at or before a time; the first, for a time before that. */
  private indexAt(time: number): number {
    return Math.max(
      0,
      this.kept.findLastIndex(({ snapshot }) => snapshot.time <= time),
    );
  }

  /** Takes a snapshot now, unless there is one. */
  record(): void {
    if (this.kept.length > 0 && this.snapshotAt(this.machine.now) === this.machine.now) return;
    const index = this.kept.length === 0 ? 0 : this.indexAt(this.machine.now) + 1;
    const disks = this.machine.board.allDisks.map((disk) => disk.save());
    this.kept.splice(index, 0, { snapshot: this.machine.save(), disks, bytes: 0 });
    this.measure(index - 1);
    this.measure(index);
    while (this.kept.length > MAX_SNAPSHOTS || this.bytes > this.options.budget) {
      const victim = this.leastMissed();
      this.kept.splice(victim, 1);
      this.measure(victim - 1);
    }
  }

  /** The snapshot whose loss leaves the smallest gap, relative to its distance. The first and the newest stay. */
  private leastMissed(): number {
    const { now } = this.machine;
    const times = this.kept.map(({ snapshot }) => snapshot.time);
    const losses = times.map((time, i) => {
      if (i === 0 || time === now) return Number.POSITIVE_INFINITY;
      return ((times[i + 1] ?? time + this.options.interval) - times[i - 1]) / Math.abs(now - time);
    });
    return losses.indexOf(Math.min(...losses));
  }

  private measure(index: number): void {
    const [kept, later] = [this.kept[index], this.kept[index + 1]];
    // The first and the last are outside the budget.
    if (index < 1 || !later) return;
    const { memory, cpu } = kept.snapshot;
    kept.bytes = memory.ram.bytesBeyond(later.snapshot.memory.ram) + cpu.tlb.byteLength;
    for (const [disk, { blocks }] of kept.disks.entries()) {
      const shared = later.disks[disk].blocks;
      if (blocks === shared) continue;
      for (const [number, block] of blocks) if (shared.get(number) !== block) kept.bytes += block.length;
    }
  }
}
