// What `run` and `qemu` share: a guest is run to its end, and the result is told.
import { printable } from "../common/text.ts";
import { renderExplanation, WIDTH } from "../explain/render.ts";
import { type Pause, type Report, Run, statusOf } from "../explain/run.ts";
import { trace } from "../explain/trace.ts";
import type { LoadedGuest } from "../host/guest.ts";
import { writeResultFiles } from "../host/results.ts";
import type { Sinks } from "./console.ts";
import { type Cause, type DriveOptions, Driver } from "./driver.ts";
import { isTerminal, type Sink, standardError, standardOutput } from "./streams.ts";

/** As a shell reports them: 128 and the signal's number. */
const SIGNAL_STATUSES: Partial<Record<Cause, number>> = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143, output: 141 };

interface Performance {
  readonly report: Report;
  readonly status: number;
  readonly cause: Cause | undefined;
}

export async function perform(guest: LoadedGuest, options: DriveOptions, sinks: Sinks): Promise<Performance> {
  return finishRun(startRun(guest, options, sinks), options, sinks);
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
  run.awaitText(options.until);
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
  else if (!broken) tell(describeStop(pause, run.machine.now, cause, options));

  const report = run.conclude(pause);
  for (const warning of run.symbols.warnings) tell(`warning: ${printable(warning)}\n`);
  const width = Math.min(WIDTH, (isTerminal(2) && process.stderr.columns) || WIDTH);
  tell(renderExplanation({ findings: report.findings, story: broken ? undefined : report.story }, width));
  writeResultFiles(options, run.machine, report);
  if (!wasPipeClosed) broken?.throwIfFailed();
  return {
    report,
    cause,
    status: (report.outcome === "interrupted" && cause && SIGNAL_STATUSES[cause]) || statusOf(report),
  };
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
function describeStop(pause: Pause, count: number, cause: Cause | undefined, options: DriveOptions): string {
  const stoppedBy = (what: string): string => `Stopped by ${what} after ${count} instructions.\n`;
  if (pause.kind === "until") return "";
  if (pause.kind === "requested") return stoppedBy(cause?.startsWith("SIG") ? cause : "the user");
  const unseen = options.until === undefined ? "" : `"${printable(options.until)}" did not appear.\n`;
  if (pause.kind === "time")
    return stoppedBy(cause === "timeout" ? `--timeout ${options.timeout}` : "--max-instructions") + unseen;
  const value = pause.kind === "ended" && pause.ending.outcome === "exit" ? pause.ending.value : 0;
  return value === 0 ? unseen : `The guest exited with the value ${value}.\n${unseen}`;
}
