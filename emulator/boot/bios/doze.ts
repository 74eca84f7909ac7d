// A boot menu counts down by asking for a key or the time again and again. Sleeping between its questions, as DOS's
// power managers do, lets those seconds pass at no cost to the host.
import type { Bios } from "./bios.ts";
import type { Call } from "./call.ts";
import { Bda } from "./data-area.ts";

/** Far more than a program asks that has anything else to do. */
const MOST_POLLS_A_TICK = 256;

/** For a poll that has nothing new to tell. True if the service is to sleep, and to answer after the next interrupt. */
export function dozes(call: Call, bios: Bios): boolean {
  const polls = bios.data.get(Bda.Polls) + 1;
  const isIdle = polls > MOST_POLLS_A_TICK;
  bios.data.set(Bda.Polls, isIdle ? 0 : polls);
  call.unfinished = isIdle && call.allowsInterrupts && bios.timerWillInterrupt();
  return call.unfinished;
}
