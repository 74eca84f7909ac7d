import { Worker } from "node:worker_threads";
import { HostError } from "../common/errors.ts";
import { packageFile } from "../host/package.ts";
import type { Job, Result } from "./run-test.ts";
import { THREAD_ARGUMENT } from "./thread-argument.ts";

/** Left alone, each thread lets its garbage grow to 48 MiB over a long run of tests. */
const LIMITS = { maxYoungGenerationSizeMb: 6 };
/** A test keeps its own timeout, unless it is caught in a regular expression. Then its thread is ended this much later. */
const OVERRUN_SECONDS = 5;
const LONGEST_TIMER = 2 ** 31 - 1;

/** What a thread sends back for a job. */
export type Reply = Result | { readonly hostError: string };

/** A worker that runs one job at a time. */
export class TestThread {
  private settle: (reply: Reply) => void = () => {};
  private worker: Worker | undefined = this.start();

  /** Throws a HostError if the host lets the job down. */
  async run(job: Job): Promise<Result> {
    const { timeout = Number.POSITIVE_INFINITY } = job.test.options;
    this.worker ??= this.start();
    this.worker.postMessage(job);
    const milliseconds = 1000 * (timeout + OVERRUN_SECONDS);
    const overrun = (): void => {
      this.close();
      this.settle({ failures: [{ message: `the test reached the timeout of ${timeout} s` }], milliseconds });
    };
    const timer = milliseconds < LONGEST_TIMER ? setTimeout(overrun, milliseconds) : undefined;
    const reply = await new Promise<Reply>((resolve) => {
      this.settle = resolve;
    });
    clearTimeout(timer);
    if ("hostError" in reply) throw new HostError(reply.hostError);
    return reply;
  }

  close(): void {
    this.worker?.removeAllListeners("exit").removeAllListeners("message").terminate();
    this.worker = undefined;
  }

  private start(): Worker {
    const worker = spawn();
    let cause = "it ended early";
    worker.on("message", (reply: Reply) => this.settle(reply));
    worker.on("error", ({ message }) => {
      cause = message;
    });
    worker.on("exit", () => {
      this.worker = undefined;
      this.settle({ hostError: `a thread that runs tests died: ${cause}` });
    });
    return worker;
  }
}

function spawn(): Worker {
  try {
    return new Worker(packageFile("dist/faultline.cjs"), { argv: [THREAD_ARGUMENT], resourceLimits: LIMITS });
  } catch (error) {
    throw new HostError(`cannot start a thread for tests: ${(error as Error).message}; try a lower --jobs`);
  }
}
