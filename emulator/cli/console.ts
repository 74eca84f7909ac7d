// Connects a guest to the command's standard streams, or to the terminal of a person who watches it.
import { printable } from "../common/text.ts";
import { InputRouter, type InputSource } from "../host/input-router.ts";
import type { RunOptions } from "../host/options.ts";
import { screenAsText } from "../host/screenshot.ts";
import type { OutputSource } from "../machine/board.ts";
import type { Machine } from "../machine/machine.ts";
import { Sleeper, Turns } from "./event-loop.ts";
import { FRAME_MILLISECONDS, LiveScreen, RESET_TERMINAL } from "./live-screen.ts";
import { Pacer } from "./pacer.ts";
import { openStandardInput } from "./standard-input.ts";
import { isInForeground, isTerminal, obeysEscapes, type Sink, standardError, standardOutput } from "./streams.ts";
import { KEY_HINT, KeyFilter, type Request } from "./terminal-keys.ts";

/** A run that is over, or has spoken on serial, by this time never takes over the terminal. */
const FIRST_FRAME_MILLISECONDS = 150;

/** Where each of the guest's outputs goes, and the trace if not to standard error. */
export type Sinks = Partial<Record<OutputSource | "trace", Sink>>;

export class GuestConsole {
  /** Whether a person's keys reach the guest, which then keeps real time. */
  readonly isLive: boolean;
  private readonly router: InputRouter | undefined;
  private readonly screen: LiveScreen | undefined;
  private readonly sinks: readonly Sink[];
  private source: InputSource | undefined;
  private pacer: Pacer | undefined;
  /** Whether the screen is what the user gets to see, rather than the guest's output. */
  private showsScreen: boolean;
  private nextFrame = 0;
  private turns = new Turns();
  private hasWarned = false;
  private readonly sleeper = new Sleeper();

  constructor(
    private readonly machine: Machine,
    private readonly options: RunOptions,
    private readonly routes: Sinks,
    private readonly onRequest: (request: Request) => void,
  ) {
    const { display = "auto", input = options.replay ? "none" : "auto" } = options;
    const [isWatched, isTyped] = [obeysEscapes(1), isTerminal(0)];
    // With its output in a file or a pager, the command leaves the terminal alone unless it is told otherwise.
    this.isLive = input !== "none" && isTyped && (isWatched || options.input !== undefined) && isInForeground();
    if (input !== "none" && (this.isLive || !isTyped)) {
      this.router = new InputRouter(machine, input, (character) => this.warnOf(character));
    }
    this.showsScreen = display !== "serial";
    this.screen = isWatched && this.showsScreen ? new LiveScreen(machine.board.vga) : undefined;
    this.sinks = [...new Set([standardError, ...Object.values(routes), standardOutput])].filter(
      (sink) => sink !== undefined,
    );
    machine.onOutput.on(({ byte, from }) => {
      const sink = routes[from];
      if (!sink || machine.isReplaying) return;
      if (sink === standardOutput && this.showsScreen) {
        if (display === "screen") return;
        this.showsScreen = false;
        this.screen?.hide();
      }
      sink.put(byte);
    });
  }

  /** The first output that takes no more. */
  get brokenSink(): Sink | undefined {
    return this.sinks.find((sink) => sink.failure);
  }

  /** Whether input may still come that would get an idle guest going. */
  get mayWake(): boolean {
    return this.router?.couldWake === true && this.source?.isPending === true;
  }

  /** Whether any input may still come, or has yet to find its device. */
  get hasMoreInput(): boolean {
    return this.router !== undefined && (this.router.isUndecided || this.source?.isPending !== false);
  }

  /** Takes the terminal, if there is one. */
  async open(): Promise<void> {
    this.nextFrame = Date.now() + FIRST_FRAME_MILLISECONDS;
    this.turns = new Turns();
    if (!this.isLive) return;
    standardError.write(`${KEY_HINT}\n`);
    this.pacer = new Pacer(this.machine);
    this.source = await openStandardInput(() => this.wake(), new KeyFilter(this.onRequest));
  }

  /** Gives the terminal back as it was. The guest's output is still passed on. */
  close(): void {
    this.screen?.hide();
    this.pacer?.dispose();
    this.source?.close();
    this.source = this.pacer = undefined;
    if (this.isLive && !this.showsScreen && isTerminal(1)) standardOutput.writeControl(RESET_TERMINAL);
    this.flush();
  }

  /** For a guest that has said nothing, its screen stands in. */
  printScreen(): void {
    if (!this.showsScreen) return;
    if (this.screen) this.screen.print();
    else standardOutput.write(screenAsText(this.machine.board.vga.rows()));
  }

  /** Gives the guest what has come for it. Returns whether there was anything. */
  async feed(isIdle: boolean): Promise<boolean> {
    if (!this.router || this.machine.isReplaying) return false;
    this.source ??= await openStandardInput(() => this.wake());
    return this.router.deliver(this.source, isIdle);
  }

  /** Call between two slices. It shows what is new, keeps real time, and lets the event loop turn. */
  async breathe(): Promise<void> {
    const delay = this.pacer?.delay(this.router?.isUndecided) ?? 0;
    if (delay > 0) return this.sleep(delay);
    if (!this.turns.isDue) return;
    this.refresh();
    await this.turns.give();
  }

  /** Shows what is new, and waits for input, for `wake`, or for the time to pass. */
  sleep(milliseconds: number): Promise<void> {
    const isFrameOwed = !this.refresh();
    return this.sleeper.sleep(Math.min(milliseconds, isFrameOwed ? FRAME_MILLISECONDS : Infinity));
  }

  wake(): void {
    this.sleeper.wake();
  }

  /** Returns false if it is too early to draw the screen again. */
  refresh(): boolean {
    this.flush();
    const sharesTerminal = this.options.trace !== undefined && !this.routes.trace && isTerminal(2);
    if (!this.screen || !this.showsScreen || !this.isLive || sharesTerminal) return true;
    if (Date.now() < this.nextFrame) return false;
    this.screen.draw();
    this.nextFrame = Date.now() + FRAME_MILLISECONDS;
    return true;
  }

  private flush(): void {
    for (const sink of this.sinks) sink.flush();
  }

  private warnOf(character: string): void {
    if (this.hasWarned || this.isLive) return;
    this.hasWarned = true;
    standardError.write(`warning: the guest's US keyboard has no key for "${printable(character)}"; it is left out\n`);
  }
}
