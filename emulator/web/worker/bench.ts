// One guest, with the instruments that watch it.
import { Debugger } from "../../debugger/debugger.ts";
import { Shell } from "../../debugger/shell.ts";
import type { Sliced } from "../../debugger/sliced.ts";
import type { Explanation } from "../../explain/finding.ts";
import { renderStory } from "../../explain/render.ts";
import { Run } from "../../explain/run.ts";
import { pressedInput, serialInput, typedInput } from "../../machine/input.ts";
import type { PageGuest } from "../manifest.ts";
import type { Pace, Picture, Request, Status } from "../protocol.ts";
import { isSample, nameOf } from "./guests.ts";
import { Lens } from "./lens.ts";
import { codePicture, placeText, processorPicture, screenPicture, serialText } from "./pictures.ts";
import { Player } from "./player.ts";
import { hasStoppedOnPurpose, statusOf } from "./status.ts";
import { Timeline } from "./timeline.ts";

type BenchRequest = Exclude<Request, { kind: "open" | "reboot" | "drawn" | "map-height" }>;

export type Paging = Pick<Picture, "map" | "walk">;

interface BenchOptions {
  readonly pace: Pace;
  readonly clock: () => number;
  readonly print: (text: string) => void;
}

/** In milliseconds. Explaining can take longer than the run did. */
const SHORT_RUN = 3000;
const INPUTS = { type: typedInput, press: pressedInput, serial: serialInput } as const;
const EXPLAINING: Status = { kind: "running", text: "Looking for mistakes…" };
const NOTHING_WRONG: Explanation = { findings: [], story: undefined, isHang: false };

export class Bench {
  readonly player: Player;
  private readonly run: Run;
  private readonly debug: Debugger;
  private readonly shell: Shell;
  private readonly timeline: Timeline;
  private readonly lens: Lens;
  /** It stays while the reader goes back to look at the cause. */
  private explanation = NOTHING_WRONG;
  private explainedAt: number | undefined;
  private isExplanationWanted = false;

  /** Throws an InputError if the guest cannot boot. */
  constructor(
    readonly guest: PageGuest,
    private readonly options: BenchOptions,
  ) {
    this.run = new Run(guest);
    const { machine } = this.run;
    this.debug = new Debugger(this.run);
    this.debug.limit = guest.stops?.maxInstructions ?? this.debug.limit;
    this.run.awaitText(guest.stops?.until);
    this.shell = new Shell(this.debug, { print: options.print, hasColour: false });
    this.player = new Player(this.debug, options.pace, options.clock);
    this.timeline = new Timeline(machine);
    this.lens = new Lens(machine, (address) => placeText(this.debug.view.placeOf(address)));
    machine.onNewFuture.on((time) => {
      if (time > (this.explainedAt ?? 0)) return;
      this.explanation = NOTHING_WRONG;
      this.explainedAt = undefined;
    });
  }

  handle(request: BenchRequest): void {
    const { player, debug, shell, lens } = this;
    if (request.kind === "move") player.move(request.motion);
    else if (request.kind === "pace") player.setPace(request.pace);
    else if (request.kind === "restart") this.restart();
    else if (request.kind === "explain") this.askForExplanation();
    else if (request.kind === "travel")
      player.enqueue(() => debug.goto(Math.min(request.time, debug.machine.furthest)));
    else if (request.kind === "command") player.enqueue(() => this.execute(request.line));
    else if (request.kind === "focus") lens.choose(request.focus);
    else if (request.kind === "look-up") lens.choose({ kind: "address", linear: shell.address(request.expression) });
    else if (request.kind === "space") lens.show(request.root);
    else if (request.kind === "zoom") this.timeline.zoom(request.direction);
    else player.give(INPUTS[request.kind](request.text));
  }

  get needsExplaining(): boolean {
    if (this.player.isMoving) return false;
    const { machine, lastPause } = this.debug;
    const hasStopped = lastPause?.reason === "stopped" || lastPause?.reason === "triple-fault";
    const isWorthIt = this.player.busyTime < SHORT_RUN || !hasStoppedOnPurpose(machine);
    return this.isExplanationWanted || (hasStopped && isWorthIt && machine.now !== this.explainedAt);
  }

  explain(): void {
    this.isExplanationWanted = false;
    this.explainedAt = this.run.machine.now;
    this.explanation = this.debug.explain();
  }

  /** The part of a picture that is costly to make. */
  paging(mapHeight: number): Paging {
    return this.lens.picture(this.timeline.fault, mapHeight);
  }

  picture(paging: Paging): Picture {
    const { debug, player, timeline, guest } = this;
    const { machine } = this.run;
    const { findings, story } = this.explanation;
    return {
      name: nameOf(guest.config),
      isSample: isSample(guest.config),
      status: this.needsExplaining ? EXPLAINING : statusOf(debug, player, this.explanation),
      pace: player.pace,
      now: machine.now,
      screen: screenPicture(machine.board.vga),
      serial: serialText(machine.output),
      processor: processorPicture(machine.cpu),
      code: codePicture(debug),
      findings,
      explainedAt: this.explainedAt,
      story: story ? renderStory(story, Number.POSITIVE_INFINITY) : "",
      ...paging,
      timeline: timeline.picture(),
    };
  }

  dispose(): void {
    this.run.dispose();
  }

  private askForExplanation(): void {
    this.player.stop();
    this.isExplanationWanted = true;
  }

  private restart(): void {
    this.player.stop();
    this.player.enqueue(() => this.rewind());
    this.player.move("run");
  }

  /** Back to the first instruction, with what was typed forgotten and the breakpoints kept. */
  private *rewind(): Sliced<void> {
    const { machine, history } = this.run;
    yield* this.debug.goto(history.start);
    machine.input({ kind: "change", apply: () => {} });
    machine.schedule(this.guest.inputs?.filter(({ time }) => time > machine.now) ?? []);
    this.run.awaitText(this.guest.stops?.until);
  }

  private *execute(line: string): Sliced<void> {
    this.options.print(`(faultline) ${line}\n`);
    yield* this.shell.execute(line);
  }
}
