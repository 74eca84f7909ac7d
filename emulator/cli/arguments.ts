// Reads a command's arguments by a table of options.
import { InputError } from "../common/errors.ts";
import { type OptionTable, parseByTable, spelling, type TableOf } from "../host/options.ts";

export interface Usage<Options> {
  readonly command: string;
  readonly summary: string;
  /** The option that is given without its name. */
  readonly operand: keyof Options & string;
  readonly options: TableOf<Options>;
  /** Whole command lines, each with what it does. */
  readonly examples?: readonly (readonly [string, string])[];
}

/** The texts given for each option, by its spelling. */
export type Given = Record<string, string[]>;

/** Returns undefined if the user asked for help, and got it. Throws an InputError for wrong usage. */
export async function readArguments<Options>(
  args: readonly string[],
  usage: Usage<Options>,
): Promise<Options | undefined> {
  const table: OptionTable = usage.options;
  const given = readPlain(args, table, usage.operand) ?? (await import("./help.ts")).readWithYargs(args, usage);
  if (!given) return undefined;
  const values: Record<string, string | string[]> = {};
  for (const [name, { many }] of Object.entries(table)) {
    const texts = given[spelling(name)];
    if (!texts) continue;
    if (name === usage.operand && !many && texts.length > 1) {
      throw new InputError(
        `${usage.command} takes one ${name}, but got ${texts.map((text) => `"${text}"`).join(", ")}`,
      );
    }
    // As with most commands the last value counts, so a script can override a Makefile's.
    values[spelling(name)] = many ? texts : texts[texts.length - 1];
  }
  return parseByTable(usage.options, values, { prefix: "--" });
}

/** Loading yargs takes longer than many a run, so it is left for whatever is not plainly well formed. */
function readPlain(args: readonly string[], table: OptionTable, operand: string): Given | undefined {
  const given: Given = {};
  const add = (name: string, text: string): void => {
    given[spelling(name)] = [...(given[spelling(name)] ?? []), text];
  };
  for (let index = 0; index < args.length; index++) {
    const [, flag, attached] = /^(--[^=]*|-.)=?(.+)?$/s.exec(args[index]) ?? [];
    if (flag === undefined) {
      add(operand, args[index]);
      continue;
    }
    const name = Object.keys(table).find((each) => flag === `--${spelling(each)}` || flag === `-${table[each].letter}`);
    if (name === undefined) return undefined;
    if (args[index] === `${flag}=`) add(name, "");
    else if (attached !== undefined || !table[name].value) add(name, attached ?? "true");
    else if (++index < args.length) add(name, args[index]);
    else return undefined;
  }
  return given;
}
