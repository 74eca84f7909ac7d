import type { Story } from "../explain/finding.ts";
import { currentCallers, currentPlace } from "../explain/places.ts";
import type { Report, Run } from "../explain/run.ts";
import { GuestView } from "../symbols/guest-view.ts";

/** Where the guest of a failed test was. One that ended of its own accord has no story, and is shown at its last step. */
export function postMortem({ machine, history, symbols }: Run, report: Report): Story {
  // A guest that was stopped at a goal may be in the middle of a handler, and has not failed to leave it.
  if (report.story && report.outcome !== "until") return report.story;
  const view = new GuestView(machine.cpu, symbols);
  const { now } = machine;
  const time = machine.ending ? now - 1 : now;
  history.goto(time);
  const where = { place: currentPlace(view), callers: currentCallers(view) };
  history.goto(now);
  return {
    kind: "running",
    summary: `the guest ${machine.ending ? "ended" : "was"} here`,
    time,
    ...where,
    steps: [],
    notes: [],
  };
}
