// The format of a test file. It checks the files, gives them their types, and generates the JSON Schema.
import * as v from "valibot";
import { InputError } from "../common/errors.ts";
import { REGISTERS } from "../debugger/registers.ts";
import { scanCodesOfKeys } from "../devices/keymap.ts";
import { FINDING_IDS } from "../explain/finding.ts";
import { type Outcome, STATUSES } from "../explain/run.ts";
import { path, wholeNumber } from "../host/option-values.ts";
import { OPTIONS, type OptionTable, parseOptions, spelling } from "../host/options.ts";
import { PAGE_BITS, type PageBitName, type Value } from "./inspection.ts";
import {
  choice,
  flag,
  key,
  keysOf,
  list,
  mapping,
  needOneOf,
  oneOrMore,
  refined,
  type Shape,
  scalar,
  shortOrLong,
} from "./shapes.ts";

const EXCEPTION_VECTORS = Array.from({ length: 32 }, (_, vector) => String(vector));
const OUTCOMES = (Object.keys(STATUSES) as Outcome[]).filter((outcome) => outcome !== "interrupted");
const MEMORY_CONTENTS = ["bytes", "words", "dwords", "text"] as const;

const text = scalar("text", (written) => {
  if (written !== "") return written;
  throw new InputError('expected text, but got nothing; text that starts with "#" needs quotes');
});
const count = scalar("a whole number", wholeNumber(0));
const fileName = scalar("the name of a file", (written) => path(written));

const pattern = scalar("a regular expression", (source) => {
  try {
    if (source !== "") return new RegExp(source, "m");
  } catch (error) {
    throw new InputError((error as Error).message);
  }
  throw new InputError("expected a regular expression, but got nothing");
});

/** A number, or a name that only the guest's symbols can turn into one. */
const value = scalar("a number or a symbol", (written): number | string => {
  if (/^[A-Za-z_.?@$]/.test(written)) return written;
  return written.startsWith("-") ? -wholeNumber(0, 2 ** 31)(written.slice(1)) : wholeNumber(0, 2 ** 32 - 1)(written);
});

const textChecks = mapping({
  contains: key("Each of these appears", oneOrMore(text)),
  lacks: key("None of these appears", oneOrMore(text)),
  matches: key("Each of these regular expressions matches somewhere", oneOrMore(pattern)),
  golden: key("A file with all of the text; --update writes it", fileName),
});

const findingChecks = mapping({
  contains: key("Each of these is found", oneOrMore(choice("the id of a finding", FINDING_IDS))),
  lacks: key(
    'None of these is found; "any" forbids all',
    oneOrMore(choice("the id of a finding", [...FINDING_IDS, "any"])),
  ),
});

const registerCheck = shortOrLong(
  refined(value, (equals) => ({ equals, mask: -1 })),
  mapping({ equals: value, mask: value }),
);

const countCheck = shortOrLong(
  refined(count, (exact) => ({ "at-least": exact, "at-most": exact })),
  mapping(keysOf(["at-least", "at-most"], count)),
);

const memoryCheck = refined(
  mapping({
    at: key("A linear address, a symbol, or symbol+offset", value),
    physical: key("A physical address", value),
    ...keysOf(["bytes", "words", "dwords"], oneOrMore(value)),
    text: key("These characters, in UTF-8", text),
  }),
  (check) => {
    needOneOf(check, ["at", "physical"]);
    needOneOf(check, MEMORY_CONTENTS);
    return check;
  },
);

const pageCheck = refined(
  mapping({
    at: value,
    physical: key("The address or the frame that it maps to", value),
    ...keysOf(Object.keys(PAGE_BITS) as PageBitName[], flag),
  }),
  (check) => {
    if (Object.keys(check).length > 1) return check;
    throw new InputError('it says nothing about the page; add "present: true", for example');
  },
);

const expectations = mapping({
  outcome: key("How the run ends; any one of a list will do", oneOrMore(choice("an outcome", OUTCOMES))),
  "exit-code": key("What the guest writes to port 0xF4", scalar("a whole number", wholeNumber(0, 2 ** 32 - 1))),
  output: key("What the guest wrote to COM1 and port 0xE9", textChecks),
  screen: key("The text on the screen", textChecks),
  registers: key("Values by register", mapping(keysOf([...REGISTERS.keys()], registerCheck))),
  memory: key("What memory holds", oneOrMore(memoryCheck)),
  pages: key("How the page tables map addresses", oneOrMore(pageCheck)),
  exceptions: key("How often each vector was raised", mapping(keysOf(EXCEPTION_VECTORS, countCheck))),
  instructions: key("A budget: at most this many instructions have run", count),
  findings: key("The mistakes that Faultline finds", findingChecks),
});

