// A thread that runs tests, one at a time. The build makes it a bundle of its own.
import { parentPort } from "node:worker_threads";
import { Guests } from "./guests.ts";
import { type Job, runTest } from "./run-test.ts";

const guests = new Guests();
parentPort?.on("message", (job: Job) => parentPort?.postMessage(runTest(job, guests)));
