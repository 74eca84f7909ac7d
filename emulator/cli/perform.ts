// What `run` and `qemu` share: a guest is run to its end, and the result is told.
import { InputError } from "../common/errors.ts";
import { printable } from "../common/text.ts";
import { renderExplanation } from "../explain/render.ts";
import { type Report, Run, statusOf } from "../explain/run.ts";
import { trace } from "../explain/trace.ts";
import { reasonOf } from "../host/files.ts";
import type { LoadedGuest } from "../host/guest.ts";
import { writeResultFiles } from "../host/results.ts";
import type { Sinks } from "./console.ts";
import { type Cause, type DriveOptions, Driver } from "./driver.ts";
import { isTerminal, type Sink, standardError, standardOutput } from "./streams.ts";

/** As a shell reports them: 128 and the signal's number. */
const SIGNAL_STATUSES: Partial<Record<Cause, number>> = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143, output: 141 };

export interface Performance {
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

  const report = run.conclude(pause);
  const broken = console.brokenSink;
  const wasPipeClosed = broken?.failure?.code === "EPIPE";
  const words = [
    ...run.symbols.warnings.map((warning) => `warning: ${printable(warning)}\n`),
    wasPipeClosed ? `Stopped, because ${broken.name} was closed.\n` : describeStop(report, cause, options),
    renderExplanation({ findings: report.findings, story: broken ? undefined : report.story }),
  ].join("");
  const isMidLine = !standardOutput.isAtLineStart && (words !== "" || isTerminal(1));
  standardError.write(`${isMidLine ? "\n" : ""}${words}`);
  writeResultFiles(options, run.machine, report);
  if (broken && !wasPipeClosed) throw new InputError(`cannot write ${broken.name}: ${reasonOf(broken.failure)}`);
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

/** Says what neither the guest's output nor a finding does. */
function describeStop(
  { outcome, exitCode, instructions }: Report,
  cause: Cause | undefined,
  options: DriveOptions,
): string {
  const after = `after ${instructions} instructions`;
  const unseen = options.until === undefined ? "" : `"${printable(options.until)}" did not appear.\n`;
  if (outcome === "until") return "";
  if (exitCode) return `The guest exited with the value ${exitCode}.\n${unseen}`;
  if (outcome === "interrupted") return `Stopped by ${cause?.startsWith("SIG") ? cause : "the user"} ${after}.\n`;
  if (outcome !== "limit") return unseen;
  return `Stopped by ${cause === "timeout" ? `--timeout ${options.timeout}` : "--max-instructions"} ${after}.\n${unseen}`;
}
