// Holds a stopped guest against what a test expects of it.
import { resolve } from "node:path";
import { InputError } from "../common/errors.ts";
import { grouped, hex } from "../common/format.ts";
import type { Size } from "../common/sizes.ts";
import { REGISTERS, type Register } from "../debugger/registers.ts";
import { describeWalk } from "../explain/page-words.ts";
import type { Report, Run } from "../explain/run.ts";
import { exceptionName } from "../explain/violations.ts";
import type { Deadline } from "../host/deadline.ts";
import { Page } from "../memory/page.ts";
import { differences, plainLineEnds, readGolden } from "./golden.ts";
import {
  mappingOf,
  numberOf,
  PAGE_BITS,
  type PageBitName,
  readLinear,
  readPhysical,
  type Value,
} from "./inspection.ts";
import { matchesSomewhere } from "./regular-expressions.ts";
import type { Expectations, TextChecks } from "./schema.ts";

const UNIT_SIZES = { bytes: 1, words: 2, dwords: 4 } as const;
const LONGEST_QUOTE = 200;

/** What is wrong in one line, and any number of lines that show it. */
export interface Failure {
  readonly message: string;
  readonly details?: readonly string[];
}

export interface GoldenFiles {
  readonly folder: string;
  /** Present with --update: a text that differs from its file goes here, and is no failure. */
  readonly updates?: Map<string, string>;
}

type Checks<Key extends keyof Expectations> = NonNullable<Expectations[Key]>;

/** Everything but how the run ended: see ending.ts. */
export function checkExpectations(
  expect: Expectations,
  run: Run,
  report: Report,
  goldens: GoldenFiles,
  deadline: Deadline,
): Failure[] {
  const { output, screen, registers = {}, memory = [], pages = [], exceptions = {}, instructions, findings } = expect;
  const checks: (() => Failure[])[] = [
    () => (output ? checkText("the output", report.output, output, goldens, deadline) : []),
    () =>
      screen
        ? checkText("the screen", report.screen.join("\n"), screen, goldens, deadline, run.machine.board.vga.columns)
        : [],
    ...Object.entries(registers).map(
      ([name, check]) =>
        () =>
          check ? checkRegister(run, name, check) : [],
    ),
    ...memory.map((check) => () => checkMemory(run, check)),
    ...pages.map((check) => () => checkPage(run, check)),
    () => checkExceptions(report, exceptions),
    () => checkBudget(report, instructions),
    () => (findings ? checkFindings(report, findings) : []),
  ];
  return checks.flatMap((check) => {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return { message: error.message };
    }
  });
}

export function quote(text: string): string {
  return JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
}

/** On a screen of so many `columns`, a text may also run on from one row into the next. */
function checkText(
  what: string,
  raw: string,
  checks: TextChecks,
  goldens: GoldenFiles,
  deadline: Deadline,
  columns = 0,
): Failure[] {
  const { contains = [], lacks = [], matches = [], golden } = checks;
  const text = plainLineEnds(raw);
  const runOn = columns > 0 ? raw.split("\n").reduce((all, row) => all + row.padEnd(columns), "") : "";
  const shows = (part: string): boolean => text.includes(plainLineEnds(part)) || runOn.includes(part);
  return [
    ...contains.filter((part) => !shows(part)).map((part) => ({ message: `${what} does not contain ${quote(part)}` })),
    ...lacks.filter(shows).map((part) => ({
      message: `${what} contains ${quote(part)}, and should not`,
      details: text
        .split("\n")
        .filter((line) => line.includes(part))
        .slice(0, 1)
        .map((line) => line.slice(0, LONGEST_QUOTE)),
    })),
    ...matches
      .filter((pattern) => !matchesSomewhere(pattern, text, deadline))
      .map(({ source }) => ({ message: `${what} does not match /${source}/` })),
    ...(golden === undefined ? [] : checkGolden(what, raw, golden, goldens)),
  ];
}

function checkGolden(what: string, text: string, name: string, { folder, updates }: GoldenFiles): Failure[] {
  const path = resolve(folder, name);
  const golden = readGolden(path);
  const details = golden === undefined ? undefined : differences(golden, text);
  if (details?.length === 0) return [];
  updates?.set(path, text);
  if (updates) return [];
  if (!details) return [{ message: `there is no golden file ${name}; --update writes it` }];
  return [{ message: `${what} (+) differs from ${name} (-); --update rewrites the file`, details }];
}

