// Takes a guest through the steps of a test. Test files and the library both drive their machines with it.
import { InputError } from "../common/errors.ts";
import { grouped } from "../common/format.ts";
import { MiB } from "../common/sizes.ts";
import { MILLISECOND } from "../devices/crystal.ts";
import type { Pause, Run } from "../explain/run.ts";
import { InputRouter } from "../host/input-router.ts";
import type { RunOptions } from "../host/options.ts";
import { type Input, pressedInput, serialInput, typedInput } from "../machine/input.ts";
import type { Stop } from "../machine/machine.ts";
import { OUTPUT_LIMIT } from "../machine/output-log.ts";
import { GuestView } from "../symbols/guest-view.ts";
import { locate, type Value } from "./inspection.ts";
import { PollingWatch } from "./polling.ts";
import { type Channel, Reading } from "./reading.ts";
import type { DiskFault, Goal, Typing } from "./schema.ts";
import { soughtOf } from "./sought.ts";

/** Twenty seconds of the guest's time. */
const DEFAULT_LIMIT = 2_000_000_000;

const SLICE = 1 << 20;
/** While typed text has yet to find its device. */
const SHORT_SLICE = 1 << 13;
const GRACE = 2 * MILLISECOND;
/** How long a guest that prints everything twice gets to finish the second copy. */
const CATCH_UP = 100_000;
const NEVER = Number.POSITIVE_INFINITY;

export class Pilot {
  /** Why the guest last stopped. "until" means that it reached its goal, and "time" a limit. */
  pause: Pause = { kind: "until" };
  /** For a limit, what the guest did, such as "reached the timeout of 2 s". */
  reachedLimit: string | undefined;
  private readonly reading: Reading | undefined;
  private readonly router: InputRouter;
  private readonly polling: PollingWatch;
  private readonly limit: number;
  private unsent: Uint8Array = new Uint8Array(0);
  private deadline = NEVER;
  private lastBreak = -1;

  /** Only a pilot that `readsText` can wait for text. It has to follow the screen from the start. */
  constructor(
    readonly run: Run,
    private readonly options: RunOptions,
    readsText: boolean,
  ) {
    this.reading = readsText ? new Reading(run) : undefined;
    this.router = new InputRouter(run.machine, "auto", refuseCharacter, GRACE);
    this.polling = new PollingWatch(run.machine);
    this.limit = options.maxInstructions ?? DEFAULT_LIMIT;
    this.restartTimeout();
  }

  restartTimeout(): void {
    this.deadline = performance.now() + 1000 * (this.options.timeout ?? NEVER);
  }

  /** Returns whether the goal was reached. If not, `pause` says what happened instead. */
  wait({ text, pattern, symbol, instructions, in: channel }: Goal): boolean {
    if (symbol !== undefined) return this.waitForAddress(symbol);
    if (instructions === undefined) return this.waitForText(text ?? pattern ?? "", channel);
    const until = this.run.machine.now + instructions;
    return this.advance(() => this.run.machine.now >= until, until, true);
  }

  /** Runs until the guest ends, has nothing left to do, or reaches a limit. */
  finish(): void {
    this.advance(() => false);
  }

  /** After a wait for text, lets the same text show in the other channel too, if it is about to. */
  catchUp(channel?: Channel): void {
    const { reading, run } = this;
    if (this.pause.kind !== "until" || !reading?.expectsEcho(channel)) return;
    const until = Math.min(this.limit, run.machine.now + CATCH_UP);
    this.advance(() => !reading.expectsEcho(channel) || run.machine.now >= until, until);
  }

  type({ text, on }: Typing): void {
    const device = on ?? this.options.input;
    if (device === "none") throw new InputError('nothing can be typed with "input: none"');
    if (device === "keyboard" || device === "serial") {
      this.give(device === "keyboard" ? typedInput(text) : serialInput(text));
    } else {
      this.unsent = Buffer.concat([this.unsent, Buffer.from(text)]);
      this.deliver(false);
    }
  }

  press(keys: string): void {
    this.give(pressedInput(keys));
  }

  failDisk({ operation, disk: given, sector, times = 1 }: DiskFault): void {
    const { machine } = this.run;
    const { disks, floppy } = machine.board;
    const first = disks.findIndex((each) => each !== undefined);
    const disk = given ?? (first < 0 && floppy ? "floppy" : Math.max(first, 0));
    if (!(disk === "floppy" ? floppy : disks[disk])) throw new InputError(`the machine has no disk ${disk}`);
    machine.input({ kind: "disk-failure", disk, failure: { operation, sector, times } });
  }

  reboot(): void {
    this.run.machine.input({ kind: "reset" });
    this.reading?.skip();
    this.lastBreak = -1;
    this.pause = { kind: "until" };
  }

