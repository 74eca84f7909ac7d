// The debugger's loop: it reads a command and runs it, and meanwhile attends to keys, signals and real time.
import { Debugger } from "../debugger/debugger.ts";
import { Shell } from "../debugger/shell.ts";
import type { Sliced } from "../debugger/sliced.ts";
import { type Run, STATUSES } from "../explain/run.ts";
import { InputRouter } from "../host/input-router.ts";
import type { RunOptions } from "../host/options.ts";
import { LIVE_HINT, LiveGuest } from "./debug-live.ts";
import { type CommandSource, openScript, Terminal } from "./debug-terminal.ts";
import { Turns } from "./event-loop.ts";
import { drain } from "./pipes.ts";
import { isTerminal, type Sink, standardError, standardOutput, takesColour } from "./streams.ts";

/** Keys that come sooner than this after a command has begun are the next command, typed ahead. */
const TYPE_AHEAD_MILLISECONDS = 1000;

/** Breakpoints and displays outlast a `detach`. */
const prompts = new WeakMap<Run, Prompt>();

/** Opens the debugger on a run that is under way. The caller has let go of standard input. */
export async function debugRun(run: Run, options: RunOptions): Promise<"resume" | "quit"> {
  const prompt = prompts.get(run) ?? new Prompt(run, options);
  prompts.set(run, prompt);
  prompt.debug.lastPause = { reason: "interrupted", direction: "forward", hits: [] };
  return prompt.converse('"detach" lets the guest run on, and "help" lists the commands.');
}

export class Prompt {
  readonly debug: Debugger;
  /** What the command is to end with. */
  status = 0;
  private readonly shell: Shell;
  private source: CommandSource | undefined;
  private router: InputRouter | undefined;
  private farewell: "resume" | "quit" | undefined;
  private isBusy = false;
  private live: LiveGuest | undefined;

  constructor(
    private readonly run: Run,
    private readonly options: RunOptions,
    private readonly isBatch = false,
  ) {
    this.debug = new Debugger(run);
    this.debug.limit = options.maxInstructions ?? this.debug.limit;
    this.shell = new Shell(this.debug, {
      hasColour: takesColour(1) && takesColour(2),
      print: (text) => this.say(standardOutput, text),
      complain: (text) => this.say(standardError, text),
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
      if (this.farewell) return this.farewell;
      const source = this.open();
      if (source instanceof Terminal) this.say(standardOutput, `${hint}\n${LIVE_HINT}\n`);
      shell.showPause();
      while (!this.farewell && !standardOutput.failure) {
        const line = await source.next();
        if (line === undefined) break;
        const hasWorked = await this.perform(shell.execute(line));
        if (!hasWorked && this.isBatch && !(source instanceof Terminal)) this.quit(1);
      }
      return this.farewell ?? "quit";
    } finally {
      this.live?.close();
      process.off("SIGINT", this.onSignal);
      this.source?.close();
    }
  }

  /** Ends the command that is under way, and reads no more. */
  quit(status = 0): void {
    this.status ||= status;
    this.farewell = "quit";
    this.debug.interrupt();
    this.live?.wake();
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
      this.live?.wake();
    };
    const { input = "auto" } = this.options;
    if (input !== "none") this.router = new InputRouter(this.run.machine, input, () => {});
    this.source = terminal;
    return terminal;
  }

  private async perform<Result>(work: Sliced<Result>): Promise<Result> {
    const { debug, source, router } = this;
    const { machine } = debug;
    const began = Date.now();
    const turns = new Turns();
    this.isBusy = true;
    debug.waitsForInput = router !== undefined;
    let step = work.next();
    for (; !step.done; step = work.next()) {
      const progress = step.value;
      const isWaiting = progress === "waiting";
      const isLong = progress !== "seeking" && !machine.isReplaying && Date.now() - began >= TYPE_AHEAD_MILLISECONDS;
      if (isWaiting && !router?.couldWake) {
        debug.waitsForInput = false;
      } else if (source instanceof Terminal && (isWaiting || isLong)) {
        this.live ??= new LiveGuest(machine, source, router);
        await this.live.attend(isWaiting);
      }
      if (!turns.isDue) continue;
      if (!this.live) standardOutput.flush();
      await turns.give();
      await drain(() => this.farewell !== undefined);
      if (standardOutput.failure) this.quit();
    }
    this.isBusy = false;
    this.say(standardOutput, "");
    await drain(() => this.farewell !== undefined);
    return step.value;
  }

  /** The debugger's words start on a line of their own, whatever the guest or the trace has written. */
  private say(sink: Sink, text: string): void {
    this.live?.close();
    this.live = undefined;
    standardError.flush();
    standardOutput.flush();
    if (!standardOutput.isAtLineStart) standardOutput.write("\n");
    sink.write(text);
  }

  /** Ctrl-C stops a command. It ends a batch, and a script that has not reached the count that it was written for. */
  private readonly onSignal = (): void => {
    const isScript = !isTerminal(0) || !isTerminal(1);
    if (!this.isBusy || (isScript && (this.isBatch || !this.source))) this.quit(STATUSES.interrupted);
    this.debug.interrupt();
    this.live?.wake();
  };
}
