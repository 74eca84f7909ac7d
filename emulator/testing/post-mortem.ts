import type { Story } from "../explain/finding.ts";
import type { Report, Run } from "../explain/run.ts";

/** Where the guest of a failed test was. One that ended of its own accord has no story, and is shown at its last step. */
export function postMortem({ explainer }: Run, { story, outcome }: Report): Story {
  // A guest that was stopped at a goal may be in the middle of a handler, and has not failed to leave it.
  return story && outcome !== "until" ? story : explainer.whereabouts();
}