  /** Returns the function that takes the pilot back to this moment, for when the machine has been restored. */
  save(): () => void {
    const { pause, reachedLimit, unsent, lastBreak } = this;
    const parts = [this.router.save(), this.reading?.save()];
    return () => {
      Object.assign(this, { pause, reachedLimit, unsent, lastBreak });
      for (const restore of parts) restore?.();
    };
  }

  private waitForText(wanted: string | RegExp, channel: Channel | undefined): boolean {
    const reading = this.reading as Reading;
    reading.waitFor(soughtOf(wanted), channel);
    try {
      if (!this.advance(() => !reading.isWaiting)) return false;
    } finally {
      reading.stopWaiting();
    }
    if (reading.isMirroring) this.catchUp();
    return true;
  }

  private waitForAddress(value: Value): boolean {
    const { machine, history, symbols } = this.run;
    const view = new GuestView(machine.cpu, symbols);
    let isReached = false;
    const breakAt = (linear: number, holds: () => boolean): (() => void) =>
      machine.breakAt({ linear }, () => {
        if (history.isSeeking || machine.now === this.lastBreak || !holds()) return;
        isReached = true;
        this.lastBreak = machine.now;
        machine.requestStop();
      });
    const removers = locate(symbols, value).flatMap(({ address, loadAddress }) => [
      breakAt(address, () => typeof value === "number" || !holdsOtherProgram(view, address, value)),
      breakAt(loadAddress, () => !machine.cpu.mmu.mode.enabled && loadAddress !== address),
    ]);
    try {
      return this.advance(() => isReached);
    } finally {
      for (const remove of removers) remove();
    }
  }

  /** Input keeps its order, so text that is still looking for its device goes first. */
  private give(input: Input): void {
    const isDecided = (): boolean => !this.router.isUndecided && this.unsent.length === 0;
    if (!isDecided()) this.advance(isDecided);
    this.run.machine.input(input);
  }

  /** Returns whether it got done. With `waits`, an idle guest's time passes. */
  private advance(isDone: () => boolean, until = NEVER, waits = false): boolean {
    const { machine } = this.run;
    this.reachedLimit = undefined;
    try {
      for (let stop: Stop = { kind: "requested" }; !isDone(); stop = this.runSlice(until, waits)) {
        const isOver = stop.kind === "ended" || stop.kind === "idle";
        this.reachedLimit = isOver || machine.ending ? undefined : this.limitReached();
        this.pause = isOver ? stop : { kind: "time" };
        if (isOver || this.reachedLimit) return false;
      }
    } finally {
      this.polling.reset();
    }
    this.pause = machine.ending ? { kind: "ended", ending: machine.ending } : { kind: "until" };
    return true;
  }

  private runSlice(until: number, waits: boolean): Stop {
    const { router, polling } = this;
    const { machine, explainer } = this.run;
    const length = polling.isLooking ? 1 : router.isUndecided ? SHORT_SLICE : SLICE;
    const stop = explainer.run(Math.min(until, this.limit, machine.now + length), waits);
    if (stop.kind !== "requested" && !polling.isLooking) this.reading?.onPause(stop.kind !== "time");
    if (stop.kind !== "ended" && this.deliver(stop.kind === "idle")) {
      polling.reset();
      return { kind: "requested" };
    }
    if (polling.isLooking || (stop.kind === "time" && length === SLICE && !waits)) polling.afterSlice();
    return stop;
  }

  private limitReached(): string | undefined {
    const { now, output } = this.run.machine;
    if (now >= this.limit) return `reached the limit of ${grouped(this.limit)} instructions (max-instructions)`;
    if (output.length > OUTPUT_LIMIT) return `reached the limit of ${OUTPUT_LIMIT / MiB} MiB of output`;
    if (this.polling.isEndless) return "is polling for input, and would go on until its limit";
    return performance.now() > this.deadline ? `reached the timeout of ${this.options.timeout} s` : undefined;
  }

  /** Returns whether the guest was given anything. */
  private deliver(isIdle: boolean): boolean {
    const take = (most: number): Uint8Array => {
      const taken = this.unsent.subarray(0, most);
      this.unsent = this.unsent.subarray(most);
      return taken;
    };
    return this.router.deliver({ take }, isIdle);
  }
}

/** User programs share addresses, and the one that is running may not be the one that has this symbol. */
function holdsOtherProgram(view: GuestView, address: number, name: string): boolean {
  const { symbols } = view;
  const { symbol } = view.placeOf(address);
  if (!symbol) return symbols.symbolAt(address) !== undefined;
  const isLabel = symbols.lookUp(name).length > 0;
  return isLabel && symbol.offset !== 0 && symbol.local?.offset !== 0 && symbols.lookUp(name)[0].kind === "function";
}

function refuseCharacter(character: string): never {
  throw new InputError(`a US keyboard has no key for ${JSON.stringify(character)}`);
}
