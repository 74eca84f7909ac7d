import { setImmediate } from "node:timers/promises";
import { beforeEach } from "vitest";

// Vitest fails a run whose worker has not read its messages for a minute, as after many synchronous tests in a row.
beforeEach(() => setImmediate());
