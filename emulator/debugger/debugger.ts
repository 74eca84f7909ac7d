import type { Load } from "../boot/parts.ts";
import { InputError } from "../common/errors.ts";
import type { Explanation } from "../explain/finding.ts";
import { describeException } from "../explain/violations.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import { backtrace, type Frame } from "../symbols/backtrace.ts";
import { GuestView } from "../symbols/guest-view.ts";
import { BackStepper } from "./back-stepper.ts";
import { GuestMemory } from "./guest-memory.ts";
import { type Interruption, Journey } from "./journey.ts";
import type { Hit } from "./lookout.ts";
import { type Point, Points, type Site } from "./points.ts";
import { type Entry, type Passes, Stepper } from "./stepper.ts";
import { type Sliced, type Target, together } from "./target.ts";

export type StepKind = "stepi" | "nexti" | "step" | "next" | "remote";
export type Direction = "forward" | "backward";

const PASSES: Readonly<Record<"stepi" | "nexti" | "remote", Passes>> = {
  stepi: { calls: false, hardwareInterrupts: false, pageFaults: false },
  nexti: { calls: true, hardwareInterrupts: true, pageFaults: true },
  // GDB builds its `next` from single steps, and a timer interrupt would lead it astray.
  remote: { calls: false, hardwareInterrupts: true, pageFaults: false },
};

/** Why the machine stands where it does. */
export type Pause = (
  | { readonly reason: "arrived" }
  | Interruption
  /** The machine is back before the step in which these exceptions followed each other. */
  | { readonly reason: "triple-fault"; readonly exceptions: readonly string[] }
) & {
  readonly direction: Direction;
  readonly hits: readonly Hit[];
  /** Set if a step ended at the start of a handler. */
  readonly entry?: Entry;
};

export interface LastWrite {
  /** `goto(time)` stops just before it. */
  readonly time: number;
  readonly by: "processor" | "interrupt" | "bios" | "debugger";
  /** Where the processor was. */
  readonly frames: readonly Frame[];
  readonly old: Uint8Array | undefined;
  readonly value: Uint8Array;
  /** What the BIOS was loading. */
  readonly load: Load | undefined;
}

/**
 * Moves a machine through time, and stops it at the user's points. A move is sliced work, of which one may be under
 * way at a time. To look at the machine, see inspection.ts.
 */
export class Debugger {
  readonly machine: Machine;
  readonly view: GuestView;
  readonly memory: GuestMemory;
  readonly points = new Points();
  /** No move goes past this count. */
  limit = Number.POSITIVE_INFINITY;
  /** For front ends through which input can arrive during a move: an idle guest then yields "waiting". */
  waitsForInput = false;
  lastPause: Pause | undefined;
  private isInterrupted = false;

  constructor(readonly target: Target) {
    this.machine = target.machine;
    this.view = new GuestView(target.machine.cpu, target.symbols);
    this.memory = new GuestMemory(target);
  }

  /** Ends the move that is under way, at its next slice. */
  interrupt(): void {
    this.isInterrupted = true;
  }

  backtrace(limit?: number): Frame[] {
    return backtrace(this.machine.cpu, this.target.symbols, limit);
  }

  /** Runs until something stops the machine, or else to the count `until` or to the start of history. */
  continue(direction: Direction = "forward", until = Number.POSITIVE_INFINITY): Sliced<Pause> {
    // The machine starts at the guest's first instruction, where other emulators have a BIOS to run first.
    const isUnmoved = this.lastPause === undefined && this.machine.now === 0;
    const move = (journey: Journey): Sliced<Interruption | undefined> =>
      direction === "forward" ? journey.forward(until) : journey.backward(-1);
    return this.travel(direction, move, this.points.enabled, isUnmoved);
  }

  step(kind: StepKind, direction: Direction = "forward", count = 1): Sliced<Pause> {
    if (direction === "backward") return this.stepBack((stepper) => backSteps(stepper, kind, count));
    return this.stepForward(function* (stepper) {
      for (let done = 0; done < count; done++) {
        const isLine = kind === "step" || kind === "next";
        const interruption = yield* isLine ? stepper.line(kind === "step") : stepper.instruction(PASSES[kind]);
        if (interruption || (isLine && stepper.entry)) return interruption;
      }
      return undefined;
    });
  }

  /** Out of the frame at a level of the backtrace: to its return, or back to its call. */
  finish(direction: Direction = "forward", level = 0): Sliced<Pause> {
    const caller = this.backtrace(level + 2).at(level + 1);
    if (direction === "backward") return this.stepBack((stepper) => stepper.finish(caller));
    return this.stepForward((stepper) => stepper.finish(caller));
  }

  /** To one of the sites or out of the frame; with no sites, to a later line, past the end of a loop. */
  until(sites?: readonly Site[], skipsRecursion = true, level = 0): Sliced<Pause> {
    const caller = this.backtrace(level + 2).at(level + 1);
    return this.stepForward((stepper) =>
      sites ? stepper.advance(sites, caller?.isGuess ? undefined : caller, skipsRecursion) : stepper.line(false, true),
    );
  }

  /** To an instruction count in the past or the future, past all points. */
  goto(time: number): Sliced<Pause> {
    const { machine } = this;
    const { start } = this.target.history;
    return this.travel(
      time < machine.now ? "backward" : "forward",
      function* (journey): Sliced<Interruption | undefined> {
        const known = Math.max(start, Math.min(time, machine.furthest));
        if (!(yield* journey.seek(known))) return { reason: "interrupted" };
        if (machine.ending) return { reason: "stopped", stop: { kind: "ended", ending: machine.ending } };
        return time < start ? { reason: "history-start" } : yield* journey.forward(time);
      },
      [],
    );
  }

