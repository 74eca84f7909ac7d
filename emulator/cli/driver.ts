// Takes a run to its end, and meanwhile attends to input, limits, signals and debuggers.
import type { Progress } from "../debugger/sliced.ts";
import { MILLISECOND } from "../devices/crystal.ts";
import { isPanic } from "../explain/finding.ts";
import type { Pause, Run } from "../explain/run.ts";
import type { RunOptions } from "../host/options.ts";
import { isEmptyLoop } from "../machine/idle/empty-loop.ts";
import type { Idle } from "../machine/machine.ts";
import { GuestConsole, type Sinks } from "./console.ts";
import { atDeadline, deadlineOf, NAP_MILLISECONDS } from "./event-loop.ts";
import type { GdbServer } from "./gdb-server.ts";
import { drain } from "./pipes.ts";
import { Slicer } from "./slicer.ts";
import { standardError } from "./streams.ts";

const SIGNALS = ["SIGHUP", "SIGINT", "SIGTERM"] as const;
const NOTICE_MILLISECONDS = 3000;
const REDRAW_MILLISECONDS = 100;
/** Looking for a hang may replay the run, so it gets at most one part in this many of the time. */
const HANG_CHECK_SHARE = 20;

/** What ended a run from outside. "quit" is a key or a debugger's command, and "output" a sink that takes no more. */
export type Cause = (typeof SIGNALS)[number] | "quit" | "timeout" | "output";

export interface DriveOptions extends RunOptions {
  /** The guest starts at once, and GDB may join it later. */
  readonly startsWithoutGdb?: boolean;
}

export class Driver {
  readonly console: GuestConsole;
  cause: Cause | undefined;
  private readonly limit: number;
  private readonly slicer = new Slicer();
  private gdb: GdbServer | undefined;
  private wantsDebugger = false;
  private isPollExcused = false;
  private nextHangCheck = 0;
  private hasSaidWaiting = false;
  private onStop: (() => void) | undefined;

  constructor(
    private readonly run: Run,
    private readonly options: DriveOptions,
    sinks: Sinks,
  ) {
    this.limit = options.maxInstructions ?? Number.POSITIVE_INFINITY;
    this.console = new GuestConsole(run.machine, options, sinks, (request) => {
      if (request === "quit") return this.stop("quit");
      this.wantsDebugger = true;
      this.console.wake();
    });
  }

  /** Whatever ends it, the terminal is left as it was. */
  async drive(): Promise<Pause> {
    const { gdb, startsWithoutGdb } = this.options;
    const timer = atDeadline(deadlineOf(this.options), () => this.stop("timeout"));
    try {
      if (gdb !== undefined) this.gdb = await (await import("./gdb-server.ts")).GdbServer.listen(gdb);
      await this.attach();
      if (this.gdb && !startsWithoutGdb) await this.serveGdb(this.gdb);
      return await this.loop();
    } finally {
      clearTimeout(timer);
      this.detach();
      this.gdb?.close();
    }
  }

  private async loop(): Promise<Pause> {
    const { run, console, slicer, limit } = this;
    const { machine } = run;
    while (!this.cause) {
      const pause = slicer.slice(run, (end) => run.advance(Math.min(end, limit)));
      if (pause.kind === "ended" || pause.kind === "until") return pause;
      if (pause.kind === "idle") {
        const end = await this.awaitInput(pause);
        if (end) return end;
      } else {
        if (machine.now >= limit) return { kind: "time" };
        await console.breathe();
        if (console.isLive || slicer.isCheckpoint(machine.now)) {
          await console.feed(false);
          if (this.pollsInVain()) return { kind: "time" };
        }
      }
      await this.awaitReaders();
      if (console.brokenSink) this.stop("output");
      else if (this.wantsDebugger) await this.enterDebugger();
      else if (this.gdb?.isCalled) await this.serveGdb(this.gdb);
    }
    if (machine.ending) return { kind: "ended", ending: machine.ending };
    return { kind: this.cause === "timeout" ? "time" : "requested" };
  }

