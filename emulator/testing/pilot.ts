// Takes a guest through the steps of a test. Test files and the library both drive their machines with it.
import { InputError } from "../common/errors.ts";
import { MILLISECOND } from "../devices/crystal.ts";
import type { Pause, Run } from "../explain/run.ts";
import { InputRouter } from "../host/input-router.ts";
import type { RunOptions } from "../host/options.ts";
import { type Input, pressedInput, serialInput, typedInput } from "../machine/input.ts";
import type { Stop } from "../machine/machine.ts";
import { type Channel, TextMatcher } from "../machine/text/matcher.ts";
import { patternOf } from "../machine/text/pattern.ts";
import { GuestView } from "../symbols/guest-view.ts";
import { locate, type Value } from "./inspection.ts";
import type { Limits } from "./limits.ts";
import type { DiskFault, Goal, Typing } from "./schema.ts";

const SLICE = 1 << 20;
/** While typed text has yet to find its device. */
const SHORT_SLICE = 1 << 13;
const GRACE = 2 * MILLISECOND;
/** How long a guest that prints everything twice gets to finish the second copy. */
const CATCH_UP = 100_000;
/** A limit that is this near is simply run to. */
const LONGEST_POLL = 2 * SLICE;
const NEVER = Number.POSITIVE_INFINITY;

export class Pilot {
  /** Why the guest last stopped. "until" means that it reached its goal, and "time" a limit. */
  pause: Pause = { kind: "until" };
  /** For a limit, what the guest did, such as "reached the timeout of 2 s". */
  reachedLimit: string | undefined;
  private readonly matcher: TextMatcher | undefined;
  private readonly router: InputRouter;
  private unsent: Uint8Array = new Uint8Array(0);
  private lastBreak = -1;

  /** Only a pilot that `readsText` can wait for text. It has to follow the screen from the start. */
  constructor(
    readonly run: Run,
    private readonly options: RunOptions,
    readonly limits: Limits,
    readsText: boolean,
  ) {
    this.matcher = readsText ? new TextMatcher(run.machine, run.history, () => run.machine.requestStop()) : undefined;
    this.router = new InputRouter(run.machine, "auto", refuseCharacter, GRACE);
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
    const { matcher, run } = this;
    if (this.pause.kind !== "until" || !matcher?.expectsEcho(channel)) return;
    const until = Math.min(this.limits.instructions, run.machine.now + CATCH_UP);
    this.advance(() => !matcher.expectsEcho(channel) || run.machine.now >= until, until);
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
    this.matcher?.skip();
    this.lastBreak = -1;
    this.pause = { kind: "until" };
  }

  /** Returns the function that takes the pilot back to this moment, for when the machine has been restored. */
  save(): () => void {
    const { pause, reachedLimit, unsent, lastBreak } = this;
    const parts = [this.router.save(), this.limits.save(), this.matcher?.save()];
    return () => {
      Object.assign(this, { pause, reachedLimit, unsent, lastBreak });
      for (const restore of parts) restore?.();
    };
  }

  private waitForText(wanted: string | RegExp, channel: Channel | undefined): boolean {
    const matcher = this.matcher as TextMatcher;
    matcher.waitFor(patternOf(wanted), channel);
    try {
      if (!this.advance(() => !matcher.isWaiting)) return false;
    } finally {
      matcher.stopWaiting();
    }
    if (matcher.isMirroring) this.catchUp();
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
      breakAt(address, () => typeof value !== "string" || !holdsOtherProgram(view, address, value)),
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
    const start = machine.now;
    this.reachedLimit = undefined;
    for (let stop: Stop = { kind: "requested" }; !isDone(); stop = this.runSlice(until, waits)) {
      const isOver = stop.kind === "ended" || stop.kind === "idle";
      const mayGoOn = !isOver && !machine.ending;
      this.reachedLimit = mayGoOn
        ? (this.limits.reached() ?? (waits ? undefined : this.endlessPoll(start)))
        : undefined;
      this.pause = isOver ? stop : { kind: "time" };
      if (isOver || this.reachedLimit) return false;
    }
    this.pause = machine.ending ? { kind: "ended", ending: machine.ending } : { kind: "until" };
    return true;
  }

  private runSlice(until: number, waits: boolean): Stop {
    const { router, limits } = this;
    const { machine, explainer } = this.run;
    const end = Math.min(until, limits.instructions, machine.now + (router.isUndecided ? SHORT_SLICE : SLICE));
    const stop = limits.during(() => explainer.run(end, waits));
    if (stop.kind !== "requested") this.matcher?.onPause(stop.kind !== "time");
    return stop.kind !== "ended" && this.deliver(stop.kind === "idle") ? { kind: "requested" } : stop;
  }

  /** Going on to the limit would take minutes, since reading a port is slow. */
  private endlessPoll(since: number): string | undefined {
    const { endlessPoll: poll, now, inputs } = this.run.machine;
    const hasInputOnItsWay = this.router.isUndecided || this.unsent.length > 0;
    if (!poll || (poll.wakesOnInput && hasInputOnItsWay)) return undefined;
    if (now - Math.max(since, inputs.entries.at(-1)?.time ?? 0) < LONGEST_POLL) return undefined;
    return `is polling ${poll.wakesOnInput ? "for input" : "a device"}, and would go on until its limit`;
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
