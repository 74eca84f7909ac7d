// The two ways in which the debugger moves the machine: forwards, and back by replaying the past a window at a time.
import type { Subscription } from "../common/signal.ts";
import type { Run } from "../explain/run.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import type { GuestMemory } from "./guest-memory.ts";
import { type Hit, Lookout } from "./lookout.ts";
import type { Point } from "./points.ts";
import type { Progress, Sliced } from "./sliced.ts";

/** Ticks between two chances for the front end to do something else. */
const SLICE = 1 << 19;
/** What a call of the run loop and a return to a snapshot cost, in ticks, so that single steps are sliced too. */
const RUN_COST = 1 << 10;
const SEEK_COST = 1 << 14;
const FIRST_WINDOW = 1 << 16;
/** Beyond this many hits in a window, the older ones are dropped, and found again if they are needed. */
const MOST_HITS = 1 << 16;

/** Why a journey ended before its destination. */
export type Interruption =
  /** "text": what the run awaits has appeared. */
  | { readonly reason: "hit" | "interrupted" | "limit" | "history-start" | "text" }
  | { readonly reason: "stopped"; readonly stop: Stop & { readonly kind: "ended" | "idle" } };

interface JourneyOptions {
  readonly points: readonly Point[];
  /** No run goes past this count. */
  readonly limit: number;
  /** An idle guest that input could wake is no reason to stop. */
  waitsForInput(): boolean;
  /** Whether a breakpoint on the very first instruction counts. */
  readonly hitsAtOrigin: boolean;
  isInterrupted(): boolean;
}

/** One command's travel. */
export class Journey {
  /** The hits that ended it. */
  hits: Hit[] = [];
  readonly machine: Machine;
  readonly origin: number;
  private lookout: Lookout | undefined;
  /** The count at which breakpoints were last considered. */
  private considered: number;
  /** The count at which breakpoints keep quiet. */
  private excused: number;
  private work = 0;

  constructor(
    private readonly run: Run,
    private readonly memory: GuestMemory,
    private readonly options: JourneyOptions,
  ) {
    this.machine = run.machine;
    this.origin = this.machine.now;
    this.considered = this.excused = options.hitsAtOrigin ? -1 : this.origin;
  }

  /** Runs until a count, or until `goal` calls its listener. */
  *forward(until: number, goal?: Subscription, idleness?: "pass" | "stop"): Sliced<Interruption | undefined> {
    const { machine, options } = this;
    const { history } = this.run;
    const lookout = this.forwardLookout();
    let isReached = false;
    const unsubscribe = goal?.(() => {
      if (history.isSeeking) return;
      isReached = true;
      machine.requestStop();
    });
    try {
      while (!isReached && machine.now < until) {
        if (options.isInterrupted()) return { reason: "interrupted" };
        if (machine.now >= options.limit) return { reason: "limit" };
        const from = machine.now;
        const stop = this.run.advance(Math.min(until, options.limit, from + this.stride(lookout)), idleness === "pass");
        lookout.review();
        if (stop.kind === "ended") return { reason: "stopped", stop };
        if (this.hits.length > 0) return { reason: "hit" };
        if (stop.kind === "until") return { reason: "text" };
        if (stop.kind === "idle" && !isReached && machine.now < until) {
          const mayWake =
            options.waitsForInput() && stop.wakesOnInput && (stop.how === "halted" || stop.how === "spinning");
          if (idleness || !mayWake) return { reason: "stopped", stop };
          yield "waiting";
        }
        yield* this.pace(machine.now - from, machine.cpu.activity === "halted" ? "resting" : "running");
      }
      return undefined;
    } finally {
      unsubscribe?.();
    }
  }

  /** Runs to a count, and gives a front end no occasion to keep real time. With `waits`, idle time passes. */
  *hurry(until: number, waits: boolean): Sliced<Interruption | undefined> {
    const run = this.forward(until, undefined, waits ? "pass" : "stop");
    for (let step = run.next(); ; step = run.next()) {
      if (step.done) return step.value;
      yield "seeking";
    }
  }

  /** Goes back to a count, or to the latest hit on the way there. */
  *backward(destination: number): Sliced<Interruption | undefined> {
    const { history } = this.run;
    const floor = Math.max(destination, history.start);
    let end = this.machine.now;
    while (end > floor) {
      const window = yield* this.scan(Math.max(floor, this.windowBefore(end)), end);
      if (!window) {
        history.goto(end);
        return { reason: "interrupted" };
      }
      for (const hit of window.hits) {
        if (this.hits.length > 0 && backwardTime(hit) < backwardTime(this.hits[0])) break;
        this.count(hit);
      }
      if (this.hits.length > 0) {
        history.goto(backwardTime(this.hits[0]));
        return { reason: "hit" };
      }
      end = window.from;
    }
    history.goto(floor);
    return destination < history.start ? { reason: "history-start" } : undefined;
  }

