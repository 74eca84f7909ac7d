// A thread that runs tests, one at a time.
import { parentPort } from "node:worker_threads";
import { Guests } from "./guests.ts";
import { type Job, runTest } from "./run-test.ts";

/** It never returns: the runner ends the thread. */
export function serveJobs(): Promise<never> {
  const guests = new Guests();
  return new Promise(() => parentPort?.on("message", (job: Job) => parentPort?.postMessage(runTest(job, guests))));
}