  /** A guest that polls for ever still gets its count of --max-instructions, unless it has panicked. */
  private pollsInVain(): boolean {
    const { run, console, gdb, limit } = this;
    const poll = run.machine.endlessPoll;
    if (!poll || gdb || this.isPollExcused || (poll.wakesOnInput && console.hasMoreInput)) return false;
    this.isPollExcused = Number.isFinite(limit) && !run.explainer.explain({ kind: "time" }, true).isHang;
    return !this.isPollExcused;
  }

  private async awaitReaders(): Promise<void> {
    await drain(() => this.cause !== undefined);
  }

  /** Returns how the run ends, if nothing is going to come. */
  private async awaitInput(idle: Idle): Promise<Pause | undefined> {
    const { run, console } = this;
    if (!idle.wakesOnInput || idle.how === "faulting") return idle;
    const began = Date.now();
    let mayBeHung = true;
    while (!(await console.feed(true)) && !this.cause && !this.wantsDebugger && !this.gdb?.isCalled) {
      if (!console.mayWake) return idle;
      const asleep = Date.now();
      if (mayBeHung && asleep - began >= NAP_MILLISECONDS && asleep >= this.nextHangCheck) {
        const { isHang, findings } = run.explainer.explain(idle);
        if (isHang || (findings.some(isPanic) && isEmptyLoop(run.machine.cpu))) return idle;
        this.nextHangCheck = Date.now() + HANG_CHECK_SHARE * (Date.now() - asleep);
        mayBeHung = false;
      }
      if (asleep - began >= NOTICE_MILLISECONDS) this.sayWaiting();
      await console.sleep(NAP_MILLISECONDS);
      if (!console.isLive || idle.how !== "halted") continue;
      const pause = run.advance(
        Math.min(run.machine.now + run.machine.clock.ticks((Date.now() - asleep) * MILLISECOND), this.limit),
        true,
      );
      if (pause.kind !== "time" || run.machine.now >= this.limit) return pause;
    }
    return undefined;
  }

  private sayWaiting(): void {
    if (this.console.isLive || this.hasSaidWaiting) return;
    this.hasSaidWaiting = true;
    standardError.write("note: the guest is waiting for input, and standard input is still open\n");
  }

  private async enterDebugger(): Promise<void> {
    this.wantsDebugger = false;
    this.detach();
    const { debugRun } = await import("./debug-prompt.ts");
    if ((await debugRun(this.run, this.options)) === "quit") this.stop("quit");
    else await this.attach();
  }

  private async serveGdb(gdb: GdbServer): Promise<void> {
    const { console } = this;
    let latest: Progress | undefined;
    const between = async (progress: Progress): Promise<void> => {
      latest = progress;
      if (progress === "seeking") return;
      const isWaiting = progress === "waiting";
      await (!(await console.feed(isWaiting)) && isWaiting ? console.sleep(REDRAW_MILLISECONDS) : console.breathe());
      await this.awaitReaders();
      if (console.brokenSink) this.stop("output");
    };
    const redraw = setInterval(() => latest && latest !== "seeking" && console.refresh(), REDRAW_MILLISECONDS);
    const stopped = new Promise<void>((resolve) => {
      this.onStop = resolve;
    });
    try {
      const end = await Promise.race([gdb.serve(this.run, { between, limit: this.limit }), stopped]);
      if (end === "killed") this.stop("quit");
    } finally {
      clearInterval(redraw);
      this.wantsDebugger = false;
    }
  }

  private async attach(): Promise<void> {
    for (const signal of SIGNALS) process.on(signal, this.stop);
    await this.console.open();
  }

  /** From here on a signal has its usual effect, so a second Ctrl-C cuts a long explanation short. */
  private detach(): void {
    this.console.close();
    for (const signal of SIGNALS) process.off(signal, this.stop);
  }

  private readonly stop = (cause: Cause): void => {
    this.cause ??= cause;
    this.console.wake();
    this.onStop?.();
  };
}
