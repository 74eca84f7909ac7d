// Moves the machine a slice at a time, no faster than the reader wants, and never so long that a request has to wait.
import { Vector } from "../../cpu/fault.ts";
import type { Debugger } from "../../debugger/debugger.ts";
import type { Point } from "../../debugger/points.ts";
import type { Progress, Sliced } from "../../debugger/sliced.ts";
import { MILLISECOND } from "../../devices/crystal.ts";
import type { Input } from "../../machine/input.ts";
import type { Motion, Pace } from "../protocol.ts";

/** All in milliseconds. */
const TURN = 12;
/** A move that has taken this long gives way to the next one. */
const PATIENCE = 500;
/** A machine that has fallen behind its pace makes up no more than this. */
const MOST_ARREARS = 50;
const SECOND = 1000;
/** A key that is held down must not keep the machine busy for long after it is released. */
const MOST_QUEUED = 8;

type Move = () => Sliced<unknown>;

export class Player {
  /** What the move under way said last; undefined while the machine stands still. */
  progress: Progress | undefined;
  /** How long it has worked in all. */
  busyTime = 0;
  /** Stops a move at a page fault, and is not among the user's catchpoints. */
  readonly faultPoint: Point = {
    id: -1,
    trigger: { kind: "exception", vectors: [Vector.PageFault] },
    text: "page fault",
    isTemporary: false,
    isEnabled: true,
    condition: undefined,
    ignoreCount: 0,
    hitCount: 0,
  };
  private work: Sliced<unknown> | undefined;
  private readonly queue: Move[] = [];
  private readonly inputs: Input[] = [];
  private isPlaying = false;
  private isStopping = false;
  private startedAt = 0;
  /** The host's time for the next slice. */
  private due = 0;

  constructor(
    private readonly debug: Debugger,
    public pace: Pace,
    private readonly clock: () => number,
  ) {
    debug.waitsForInput = true;
  }

  get isMoving(): boolean {
    return this.work !== undefined || this.queue.length > 0;
  }

  move(motion: Motion): void {
    const { debug, faultPoint } = this;
    const moves: Record<Exclude<Motion, "pause">, Move> = {
      run: () => this.play(),
      step: () => debug.step("stepi"),
      "step-back": () => debug.step("stepi", "backward"),
      "next-fault": () => debug.continue("forward", undefined, [faultPoint]),
      "previous-fault": () => debug.continue("backward", undefined, [faultPoint]),
    };
    if (motion === "pause") this.stop();
    else this.enqueue(moves[motion]);
  }

  enqueue(move: Move): void {
    if (this.queue.length < MOST_QUEUED) this.queue.push(move);
  }

  /** Ends the move under way, and drops those that wait. */
  stop(): void {
    this.queue.length = 0;
    this.isStopping = this.work !== undefined;
  }

  setPace(pace: Pace): void {
    this.pace = pace;
    if (this.isPlaying && !this.isStopping && this.queue.length === 0) this.move("run");
  }

  /** It reaches the guest as soon as the machine is not in the middle of a search. */
  give(input: Input): void {
    this.inputs.push(input);
  }

  /** Works for one turn. Returns whether the machine may have changed. */
  turn(): boolean {
    const start = this.clock();
    let hasWorked = this.deliverInputs();
    while (this.clock() < start + TURN && this.rest <= 0) {
      this.slice();
      this.deliverInputs();
      hasWorked = true;
    }
    this.busyTime += this.clock() - start;
    return hasWorked;
  }

  /** How long there is nothing to do, unless a request comes. */
  get rest(): number {
    if (!this.work) return this.queue.length > 0 ? 0 : Number.POSITIVE_INFINITY;
    if (this.mustGiveWay) return 0;
    return this.progress === "waiting" ? Number.POSITIVE_INFINITY : this.due - this.clock();
  }

  private get mustGiveWay(): boolean {
    const isOpenEnded = this.isPlaying || this.progress === "waiting" || this.clock() - this.startedAt > PATIENCE;
    return this.isStopping || (this.queue.length > 0 && isOpenEnded);
  }

  private slice(): void {
    const { machine } = this.debug;
    if (!this.work) {
      this.work = this.queue.shift()?.();
      this.startedAt = this.due = this.clock();
    } else if (this.mustGiveWay) {
      this.isStopping = true;
      this.debug.interrupt();
    }
    const from = machine.now;
    this.progress = undefined;
    try {
      const step = this.work?.next();
      if (step && !step.done) this.progress = step.value;
    } finally {
      if (!this.progress) this.work = undefined;
      this.isStopping &&= this.work !== undefined;
    }
    const isHeld = this.progress === "running" && this.isPlaying && this.pace !== "flat-out";
    if (isHeld || this.progress === "resting") this.delay((machine.now - from) / machine.clock.ticks(MILLISECOND));
  }

  private *play(): Sliced<void> {
    const { debug, pace, faultPoint } = this;
    this.isPlaying = true;
    try {
      while (!this.isStopping) {
        const { reason, hits } = yield* debug.continue(
          "forward",
          undefined,
          typeof pace === "number" ? [faultPoint] : [],
        );
        if (typeof pace !== "number" || reason !== "hit" || hits.some(({ point }) => point !== faultPoint)) return;
        this.delay(SECOND / pace);
        yield "running";
      }
    } finally {
      this.isPlaying = false;
    }
  }

  private delay(milliseconds: number): void {
    this.due = Math.max(this.due, this.clock() - MOST_ARREARS) + milliseconds;
  }

  private deliverInputs(): boolean {
    const { machine } = this.debug;
    if (this.progress === "seeking" || this.inputs.length === 0) return false;
    for (const input of this.inputs.splice(0)) if (!machine.ending) this.debug.run.history.type(input);
    if (this.progress === "waiting") this.progress = "running";
    return true;
  }
}