const goal = refined(
  mapping({
    text: key("Until the guest prints this", text),
    pattern: key("Until what the guest prints matches this regular expression", pattern),
    symbol: key("Until the instruction at this symbol or address is next", value),
    instructions: key("Until this many more instructions have run; 100,000,000 make a second", count),
    in: key("Where to look for the text or pattern; by default in both", choice("a place", ["output", "screen"])),
  }),
  (goal) => {
    needOneOf(goal, ["text", "pattern", "symbol", "instructions"]);
    if (goal.in && !(goal.text ?? goal.pattern)) throw new InputError('"in" goes with "text" or "pattern"');
    return goal;
  },
);
/** The library also takes a bigint for an address. */
export type Goal = Omit<v.InferOutput<typeof goal>, "symbol"> & { symbol?: Value };

const typing = mapping({
  text,
  on: key("By default, where the guest listens", choice("a device", ["keyboard", "serial"])),
});
export type Typing = v.InferOutput<typeof typing>;

const keys = refined(text, (chord) => {
  scanCodesOfKeys(chord);
  return chord;
});

const operation = choice("an operation", ["read", "write"]);
const diskFault = mapping({
  operation,
  disk: key(
    'An ATA position from 0 to 3, or "floppy"; by default the first disk',
    scalar("a disk", (written) => (written === "floppy" ? ("floppy" as const) : wholeNumber(0, 3)(written))),
  ),
  sector: key("Only transfers that include this sector fail", count),
  times: key(
    'How many transfers fail, or "always"; by default 1',
    scalar("a whole number", (written) => (written === "always" ? Number.POSITIVE_INFINITY : wholeNumber(1)(written))),
  ),
});
export type DiskFault = v.InferOutput<typeof diskFault>;

const actions = {
  wait: key(
    "Run until the guest prints a text, or reaches another goal",
    shortOrLong<Goal, Goal>(
      refined(text, (text) => ({ text })),
      goal,
    ),
  ),
  type: key(
    "Type text",
    shortOrLong<Typing, Typing>(
      refined(text, (text) => ({ text })),
      typing,
    ),
  ),
  press: key('Press keys by name, such as "up" or "ctrl+c"', oneOrMore(keys)),
  "fail-disk": key(
    "Make the next read or write fail",
    shortOrLong<DiskFault, DiskFault>(
      refined(operation, (operation) => ({ operation })),
      diskFault,
    ),
  ),
  reboot: key(
    "Press the reset button; the disks keep what was written",
    refined(flag, (isTrue) => {
      if (isTrue) return true;
      throw new InputError("expected true; to do without the reboot, remove the step");
    }),
  ),
  expect: key("Check expectations here, and go on", expectations),
};

const longStep = refined(mapping(actions), (step) => {
  needOneOf(step, Object.keys(actions) as (keyof typeof actions)[]);
  return step;
});
export type Step = v.InferOutput<typeof longStep>;

const step = shortOrLong<Step, Step>(
  refined(v.literal("reboot", 'expected a step, such as "wait: TEXT" or "reboot"'), () => ({ reboot: true })),
  longStep,
);

/** The options of `run` stay as written, because their paths depend on the file's folder. */
const runOptions = Object.fromEntries(
  Object.entries(OPTIONS as OptionTable).map(([name, { help, many, value }]) => {
    const one = value ? scalar("one value", (written) => checkOption(name, written)) : flag;
    return [spelling(name), key<unknown>(help, many ? oneOrMore<unknown>(one) : one)];
  }),
);

function checkOption(name: string, written: string): string {
  try {
    parseOptions({ [name]: written });
    return written;
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message.replace(`${name}: `, "")) : error;
  }
}

const points = scalar("a number of points", (written) => {
  if (/^\d+(\.\d+)?$/.test(written)) return Number(written);
  throw new InputError(`expected a number of points, such as 2 or 0.5, but got ${JSON.stringify(written)}`);
});

const test = mapping({
  name: key("What the reports call it", text),
  points: key("What it is worth to a grader; by default 1", points),
  steps: key("What to do, in order", list("steps", step)),
  expect: key("What must hold at the end", expectations),
  ...runOptions,
});

const version = scalar("a version", (written) => {
  if (written === "1") return 1;
  throw new InputError(`this Faultline reads version 1, not ${JSON.stringify(written)}`);
});

export const TEST_FILE = mapping({
  tests: list("tests", test),
  version: key("The version of this format: 1, which is also the default", version),
  ...runOptions,
});

export type Expectations = typeof expectations extends Shape<infer Output> ? Output : never;
export type TextChecks = NonNullable<Expectations["output"]>;