function checkRegister(run: Run, name: string, { equals, mask }: { equals: Value; mask: Value }): Failure[] {
  const { read, size } = REGISTERS.get(name) as Register;
  const [whole, bits] = [read(run.machine.cpu), numberOf(run, mask)];
  const [actual, wanted] = [(whole & bits) >>> 0, fitted(run, equals, size)];
  if (actual === wanted) return [];
  const subject = mask === -1 ? name : `${name} & ${hex(bits, 2 * size)}`;
  return [{ message: `${subject} is ${hex(actual, 2 * size)}, not ${hex(wanted, 2 * size)}${nameOf(equals)}` }];
}

function checkMemory(run: Run, check: Checks<"memory">[number]): Failure[] {
  const at = (check.at ?? check.physical) as Value;
  const read = (length: number): Uint8Array => (check.at === undefined ? readPhysical : readLinear)(run, at, length);
  const where = `${check.at === undefined ? "physical " : ""}memory at ${show(at)}`;
  if (check.text !== undefined) {
    const wanted = Buffer.from(check.text);
    const actual = Buffer.from(read(wanted.length));
    return actual.equals(wanted) ? [] : [{ message: `${where} holds ${quote(`${actual}`)}, not ${quote(check.text)}` }];
  }
  return Object.entries(UNIT_SIZES).flatMap(([unit, size]) => {
    const wanted = check[unit as keyof typeof UNIT_SIZES]?.map((value) => fitted(run, value, size));
    if (!wanted) return [];
    const bytes = Buffer.from(read(wanted.length * size));
    const actual = wanted.map((_, index) => bytes.readUIntLE(index * size, size));
    const [got, not] = [actual, wanted].map((values) => values.map((value) => hex(value, 2 * size)).join(" "));
    return got === not ? [] : { message: `${where} holds ${got}, not ${not}` };
  });
}

function checkPage(run: Run, check: Checks<"pages">[number]): Failure[] {
  const { physical, bits } = mappingOf(run, check.at);
  const walk = run.machine.cpu.mmu.inspect(numberOf(run, check.at));
  const page = `the page at ${show(check.at)}`;
  if (walk.steps.length === 0) return [{ message: `${page} has no entry, because paging is off` }];
  const details = describeWalk(walk);
  if (physical === undefined) {
    const { at: _, present, ...rest } = check;
    return present || Object.keys(rest).length > 0 ? [{ message: `${page} is not present`, details }] : [];
  }
  const wrong = (Object.keys(PAGE_BITS) as PageBitName[])
    .filter((name) => (check[name] ?? bits[name]) !== bits[name])
    .map((name) => `has "${name}: ${bits[name]}"`);
  const wanted = check.physical === undefined ? physical : numberOf(run, check.physical);
  if (wanted !== physical && wanted !== (physical & Page.BaseMask) >>> 0) {
    wrong.unshift(`maps to ${hex(physical)}, not ${hex(wanted)}`);
  }
  return wrong.length > 0 ? [{ message: `${page} ${wrong.join(" and ")}`, details }] : [];
}

function checkExceptions({ exceptions }: Report, checks: Checks<"exceptions">): Failure[] {
  return Object.entries(checks).flatMap(([key, check]) => {
    const { "at-least": least = 0, "at-most": most = Number.POSITIVE_INFINITY } = check ?? {};
    const vector = Number(key);
    const count = exceptions[vector] ?? 0;
    if (count >= least && count <= most) return [];
    const wanted = least === most ? least : count < least ? `at least ${least}` : `at most ${most}`;
    const times = count === 1 ? "once" : `${count} times`;
    return { message: `exception ${vector} (${exceptionName(vector)}) was raised ${times}; expected ${wanted}` };
  });
}

function checkBudget({ instructions }: Report, budget = Number.POSITIVE_INFINITY): Failure[] {
  if (instructions <= budget) return [];
  return [
    {
      message: `it took ${grouped(instructions)} instructions, over its budget of ${grouped(budget)}`,
    },
  ];
}

function checkFindings({ findings }: Report, { contains = [], lacks = [] }: Checks<"findings">): Failure[] {
  const found = findings.map(({ id }) => id);
  return [
    ...contains
      .filter((id) => !found.includes(id))
      .map((id) => ({ message: `the finding ${id} was expected, and not made` })),
    ...found
      .filter((id) => lacks.includes(id) || (lacks.includes("any") && !contains.includes(id)))
      .map((id) => ({ message: `the finding ${id} is forbidden` })),
  ];
}

/** A negative number stands for its two's complement. One that is too large is left so, and never matches. */
function fitted(run: Run, value: Value, size: Size): number {
  const isNegative = typeof value === "number" && value < 0;
  return isNegative && value >= -(2 ** (8 * size - 1)) ? value + 2 ** (8 * size) : numberOf(run, value);
}

function show(value: Value): string {
  return typeof value === "string" ? value : hex(Number(value));
}

function nameOf(value: Value): string {
  return typeof value === "string" ? ` (${value})` : "";
}
