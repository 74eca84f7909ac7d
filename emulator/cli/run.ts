// `faultline run`.
import { renderExplanation } from "../explain/render.ts";
import { Run, statusOf } from "../explain/run.ts";
import { writeFile } from "../host/files.ts";
import { loadGuest } from "../host/guest.ts";
import { OPTIONS, type RunOptions } from "../host/options.ts";
import { readArguments, type Usage } from "./arguments.ts";
import { standardError, standardOutput } from "./streams.ts";

const USAGE: Usage<RunOptions> = {
  command: "run",
  summary: "Boots a kernel, and explains it if it crashes. With no image and no medium, the sample kernel boots.",
  operand: "image",
  options: OPTIONS,
};

export async function main(args: readonly string[]): Promise<number> {
  const options = await readArguments(args, USAGE);
  if (!options) return 0;
  const run = new Run(loadGuest(options));
  run.machine.onOutput.on(({ byte }) => run.machine.isReplaying || standardOutput.put(byte));
  run.awaitText(options.until);
  const report = run.conclude(run.advance(options.maxInstructions ?? Number.POSITIVE_INFINITY));
  standardOutput.write(report.output === "" ? `${report.screen.join("\n").trimEnd()}\n` : "");
  standardError.write(renderExplanation({ findings: report.findings, story: report.story }));
  if (options.report) writeFile(options.report, JSON.stringify(report, null, 2));
  return statusOf(report);
}
