// `faultline debug`.
import { complete } from "../debugger/sliced.ts";
import { STATUSES } from "../explain/run.ts";
import { wholeNumber, yesOrNo } from "../host/option-values.ts";
import { OPTIONS, type RunOptions } from "../host/options.ts";
import { withRecordedOptions } from "../host/replay.ts";
import { checkResultFiles, writeResultFiles } from "../host/results.ts";
import { readArguments, type Usage } from "./arguments.ts";
import { Prompt } from "./debug-prompt.ts";
import { atDeadline, deadlineOf } from "./event-loop.ts";
import { finishRun, loadInTime, startRun, windUp } from "./perform.ts";
import { standardError, standardOutput } from "./streams.ts";

const USAGE: Usage<RunOptions & { readonly at?: number; readonly batch?: boolean }> = {
  command: "debug",
  summary: `Opens a kernel in the debugger, at its first instruction. With no image and no medium, it is the sample kernel.
Commands come from the terminal, or from standard input as a script. "help" lists them.`,
  operand: "image",
  options: {
    ...OPTIONS,
    at: { value: "COUNT", parse: wholeNumber(0), help: "Open at this instruction count" },
    batch: { parse: yesOrNo, help: "Stop a script at its first failed command, with status 1" },
  },
  examples: [
    ["faultline debug kernel.asm", "Assemble, and debug by source line"],
    ["faultline debug os.img --symbols kernel.elf", "Debug a disk, with the kernel's symbols"],
    ["faultline debug os.img --replay keys.json --at 48211", "Repeat a recorded run up to a count"],
    ["faultline debug --batch < commands.txt", "Run a script, which fails if a command does"],
  ],
};

export async function main(args: readonly string[]): Promise<number> {
  const given = await readArguments(args, USAGE);
  if (!given) return 0;
  const options = withRecordedOptions(given);
  const guest = loadInTime(options);
  checkResultFiles(options);
  const sinks = { serial: standardOutput, "debug-port": standardOutput };
  const run = startRun(guest, options, sinks);
  const { machine } = run;
  const { at, timeout, gdb } = options;
  const prompt = new Prompt(run, options, options.batch);
  const stopPrinting = machine.onOutput.on(({ byte, from }) => {
    if (from !== "parallel" && !machine.isReplaying) standardOutput.put(byte);
  });

  const giveUp = (): void => {
    standardError.write(`Stopped by --timeout ${timeout}.\n`);
    prompt.quit(STATUSES.limit);
  };
  const timer = atDeadline(deadlineOf(options), giveUp);
  const opening = at === undefined ? undefined : prompt.debug.goto(at, true);
  if (gdb !== undefined && opening) complete(opening);
  const farewell = gdb === undefined ? await prompt.converse('"help" lists the commands.', opening) : "resume";
  clearTimeout(timer);
  stopPrinting();
  if (farewell === "resume") return (await finishRun(run, options, sinks)).status;

  const { report, screenshot, record } = options;
  const { ending } = machine;
  if (report ?? screenshot ?? record) {
    writeResultFiles(options, machine, run.conclude(ending ? { kind: "ended", ending } : { kind: "requested" }));
  }
  const shortfall = await windUp(run, options, prompt.status === STATUSES.interrupted);
  return prompt.status || shortfall;
}
