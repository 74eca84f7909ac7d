// A test's regular expressions meet whatever the guest printed, which may be one line of 16 MiB.
import { runInNewContext } from "node:vm";
import { InputError } from "../common/errors.ts";
import { KiB } from "../common/sizes.ts";
import type { Deadline } from "../host/deadline.ts";
import { refersBack } from "../machine/text/pattern.ts";

const LONGEST_MILLISECONDS = 10_000;
/** Watching the time costs more than a search through this much. */
const SHORT_TEXT = KiB / 4;

/** One character or class of characters, with `+` or `*`, alone or alone in a group. */
const ATOM = String.raw`(?:\\[dDwWsS]|\[(?:\\.|[^\]\\])*\]|[\w. ])`;
const LEADING_REPEAT = new RegExp(String.raw`^(?:(${ATOM})([+*])\??|\((${ATOM})([+*])\??\)(?![*+?{]))`);

/** Throws an InputError if finding that out takes too long. */
export function matchesSomewhere(pattern: RegExp, text: string, deadline: Deadline): boolean {
  const quick = withoutLeadingRepeat(pattern);
  if (text.length <= SHORT_TEXT) return quick.test(text);
  const timeout = Math.min(LONGEST_MILLISECONDS, Math.max(deadline.leftWithGrace, LONGEST_MILLISECONDS / 100));
  try {
    return runInNewContext("test()", { test: () => quick.test(text) }, { timeout });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw new InputError(
      `/${pattern.source}/ takes too long on ${text.length} characters; begin it with ^ or plain text`,
    );
  }
}

/** `\w+ passed` matches somewhere just if `\w passed` does, which need not scan a long word from each of its letters. */
function withoutLeadingRepeat(pattern: RegExp): RegExp {
  if (refersBack(pattern)) return pattern;
  const shorter = pattern.source.replace(LEADING_REPEAT, (_, atom, repeat, groupedAtom, groupedRepeat) =>
    (repeat ?? groupedRepeat) === "+" ? (atom ?? groupedAtom) : "",
  );
  return new RegExp(shorter, pattern.flags);
}
