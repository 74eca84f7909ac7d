// What is noted while the guest runs. Noting is cheap: whether a suspicion holds is settled later, by replay.
import type { Load } from "../boot/parts.ts";
import { all, type Listener, Signal, type Unsubscribe } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { nextLook } from "../machine/looks.ts";
import type { Machine } from "../machine/machine.ts";
import type { Draft } from "./draft.ts";
import type { Inquiry } from "./inquiry.ts";

const NEVER = Number.POSITIVE_INFINITY;
/** Suspicions of one topic that are kept, in case the first ones come to nothing. */
const MOST_SUSPICIONS = 4;
const SHORTEST_INTERVAL = 1 << 12;
const LONGEST_INTERVAL = 1 << 22;
/** A guest's set-up is taken to be over once it has been busy for this long. */
const SET_UP_EFFORT = 1 << 22;

interface Suspicion {
  readonly topic: string;
  readonly time: number;
  /** It may take the machine to any moment. */
  confirm(inquiry: Inquiry, time: number): Draft | undefined;
}

/** The first moment at which something happened. */
class Mark {
  time = NEVER;
  readonly changed = new Signal<void>();

  constructor(private readonly machine: Machine) {}

  get isReached(): boolean {
    return this.time !== NEVER;
  }

  reach(): void {
    if (this.isReached) return;
    this.time = this.machine.now;
    this.changed.emit();
  }

  forgetFrom(time: number): void {
    if (!this.isReached || this.time < time) return;
    this.time = NEVER;
    this.changed.emit();
  }
}

export class Journal {
  readonly cpu: Cpu;
  suspicions: Suspicion[] = [];
  /** The BIOS's reads from disk. */
  loads: (Load & { readonly time: number })[] = [];
  /** The addresses of the frames that most recently became paging structures. */
  readonly tables = new Set<number>();
  /** About how many ticks were not spent halted, and so what a replay of everything would cost. */
  effort = 0;
  readonly setUpEnd: Mark;
  /** The guest ran into memory that holds nothing. */
  readonly firstBlank: Mark;
  /** Watching what handlers make of the direction flag has ended. */
  readonly directionUnwatched: Mark;
  /** The history from this time on is gone, because the guest got other input there. */
  readonly rewound = new Signal<number>();
  private readonly checks: (() => boolean)[] = [];
  private readonly subscriptions: Unsubscribe[] = [];
  private lastLook: number;

  constructor(readonly machine: Machine) {
    this.cpu = machine.cpu;
    this.lastLook = machine.now;
    this.setUpEnd = this.mark();
    this.firstBlank = this.mark();
    this.directionUnwatched = this.mark();
    this.keep(machine.onNewFuture.on((time) => this.rewind(time)));
  }

  /** Listens for the rest of the run. */
  on<Event>(signal: Signal<Event>, listener: Listener<Event>): void {
    this.keep(signal.on(this.live(listener)));
  }

  /** A listener that keeps quiet about steps that have been taken before. */
  live<Event>(listener: Listener<Event>): Listener<Event> {
    return (event) => {
      if (!this.machine.isReplaying) listener(event);
    };
  }

  keep(unsubscribe: Unsubscribe): void {
    this.subscriptions.push(unsubscribe);
  }

  mark(): Mark {
    const mark = new Mark(this.machine);
    this.rewound.on((time) => mark.forgetFrom(time));
    return mark;
  }

  /** A map that loses its entries of a future which is dropped. */
  datedMap<Key, Value extends { readonly time: number } = { readonly time: number }>(): Map<Key, Value> {
    const map = new Map<Key, Value>();
    this.rewound.on((since) => {
      for (const [key, { time }] of map) if (time >= since) map.delete(key);
    });
    return map;
  }

  /** Keeps a subscription only from one mark to another, for events that are too frequent to hear for ever. */
  between(start: Mark | undefined, end: Mark, subscribe: () => Unsubscribe): void {
    let unsubscribe: Unsubscribe | undefined;
    const update = (): void => {
      const isWanted = (start?.isReached ?? true) && !end.isReached;
      if (!isWanted) unsubscribe?.();
      unsubscribe = isWanted ? (unsubscribe ?? subscribe()) : undefined;
    };
    update();
    this.keep(all(start?.changed.on(update), end.changed.on(update), () => unsubscribe?.()));
  }

  suspect(topic: string, confirm: Suspicion["confirm"], most = MOST_SUSPICIONS): void {
    const earlier = this.suspicions.filter((suspicion) => suspicion.topic === topic);
    if (earlier.length < most) this.suspicions.push({ topic, time: this.machine.now, confirm });
  }

  /** Adds a check that is made at every look, and says whether the guest seems stuck for good. */
  atEachLook(seemsStuck: () => boolean): void {
    this.checks.push(seemsStuck);
  }

  nextLook(time: number): number {
    return nextLook(time, SHORTEST_INTERVAL, LONGEST_INTERVAL);
  }

  /** Whether the guest seems stuck. Each moment is looked at only once. */
  look(): boolean {
    const { now, isReplaying } = this.machine;
    if (isReplaying || now <= this.lastLook) return false;
    if (this.cpu.activity === "running") this.effort += now - this.lastLook;
    if (this.effort > SET_UP_EFFORT) this.setUpEnd.reach();
    this.lastLook = now;
    return this.checks.map((seemsStuck) => seemsStuck()).includes(true);
  }

  dispose(): void {
    all(...this.subscriptions.splice(0))();
  }

  private rewind(time: number): void {
    this.suspicions = this.suspicions.filter((suspicion) => suspicion.time < time);
    this.loads = this.loads.filter((load) => load.time < time);
    this.lastLook = Math.min(this.lastLook, time);
    this.effort = Math.min(this.effort, time);
    this.rewound.emit(time);
  }
}
