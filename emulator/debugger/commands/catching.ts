// `catch` and `tcatch`, and the events that they know.
import { InputError } from "../../common/errors.ts";
import { didYouMean } from "../../common/suggestions.ts";
import { EXCEPTION_NAMES } from "../../cpu/fault.ts";
import type { Trigger } from "../points.ts";
import { pointName } from "../text/pauses.ts";
import { type Command, findCommand, required, splitWord } from "./command.ts";
import { splitCondition } from "./conditions.ts";
import type { Workspace } from "./workspace.ts";

const LAST_VECTOR = 0xff;
const LAST_EXCEPTION = 31;
const LAST_PORT = 0xffff;

/** An event that can be caught. */
interface Catch extends Omit<Command, "run"> {
  trigger(workspace: Workspace, words: string[]): Trigger;
}

const CATCHES: readonly Catch[] = [
  {
    name: "exception",
    takes: "[VECTOR...]",
    summary: "An exception, by number or as #PF; any, if none is given",
    trigger: (workspace, words) => ({ kind: "exception", vectors: words.map((word) => exception(workspace, word)) }),
  },
  {
    name: "interrupt",
    takes: "[VECTOR...]",
    summary: "A hardware interrupt or INT",
    trigger: (workspace, words) => ({
      kind: "interrupt",
      vectors: words.map((word) => numberUpTo(workspace, word, LAST_VECTOR, "vector")),
    }),
  },
  { name: "iret", summary: "A return from a handler", trigger: () => ({ kind: "iret" }) },
  ...[0, 3, 4].map(
    (register): Catch => ({
      name: `cr${register}`,
      summary: `A load of CR${register}`,
      trigger: () => ({ kind: "control", register }),
    }),
  ),
  {
    name: "mode",
    summary: "A change between real, protected and virtual-8086 mode",
    trigger: () => ({ kind: "mode" }),
  },
  { name: "ring", summary: "A change of the privilege level", trigger: () => ({ kind: "ring" }) },
  { name: "port", takes: "[in|out] FIRST [LAST]", summary: "An access to a port or a range of ports", trigger: ports },
];

export function catcher(name: string, summary: string, isTemporary: boolean): Command {
  const subcommands = CATCHES.map(({ trigger, ...event }): Command => {
    const run = (workspace: Workspace, argument: string): void => {
      const [text, condition] = splitCondition(workspace, argument);
      if (text && !event.takes) throw new InputError(`"catch ${event.name}" takes only a condition, after "if".`);
      const caught = trigger(workspace, text.match(/[^\s,]+/g) ?? []);
      const point = workspace.debug.points.add(caught, `${event.name} ${text}`.trim(), { isTemporary, condition });
      workspace.say([`${pointName(point)} (${point.text})`]);
    };
    return { ...event, run };
  });
  return {
    name,
    summary,
    subcommands,
    takes: "EVENT [if CONDITION]",
    examples: ["exception 14 if $cr2 < 0x1000", "interrupt 0x80", "cr3", "port out 0x1f7"].map(
      (each) => `${name} ${each}`,
    ),
    run(workspace, argument) {
      const [word, rest] = splitWord(required(argument, `an event: ${CATCHES.map((each) => each.name).join(", ")}`));
      findCommand(subcommands, word, name).run(workspace, rest);
    },
  };
}

function exception(workspace: Workspace, word: string): number {
  const names = Object.entries(EXCEPTION_NAMES).map(([vector, [mnemonic]]) => [mnemonic.replace("#", ""), vector]);
  const named = names.find(([name]) => name === word.replace("#", "").toUpperCase());
  if (named) return Number(named[1]);
  if (/^#/.test(word))
    throw new InputError(
      `There is no exception ${word}.${didYouMean(
        word,
        names.map(([name]) => `#${name}`),
      )}`,
    );
  return numberUpTo(workspace, word, LAST_EXCEPTION, "exception");
}

function ports(workspace: Workspace, words: string[]): Trigger {
  const direction = words.find((word) => word === "in" || word === "out");
  const numbers = words.filter((word) => word !== direction).flatMap((word) => word.split("-"));
  const [first, last = first] = numbers.map((word) => numberUpTo(workspace, word, LAST_PORT, "port"));
  if (first === undefined || last < first || numbers.length > 2) {
    throw new InputError('Give a port or a range of them, as in "catch port out 0x1f0 0x1f7".');
  }
  return { kind: "port", first, last, direction };
}

function numberUpTo({ evaluator }: Workspace, text: string, last: number, what: string): number {
  const number = evaluator.number(text);
  if (number < 0 || number > last) throw new InputError(`There is no ${what} ${text}: they go from 0 to ${last}.`);
  return number;
}
