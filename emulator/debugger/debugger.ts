import { InputError } from "../common/errors.ts";
import { all } from "../common/signal.ts";
import type { Explanation } from "../explain/finding.ts";
import type { Run } from "../explain/run.ts";
import { describeException } from "../explain/violations.ts";
import { DENSE } from "../machine/history.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import { backtrace, type Frame } from "../symbols/backtrace.ts";
import { GuestView } from "../symbols/guest-view.ts";
import { BackStepper } from "./back-stepper.ts";
import { GuestMemory, type Piece } from "./guest-memory.ts";
import { type Interruption, Journey } from "./journey.ts";
import { describeWrite, type LastWrite } from "./last-write.ts";
import type { Hit } from "./lookout.ts";
import { type Point, Points, type Site } from "./points.ts";
import type { Sliced } from "./sliced.ts";
import { type Entry, type Passes, Stepper } from "./stepper.ts";

export type StepKind = "stepi" | "nexti" | "step" | "next" | "remote";
export type Direction = "forward" | "backward";

const PASSES: Readonly<Record<"stepi" | "nexti" | "remote", Passes>> = {
  stepi: { calls: false, hardwareInterrupts: false, pageFaults: false },
  nexti: { calls: true, hardwareInterrupts: true, pageFaults: true },
  // GDB builds its `next` from single steps, and a timer interrupt would lead it astray.
  remote: { calls: false, hardwareInterrupts: true, pageFaults: false },
};

type Cause =
  | { readonly reason: "arrived" }
  | Interruption
  /** The machine is back before the step in which these exceptions followed each other. */
  | { readonly reason: "triple-fault"; readonly exceptions: readonly string[] };

/** Why the machine stands where it does. */
export type Pause = Cause & {
  readonly direction: Direction;
  readonly hits: readonly Hit[];
  /** Set if a step ended at the start of a handler. */
  readonly entry?: Entry;
};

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

  constructor(readonly run: Run) {
    run.history.options = DENSE;
    this.machine = run.machine;
    this.view = new GuestView(run.machine.cpu, run.symbols);
    this.memory = new GuestMemory(run);
  }

  /** Ends the move that is under way, at its next slice. */
  interrupt(): void {
    this.isInterrupted = true;
  }

  backtrace(limit?: number): Frame[] {
    const [current, ...callers] = backtrace(this.machine.cpu, this.run.symbols, limit);
    return [{ ...current, ...this.view.here }, ...callers];
  }

  /**
   * Runs until something stops the machine, or else to the count `until` or to the start of history.
   * The `unlisted` points stop this move alone.
   */
  continue(
    direction: Direction = "forward",
    until = Number.POSITIVE_INFINITY,
    unlisted: readonly Point[] = [],
  ): Sliced<Pause> {
    // The machine starts at the guest's first instruction, where other emulators have a BIOS to run first.
    const isUnmoved = this.lastPause === undefined && this.machine.now === 0;
    const move = (journey: Journey): Sliced<Interruption | undefined> =>
      direction === "forward" ? journey.forward(until) : journey.backward(-1);
    return this.travel(direction, move, [...this.points.enabled, ...unlisted], isUnmoved);
  }

  /** Continues from the start of history. */
  *restart(): Sliced<Pause> {
    this.run.history.goto(0);
    this.lastPause = undefined;
    return yield* this.continue();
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

  /** To an instruction count in the past or the future, past all points. With `waits`, an idle guest's time passes. */
  goto(time: number, waits = false): Sliced<Pause> {
    const { machine } = this;
    const { start } = this.run.history;
    return this.travel(
      time < machine.now ? "backward" : "forward",
      function* (journey): Sliced<Interruption | undefined> {
        const known = Math.max(start, Math.min(time, machine.furthest));
        if (!(yield* journey.seek(known))) return { reason: "interrupted" };
        if (machine.ending) return { reason: "stopped", stop: { kind: "ended", ending: machine.ending } };
        return time < start ? { reason: "history-start" } : yield* journey.hurry(time, waits);
      },
      [],
    );
  }

  /** The last write to any of some memory, apart from accessed and dirty bits. The machine stays where it is. */
  *lastWrite(pieces: readonly Omit<Piece, "offset">[]): Sliced<LastWrite | undefined> {
    const { memory } = this.machine;
    const journey = this.setOut([], false);
    try {
      const found = yield* journey.findLast<Omit<Piece, "offset">>((wrote) =>
        all(
          pieces.map((piece) =>
            memory.watchWrites(piece.physical, piece.length, ({ source }) => source !== "walker" && wrote(piece)),
          ),
        ),
      );
      if (this.isInterrupted) throw new InputError("Interrupted.");
      return found && describeWrite(this.run, found.time, found.value.physical, found.value.length);
    } finally {
      this.run.history.goto(journey.origin);
    }
  }

  /** What is wrong with the guest, as far as can be told at this moment. */
  explain(): Explanation {
    const { machine, history, explainer } = this.run;
    const { now } = machine;
    const pause = this.lastPause;
    if (pause?.reason === "triple-fault") history.goto(now + 1);
    const idle = pause?.reason === "stopped" && pause.stop.kind === "idle" ? pause.stop : undefined;
    const stop: Stop = machine.ending ? { kind: "ended", ending: machine.ending } : (idle ?? { kind: "time" });
    try {
      const explanation = explainer.explain(stop);
      const { story } = explanation;
      const isUndecided = stop.kind === "time" && story?.kind === "exception";
      return isUndecided
        ? { ...explanation, story: { ...story, summary: "the guest is handling an exception" } }
        : explanation;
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
    const { history } = this.run;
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
    const arrival: Cause = hits.length > 0 ? { reason: "hit" } : { reason: "arrived" };
    const why = isTripleFault ? this.undoTripleFault() : (interruption ?? arrival);
    const pause: Pause = { ...why, direction, hits };
    this.lastPause = pause;
    return pause;
  }

  private setOut(points: readonly Point[], hitsAtOrigin: boolean): Journey {
    const { limit } = this;
    this.isInterrupted = false;
    const isInterrupted = (): boolean => this.isInterrupted;
    const waitsForInput = (): boolean => this.waitsForInput;
    return new Journey(this.run, this.memory, { points, limit, waitsForInput, hitsAtOrigin, isInterrupted });
  }

  private undoTripleFault(): Cause {
    const { cpu, now } = this.machine;
    const { history } = this.run;
    const exceptions: string[] = [];
    history.replay(now - 1, now, () =>
      cpu.events.exception.on((event) => exceptions.push(describeException(cpu, event))),
    );
    history.goto(now - 1);
    return { reason: "triple-fault", exceptions };
  }
}

function* backSteps(stepper: BackStepper, kind: StepKind, count: number): Sliced<void> {
  for (let done = 0; done < count && !stepper.isDone; done++) {
    yield* kind === "step" || kind === "next" ? stepper.line(kind === "step") : stepper.instruction(PASSES[kind]);
  }
}
