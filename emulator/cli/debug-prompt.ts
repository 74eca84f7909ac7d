// The debugger's loop: it reads a command and runs it, and meanwhile attends to keys, signals and real time.
import { Debugger } from "../debugger/debugger.ts";
import { Shell } from "../debugger/shell.ts";
import type { Progress, Sliced } from "../debugger/target.ts";
import type { Run } from "../explain/run.ts";
import { InputRouter } from "../host/input-router.ts";
import type { RunOptions } from "../host/options.ts";
import { type CommandSource, openScript, Terminal } from "./debug-terminal.ts";
import { Pacer } from "./pacer.ts";
import { isTerminal, nextTurn, type Sink, standardError, standardOutput } from "./streams.ts";

const TURN_MILLISECONDS = 20;
const NAP_MILLISECONDS = 500;
/** Keys that come sooner than this after a command has begun are the next command, typed ahead. */
const TYPE_AHEAD_MILLISECONDS = 400;

/** Breakpoints and displays outlast a `detach`. */
const prompts = new WeakMap<Run, Prompt>();

/** Opens the debugger on a run that is under way. The caller has let go of standard input. */
export async function debugRun(run: Run): Promise<"resume" | "quit"> {
  const prompt = prompts.get(run) ?? new Prompt(run, {});
  prompts.set(run, prompt);
  prompt.debug.lastPause = { reason: "interrupted", direction: "forward", hits: [] };
  return prompt.converse('"detach" lets the guest run on, and "help" lists the commands.');
}

export class Prompt {
  readonly debug: Debugger;
  private readonly shell: Shell;
  private source: CommandSource | undefined;
  private router: InputRouter | undefined;
  private farewell: "resume" | "quit" | undefined;
  private isBusy = false;
  private wake = (): void => {};

  constructor(
    private readonly run: Run,
    private readonly options: RunOptions,
  ) {
    this.debug = new Debugger(run);
    this.debug.limit = options.maxInstructions ?? this.debug.limit;
    this.shell = new Shell(this.debug, {
      hasColour: isTerminal(1) && isTerminal(2) && !process.env.NO_COLOR && process.env.TERM !== "dumb",
      print: (text) => say(standardOutput, text),
      complain: (text) => say(standardError, text),
      leave: (how) => {
        this.farewell = how;
      },
    });
  }

  /** `first` is a move to make before the first command. `hint` is for a person. */
  async converse(hint: string, first?: Sliced<unknown>): Promise<"resume" | "quit"> {
    const { shell } = this;
    this.farewell = undefined;
    process.on("SIGINT", this.onSignal);
    try {
      if (first) await this.perform(first);
      const source = this.open();
      if (source instanceof Terminal) say(standardOutput, `${hint}\n`);
      shell.showPause();
      while (!this.farewell && !standardOutput.failure) {
        const line = await source.next();
        if (line === undefined) break;
        await this.perform(shell.execute(line));
      }
      return this.farewell ?? "quit";
    } finally {
      process.off("SIGINT", this.onSignal);
      this.source?.close();
    }
  }

  /** Ends the command that is under way, and reads no more. */
  quit(): void {
    this.farewell = "quit";
    this.debug.interrupt();
    this.wake();
    this.source?.close();
  }

  private open(): CommandSource {
    if (!isTerminal(0) || !isTerminal(1)) {
      this.source = openScript();
      return this.source;
    }
    const terminal = new Terminal((line) => this.shell.complete(line));
    terminal.onKey = (isInterrupt) => {
      if (isInterrupt) this.debug.interrupt();
      this.wake();
    };
    const { input = "auto" } = this.options;
    if (input !== "none") this.router = new InputRouter(this.run.machine, input, () => {});
    this.source = terminal;
    return terminal;
  }

  private async perform(work: Sliced<unknown>): Promise<void> {
    const began = Date.now();
    let nextTurnAt = began + TURN_MILLISECONDS;
    let pacer: Pacer | undefined;
    this.isBusy = true;
    this.debug.waitsForInput = this.router !== undefined;
    try {
      for (const progress of work) {
        const { source } = this;
        const isWatched = source instanceof Terminal && progress !== "seeking" && !this.run.machine.isReplaying;
        if (isWatched && (progress === "waiting" || Date.now() - began >= TYPE_AHEAD_MILLISECONDS)) {
          if (!pacer && this.router) say(standardOutput, "(Keys now go to the guest. Ctrl-C stops it.)\n");
          pacer ??= new Pacer(this.run.machine);
          await this.keepCompany(source, pacer, progress);
        }
        if (Date.now() < nextTurnAt) continue;
        standardOutput.flush();
        await nextTurn();
        nextTurnAt = Date.now() + TURN_MILLISECONDS;
        if (standardOutput.failure) this.quit();
      }
    } finally {
      this.isBusy = false;
      pacer?.dispose();
      if (!standardOutput.isAtLineStart) standardOutput.write("\n");
    }
  }

  /** A guest that runs on for a while gets the user's keys, and keeps real time. */
  private async keepCompany(terminal: Terminal, pacer: Pacer, progress: Progress): Promise<void> {
    if (progress === "waiting" && !this.router?.couldWake) this.debug.waitsForInput = false;
    if (this.router?.deliver(terminal, progress === "waiting")) return pacer.rouse();
    const delay = progress === "waiting" && this.debug.waitsForInput ? NAP_MILLISECONDS : pacer.delay();
    if (delay === 0) return;
    standardOutput.flush();
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, delay);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  private readonly onSignal = (): void => {
    if (!this.isBusy) this.quit();
    this.debug.interrupt();
    this.wake();
  };
}

/** The debugger's words start on a line of their own, whatever the guest has written. */
function say(sink: Sink, text: string): void {
  standardOutput.flush();
  if (!standardOutput.isAtLineStart) standardOutput.write("\n");
  sink.write(text);
}
