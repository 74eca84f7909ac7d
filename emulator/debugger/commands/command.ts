import { InputError } from "../../common/errors.ts";
import { didYouMean } from "../../common/suggestions.ts";
import type { Sliced } from "../sliced.ts";
import type { Workspace } from "./workspace.ts";

export interface Command {
  readonly name: string;
  /** GDB's abbreviations. Any other beginning of a name will do, if only one name has it. */
  readonly aliases?: readonly string[];
  /** What follows the name. */
  readonly takes?: string;
  readonly summary: string;
  readonly details?: readonly string[];
  readonly examples?: readonly string[];
  /** What an empty line does afterwards: the same again, or the command with no argument, which goes on from there. */
  readonly repeats?: "same" | "onwards";
  /** As `info` and `catch` have. */
  readonly subcommands?: readonly Command[];
  readonly run:
    | ((workspace: Workspace, argument: string) => Sliced<void>)
    | ((workspace: Workspace, argument: string) => void);
}

/** Splits "x/4x $esp" into "x" and "/4x $esp". */
export function splitWord(text: string): [word: string, rest: string] {
  const [, word, rest] = /^\s*([\w-]*)(.*)$/s.exec(text) ?? [];
  return [word, rest.trim()];
}

/** `parent` is the command whose subcommands these are. */
export function findCommand(commands: readonly Command[], word: string, parent?: string): Command {
  const exact = commands.find(({ name, aliases }) => name === word || aliases?.includes(word));
  const matches = exact ? [exact] : commands.filter(({ name }) => word !== "" && name.startsWith(word));
  if (matches.length === 1) return matches[0];
  const what = `${parent ? `${parent} ` : ""}command "${word}"`;
  if (matches.length > 1) throw new InputError(`Ambiguous ${what}: ${matches.map(({ name }) => name).join(", ")}.`);
  const names = commands.map(({ name }) => name);
  throw new InputError(`Undefined ${what}.${didYouMean(word, names) || ` Try "help${parent ? ` ${parent}` : ""}".`}`);
}

/** Makes sure that a command was given what it needs. */
export function required(argument: string, what: string): string {
  if (argument === "") throw new InputError(`This command needs ${what}.`);
  return argument;
}
