// The guest runs on the only thread, so keys, signals and sockets are noticed only when the event loop gets a turn.
import { Deadline } from "../host/deadline.ts";

const TURN_MILLISECONDS = 20;
/** Node takes a longer delay for 1 ms. */
const LONGEST_TIMER = 2 ** 31 - 1;
/** How long to sleep at a time while the guest waits for input. */
export const NAP_MILLISECONDS = 500;

/** Lets the event loop deal with whatever has come. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** The command's --timeout, which counts from the start of the process. */
export function deadlineOf({ timeout }: { readonly timeout?: number }): Deadline {
  return new Deadline(timeout, 0);
}

/** With no timeout there is no timer. */
export function atDeadline({ left }: Deadline, onExpiry: () => void): NodeJS.Timeout | undefined {
  return Number.isFinite(left) ? setTimeout(onExpiry, Math.min(Math.max(left, 0), LONGEST_TIMER)) : undefined;
}

/** For long work: says when the event loop has waited long enough. */
export class Turns {
  private due = Date.now() + TURN_MILLISECONDS;

  get isDue(): boolean {
    return Date.now() >= this.due;
  }

  async give(): Promise<void> {
    await nextTurn();
    this.due = Date.now() + TURN_MILLISECONDS;
  }
}

/** One sleep at a time, which something else can end early. */
export class Sleeper {
  private endSleep: (() => void) | undefined;

  sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.wake(), milliseconds);
      this.endSleep = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  wake(): void {
    this.endSleep?.();
    this.endSleep = undefined;
  }
}
