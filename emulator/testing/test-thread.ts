import { Worker } from "node:worker_threads";
import { packageFile } from "../host/package.ts";
import type { Job, Result } from "./run-test.ts";
import { THREAD_ARGUMENT } from "./thread-argument.ts";

/** Left alone, each thread lets its garbage grow to 48 MiB over a long run of tests. */
const LIMITS = { maxYoungGenerationSizeMb: 6 };

/** A worker that runs one job at a time. If it dies, it takes only that job with it. */
export class TestThread {
  private settle: (result: Result) => void = () => {};
  private worker: Worker | undefined = this.start();

  run(job: Job): Promise<Result> {
    this.worker ??= this.start();
    this.worker.postMessage(job);
    return new Promise((resolve) => {
      this.settle = resolve;
    });
  }

  close(): void {
    this.worker?.terminate();
  }

  private start(): Worker {
    const worker = new Worker(packageFile("dist/faultline.cjs"), { argv: [THREAD_ARGUMENT], resourceLimits: LIMITS });
    let cause = "it ended early";
    worker.on("message", (result: Result) => this.settle(result));
    worker.on("error", ({ message }) => {
      cause = message;
    });
    worker.on("exit", () => {
      this.worker = undefined;
      this.settle({ failures: [{ message: `the thread that ran this test died: ${cause}` }], milliseconds: 0 });
    });
    return worker;
  }
}
