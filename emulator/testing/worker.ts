// A thread that runs tests, one at a time.
import { parentPort } from "node:worker_threads";
import { HostError } from "../common/errors.ts";
import { Guests } from "./guests.ts";
import { type Job, runTest } from "./run-test.ts";
import type { Reply } from "./test-thread.ts";

/** It never returns: the runner ends the thread. */
export function serveJobs(): Promise<never> {
  const guests = new Guests();
  return new Promise(() => parentPort?.on("message", (job: Job) => parentPort?.postMessage(replyTo(job, guests))));
}

function replyTo(job: Job, guests: Guests): Reply {
  try {
    return runTest(job, guests);
  } catch (error) {
    if (!(error instanceof HostError)) throw error;
    return { hostError: error.message };
  }
}
