// The `faultline` command. Start-up time counts, so a command's code is loaded only once it has been chosen.
import { ImageError } from "../boot/image-error.ts";
import { blamingHost, HostError, InputError, TimeoutError } from "../common/errors.ts";
import { printableLines } from "../common/text.ts";
import { enableBranchHints } from "../host/v8-flags.ts";
import { THREAD_ARGUMENT } from "../testing/thread-argument.ts";
import { drain } from "./pipes.ts";
import { standardError, standardOutput } from "./streams.ts";

export { restoreV8Flags } from "../host/v8-flags.ts";

const WRONG_INPUT = 2;
const TIMED_OUT = 4;
const OWN_FAULT = 70;
const CLOSED_PIPE = 141;

interface Command {
  readonly summary: string;
  /** Its `main` takes the arguments after the command's name, and returns the exit status. */
  readonly load: () => Promise<{ main(args: readonly string[]): Promise<number> }>;
}

const COMMANDS: Readonly<Record<string, Command>> = {
  run: { summary: "Boot a kernel, and explain it if it crashes", load: () => import("./run.ts") },
  debug: { summary: "Step through a kernel, forwards and backwards", load: () => import("./debug.ts") },
  test: { summary: "Run the tests in *.faultline.yaml files", load: () => import("./test.ts") },
  qemu: { summary: "Stand in for qemu-system-i386 in a Makefile", load: () => import("./qemu.ts") },
  view: { summary: "Watch paging happen, in the browser", load: () => import("./view.ts") },
};

/** Returns the exit status. */
export async function main(args: readonly string[]): Promise<number> {
  enableBranchHints();
  try {
    const status = await dispatch(args);
    await drain();
    if (status === 0) standardOutput.throwIfFailed();
    return status;
  } catch (thrown) {
    const error = blamingHost(thrown);
    if (standardOutput.failure?.code === "EPIPE") return CLOSED_PIPE;
    standardError.write(`${describeFailure(error)}\n`);
    await drain();
    if (error instanceof TimeoutError) return TIMED_OUT;
    return error instanceof InputError || error instanceof HostError ? WRONG_INPUT : OWN_FAULT;
  }
}

async function dispatch(args: readonly string[]): Promise<number> {
  const [name, ...rest] = args;
  if (name === THREAD_ARGUMENT) return (await import("../testing/worker.ts")).serveJobs();
  if (Object.hasOwn(COMMANDS, name)) return (await COMMANDS[name].load()).main(rest);
  (await import("./help.ts")).answerWithoutCommand(args, COMMANDS);
  return 0;
}

function describeFailure(error: unknown): string {
  if (error instanceof ImageError) return `error[${error.id}]: ${printableLines(error.message)}`;
  if (error instanceof InputError || error instanceof HostError) return `error: ${printableLines(error.message)}`;
  return `This is a fault in Faultline itself. Please report it.\n${error instanceof Error ? error.stack : error}`;
}