  /** The last event of a search up to now. It leaves the machine anywhere in the past. */
  *findLast<Found>(search: Subscription<Found>): Sliced<{ time: number; value: Found } | undefined> {
    const { machine } = this;
    const { history } = this.run;
    let last: { time: number; value: Found } | undefined;
    for (let end = machine.now; end > history.start && !last; ) {
      const from = this.windowBefore(end);
      if (!(yield* this.seek(from))) return undefined;
      const unsubscribe = search((value) => {
        last = { time: machine.now, value };
      });
      try {
        if (!(yield* this.replay(end))) return undefined;
      } finally {
        unsubscribe();
      }
      end = from;
    }
    return last;
  }

  /** Goes to a count that the machine has been at, past all points. False if it was interrupted. */
  *seek(time: number): Sliced<boolean> {
    const { history } = this.run;
    const { now } = this.machine;
    const snapshot = history.snapshotAt(time);
    if (time - snapshot > SLICE) {
      if (now < snapshot || now > time) history.goto(snapshot);
      if (!(yield* this.replay(time - SLICE))) return false;
    }
    history.goto(time, time < now);
    yield* this.pace(SEEK_COST, "seeking");
    return !this.isInterrupted;
  }

  get isInterrupted(): boolean {
    return this.options.isInterrupted();
  }

  /** Passes the breakpoints on the next instruction, because it is being tried again after a handler. */
  retry(): void {
    this.excused = this.machine.now;
  }

  /** Counts the breakpoints on the instruction at which a run forwards has ended. */
  arrive(): void {
    if (this.machine.now !== this.considered) this.lookout?.arrive();
  }

  dispose(): void {
    this.lookout?.dispose();
    this.lookout = undefined;
  }

  private forwardLookout(): Lookout {
    const { machine, options } = this;
    const onHit = (hit: Hit): void => {
      if (hit.detail.kind === "break") this.considered = machine.now;
      if (this.count(hit)) machine.requestStop();
    };
    const isMuted = ({ trigger }: Point): boolean =>
      this.run.history.isSeeking || (trigger.kind === "break" && machine.now === this.excused);
    this.lookout ??= new Lookout(machine, this.memory, options.points, onHit, isMuted);
    return this.lookout;
  }

  /** Returns whether the hit stops the machine. */
  private count(hit: Hit): boolean {
    const { point } = hit;
    point.hitCount++;
    if (point.ignoreCount > 0 && !hit.conditionError) {
      point.ignoreCount--;
      return false;
    }
    this.hits.push(hit);
    return true;
  }

  /** The hits from `from` on, latest first. The window may have become shorter. Undefined if it was interrupted. */
  private *scan(start: number, end: number): Sliced<{ from: number; hits: Hit[] } | undefined> {
    let from = start;
    let hits: Hit[] = [];
    const onHit = (hit: Hit): void => {
      if (backwardTime(hit) >= this.origin || hit.time > end || hits.push(hit) < MOST_HITS) return;
      from = hits[MOST_HITS / 2].time;
      hits = hits.filter(({ time, detail }) => time > from || (time === from && detail.kind === "break"));
    };
    if (!(yield* this.seek(start))) return undefined;
    const lookout = new Lookout(this.machine, this.memory, this.options.points, onHit, () => false);
    try {
      if (!(yield* this.replay(end, lookout))) return undefined;
    } finally {
      lookout.dispose();
    }
    return { from, hits: hits.reverse().sort((a, b) => backwardTime(b) - backwardTime(a)) };
  }

  /** The first window is short, because the answer is often near, and a hot breakpoint makes a replay slow. */
  private windowBefore(end: number): number {
    const snapshot = this.run.history.snapshotAt(end - 1);
    return this.origin - end < FIRST_WINDOW ? Math.max(snapshot, end - FIRST_WINDOW) : snapshot;
  }

  private *replay(end: number, lookout?: Lookout): Sliced<boolean> {
    const { machine } = this;
    const { history } = this.run;
    while (machine.now < end && !machine.ending) {
      if (this.options.isInterrupted()) return false;
      const from = machine.now;
      history.isSeeking = true;
      try {
        history.run(Math.min(end, from + this.stride(lookout)), true);
      } finally {
        history.isSeeking = false;
      }
      lookout?.review();
      yield* this.pace(machine.now - from, "seeking");
    }
    return true;
  }

  private stride(lookout: Lookout | undefined): number {
    return lookout?.needsSingleSteps ? 1 : SLICE;
  }

  private *pace(ticks: number, progress: Progress): Sliced<void> {
    this.work += ticks + RUN_COST;
    if (this.work < SLICE) return;
    this.work = 0;
    yield progress;
  }
}

/** Going back, a watchpoint stops before its access, so that the instruction to blame is the next one. */
function backwardTime({ time, detail }: Hit): number {
  return detail.kind === "write" || detail.kind === "read" ? time - 1 : time;
}
