// What `run` and `qemu` share: a guest is run to its end, and the result is told.
import { printable } from "../common/text.ts";
import { renderExplanation, WIDTH } from "../explain/render.ts";
import { type Pause, type Report, Run, STATUSES, statusOf } from "../explain/run.ts";
import { trace } from "../explain/trace.ts";
import { Deadline } from "../host/deadline.ts";
import { type LoadedGuest, loadGuest } from "../host/guest.ts";
import { assemble } from "../host/nasm.ts";
import { awaitedText, type RunOptions } from "../host/options.ts";
import { writeResultFiles } from "../host/results.ts";
import type { Sinks } from "./console.ts";
import { type Cause, type DriveOptions, Driver } from "./driver.ts";
import { deadlineOf } from "./event-loop.ts";
import { drain, dropBacklogs } from "./pipes.ts";
import { isTerminal, type Sink, standardError, standardOutput } from "./streams.ts";

/** As a shell reports them: 128 and the signal's number. */
const SIGNAL_STATUSES: Partial<Record<Cause, number>> = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143, output: 141 };

interface Performance {
  readonly report: Report;
  readonly status: number;
  /** The least status that it has whatever the guest did: it lacks the text of --require, or output was lost. */
  readonly shortfall: number;
  readonly cause: Cause | undefined;
}

export async function perform(guest: LoadedGuest, options: DriveOptions, sinks: Sinks): Promise<Performance> {
  return finishRun(startRun(guest, options, sinks), options, sinks);
}

/** NASM, too, has to finish within --timeout. */
export function loadInTime(options: RunOptions): LoadedGuest {
  return loadGuest(options, (path, defines) => assemble(path, defines, deadlineOf(options)));
}

/** Takes a guest to its first instruction. */
export function startRun(guest: LoadedGuest, options: DriveOptions, sinks: Sinks): Run {
  for (const warning of guest.warnings) standardError.write(`${warning}\n`);
  const run = new Run(guest, {
    beforePowerOn: (machine, symbols) => {
      if (options.trace)
        trace(machine, symbols, options.trace, (line) => writeTrace(line, sinks.trace ?? standardError));
    },
  });
  run.awaitText(awaitedText(options));
  deadlineOf(options).bound(run);
  return run;
}

export async function finishRun(run: Run, options: DriveOptions, sinks: Sinks): Promise<Performance> {
  const driver = new Driver(run, options, sinks);
  const pause = await driver.drive();
  const { cause, console } = driver;
  console.printScreen();

  // An explanation may have to replay the run, so the user hears first that it has stopped.
  const broken = console.brokenSink;
  const wasPipeClosed = broken?.failure?.code === "EPIPE";
  if (wasPipeClosed) tell(`Stopped, because ${broken.name} was closed.\n`);
  else if (!broken) tell(describeStop(pause, run, cause, options));

  const report = run.conclude(pause);
  for (const warning of run.symbols.warnings) tell(`warning: ${printable(warning)}\n`);
  const width = Math.min(WIDTH, (isTerminal(2) && process.stderr.columns) || WIDTH);
  tell(renderExplanation({ ...report, story: broken ? undefined : report.story }, width));
  writeResultFiles(options, run.machine, report);
  const shortfall = await windUp(run, options, cause?.startsWith("SIG") === true);
  if (!wasPipeClosed) broken?.throwIfFailed();
  const status = (report.outcome === "interrupted" && cause && SIGNAL_STATUSES[cause]) || statusOf(report);
  return { report, cause, shortfall, status: status || shortfall };
}

/** Gives slow readers until the deadline, or a moment after a signal. Returns the command's `shortfall`. */
export async function windUp(run: Run, options: RunOptions, wasSignalled: boolean): Promise<number> {
  const deadline = wasSignalled ? new Deadline(0) : deadlineOf(options);
  if (await drain(() => deadline.isOverdue)) return Number(options.require !== undefined && !run.hasSeenText);
  dropBacklogs();
  standardError.write("note: the last of the output is lost, because nothing was reading it\n");
  dropBacklogs();
  return STATUSES.limit;
}

/** Where both go to one place, the guest's output and the trace stay in order. */
function writeTrace(line: string, sink: Sink): void {
  if (standardOutput.holdsLine) {
    sink.flush();
    standardOutput.flushLines();
  }
  sink.putText(line);
}

/** Faultline's words start on a line of their own, and so does a shell's prompt. */
function tell(words: string): void {
  if (!standardOutput.isAtLineStart && (words !== "" || (isTerminal(1) && isTerminal(2)))) {
    standardError.write("\n");
    standardOutput.isAtLineStart = true;
  }
  standardError.write(words);
}

/** Says what neither the guest's output nor a finding does. */
function describeStop(pause: Pause, { machine }: Run, cause: Cause | undefined, options: DriveOptions): string {
  const stoppedBy = (what: string): string => `Stopped by ${what} after ${machine.now} instructions.\n`;
  if (pause.kind === "until") return "";
  if (pause.kind === "requested") return stoppedBy(cause?.startsWith("SIG") ? cause : "the user");
  const text = awaitedText(options);
  const unseen = text === undefined ? "" : `"${printable(text)}" did not appear.\n`;
  if (pause.kind === "time") {
    if (cause === "timeout") return stoppedBy(`--timeout ${options.timeout}`) + unseen;
    if (machine.now >= (options.maxInstructions ?? Infinity)) return stoppedBy("--max-instructions") + unseen;
    return `Stopped after ${machine.now} instructions, because the guest would poll for ever.\n${unseen}`;
  }
  const value = pause.kind === "ended" && pause.ending.outcome === "exit" ? pause.ending.value : 0;
  return value === 0 ? unseen : `The guest exited with the value ${value}.\n${unseen}`;
}