  /** The last write to a range of physical memory, apart from accessed and dirty bits. The machine stays where it is. */
  *lastWrite(physical: number, length: number): Sliced<LastWrite | undefined> {
    const { machine } = this;
    const journey = this.setOut([], false);
    try {
      const found = yield* journey.findLast<void>((wrote) =>
        machine.memory.watchWrites(physical, length, ({ source }) => source !== "walker" && wrote()),
      );
      if (this.isInterrupted) throw new InputError("Interrupted.");
      return found && this.describeWrite(found.time, physical, length);
    } finally {
      this.target.history.goto(journey.origin);
    }
  }

  /** What is wrong with the guest, as far as can be told at this moment. */
  explain(): Explanation {
    const { machine, history, explainer } = this.target;
    const { now } = machine;
    const pause = this.lastPause;
    if (pause?.reason === "triple-fault") history.goto(now + 1);
    const idle = pause?.reason === "stopped" && pause.stop.kind === "idle" ? pause.stop : undefined;
    const stop: Stop = machine.ending ? { kind: "ended", ending: machine.ending } : (idle ?? { kind: "time" });
    try {
      return explainer.explain(stop);
    } finally {
      history.goto(now);
    }
  }

  private *stepForward(move: (stepper: Stepper) => Sliced<Interruption | undefined>): Sliced<Pause> {
    let stepper: Stepper | undefined;
    const pause = yield* this.travel("forward", (journey) => {
      stepper = new Stepper(journey, this.view);
      return move(stepper);
    });
    this.lastPause = stepper?.entry?.time === this.machine.now ? { ...pause, entry: stepper.entry } : pause;
    return this.lastPause;
  }

  private stepBack(plan: (stepper: BackStepper) => Sliced<void>): Sliced<Pause> {
    const { machine, view } = this;
    const { history } = this.target;
    return this.travel("backward", function* (journey): Sliced<Interruption | undefined> {
      const stepper = new BackStepper(journey, history, view);
      yield* plan(stepper);
      const destination = stepper.hasRunOut ? -1 : machine.now;
      history.goto(journey.origin);
      return journey.isInterrupted ? { reason: "interrupted" } : yield* journey.backward(destination);
    });
  }

  private *travel(
    direction: Direction,
    move: (journey: Journey) => Sliced<Interruption | undefined>,
    points = this.points.enabled,
    hitsAtOrigin = false,
  ): Sliced<Pause> {
    const journey = this.setOut(points, hitsAtOrigin);
    let interruption: Interruption | undefined;
    try {
      interruption = yield* move(journey);
      if (!this.machine.ending) journey.arrive();
    } finally {
      journey.dispose();
    }
    const { hits } = journey;
    for (const { point } of hits) if (point.isTemporary) this.points.delete(point);
    const isTripleFault = this.machine.ending?.outcome === "triple-fault";
    const reason = hits.length > 0 ? "hit" : "arrived";
    const why = isTripleFault ? this.undoTripleFault() : (interruption ?? ({ reason } as const));
    this.lastPause = { ...why, direction, hits };
    return this.lastPause;
  }

  private setOut(points: readonly Point[], hitsAtOrigin: boolean): Journey {
    const { limit, waitsForInput } = this;
    this.isInterrupted = false;
    const isInterrupted = (): boolean => this.isInterrupted;
    return new Journey(this.target, this.memory, { points, limit, waitsForInput, hitsAtOrigin, isInterrupted });
  }

  private undoTripleFault(): { reason: "triple-fault"; exceptions: string[] } {
    const { cpu, now } = this.machine;
    const { history } = this.target;
    const exceptions: string[] = [];
    history.replay(now - 1, now, () =>
      cpu.events.exception.on((event) => exceptions.push(describeException(cpu, event))),
    );
    history.goto(now - 1);
    return { reason: "triple-fault", exceptions };
  }

  /** Replays the step of a write. One that the step does not make was made before it, by the debugger. */
  private describeWrite(time: number, physical: number, length: number): LastWrite {
    const { machine, history } = this.target;
    const read = (): Uint8Array => machine.memory.readBytes(physical, length);
    history.goto(time);
    const [frames, before] = [this.backtrace(), read()];
    const seen: Pick<LastWrite, "by" | "load"> = { by: "debugger", load: undefined };
    let value = before;
    const note = (facts: Partial<LastWrite>): void => {
      if (machine.now === time) Object.assign(seen, facts);
    };
    const listen = (): (() => void) =>
      together([
        machine.memory.watchWrites(physical, length, ({ source }) => {
          if (source === "walker" || machine.now !== time) return;
          note({ by: source === "device" ? "bios" : machine.cpu.delivering ? "interrupt" : "processor" });
          value = read();
        }),
        machine.firmware?.loads.on((load) => note({ load })) ?? (() => {}),
      ]);
    if (time < machine.furthest) history.replay(time, time + 1, listen);
    return { ...seen, time, frames, value, old: seen.by === "debugger" ? undefined : before };
  }
}

function* backSteps(stepper: BackStepper, kind: StepKind, count: number): Sliced<void> {
  for (let done = 0; done < count && !stepper.isDone; done++) {
    yield* kind === "step" || kind === "next" ? stepper.line(kind === "step") : stepper.instruction(PASSES[kind]);
  }
}
