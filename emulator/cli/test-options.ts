// The command line of `faultline test`.
import { InputError } from "../common/errors.ts";
import { oneOf, path, someText, wholeNumber, yesOrNo } from "../host/option-values.ts";
import { OPTIONS, type RunOptions } from "../host/options.ts";
import type { Usage } from "./arguments.ts";

const REPORTERS = ["pretty", "junit", "tap", "json"] as const;
const MOST_JOBS = 256;

/** The others are about one run's files or its terminal. */
const { report, screenshot, record, replay, display, saveDisks, gdb, ...OVERRIDES } = OPTIONS;

interface Shard {
  /** From 1 to `count`. */
  readonly number: number;
  readonly count: number;
}

export interface TestOptions extends Pick<RunOptions, keyof typeof OVERRIDES> {
  readonly files?: readonly string[];
  readonly reporter?: (typeof REPORTERS)[number];
  readonly name?: (name: string) => boolean;
  readonly update?: boolean;
  readonly jobs?: number;
  readonly shard?: Shard;
  readonly seeds?: number;
  readonly coverage?: string;
}

export const USAGE: Usage<TestOptions> = {
  command: "test",
  summary: `Runs the tests in each *.faultline.yaml file in this folder and below it, or in the files given.
An image is a test of its own, which passes if the guest exits with 0. An option of "run" overrides the files.
The status is 0 if all tests pass, 1 if any fails, and 2 for a wrong file or if there are no tests.`,
  operand: "files",
  options: {
    files: { value: "FILE", parse: path, many: "repeated", help: "Test files, folders to search, or images" },
    reporter: { value: "NAME", parse: oneOf(REPORTERS), help: "pretty, junit, tap or json, on standard output" },
    name: { value: "PATTERN", parse: namePattern, help: "Only tests whose names have this text or regular expression" },
    update: { parse: yesOrNo, help: "Write the golden files of the tests that otherwise pass" },
    jobs: { value: "N", letter: "j", parse: wholeNumber(1, MOST_JOBS), help: "Tests at a time (one for each core)" },
    shard: { value: "I/N", parse: shard, help: "Only the Ith of every N tests, for one of N machines" },
    seeds: {
      value: "N",
      parse: wholeNumber(1, 2 ** 32 - 1),
      help: "Repeat each test with N kinds of jitter and dirty RAM",
    },
    coverage: { value: "FILE", parse: path, help: "Write the source lines that ran, as LCOV" },
    ...OVERRIDES,
    maxInstructions: { ...OVERRIDES.maxInstructions, help: "A test's limit (2,000,000,000)" },
    input: { ...OVERRIDES.input, help: 'Where "type" goes: keyboard, serial, or auto (where the guest listens)' },
  },
  examples: [
    ["faultline test a.img b.elf", "Each must exit with 0"],
    ["faultline test --seeds 100", "Look for races"],
    ["faultline test --image ann.img --reporter json", "Grade another image with the same tests"],
  ],
};

function namePattern(text: string): (name: string) => boolean {
  someText(text);
  try {
    const pattern = new RegExp(text);
    return (name) => name.includes(text) || pattern.test(name);
  } catch {
    return (name) => name.includes(text);
  }
}

function shard(text: string): Shard {
  const [number, count] = (/^(\d+)\/(\d+)$/.exec(text) ?? []).slice(1).map(Number);
  if (number >= 1 && number <= count) return { number, count };
  throw new InputError(`expected I/N with I from 1 to N, such as 2/4, but got ${JSON.stringify(text)}`);
}
