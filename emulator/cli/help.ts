// What yargs does for the command: help, the version, and arguments that are not plainly well formed.
import { existsSync } from "node:fs";
import yargs, { type Argv } from "yargs";
import { InputError } from "../common/errors.ts";
import { OPTIONS, type OptionTable, spelling } from "../host/options.ts";
import { packageVersion } from "../host/package.ts";
import type { Given, Usage } from "./arguments.ts";
import { standardOutput } from "./streams.ts";

export function answerWithoutCommand(args: readonly string[], commands: Record<string, { summary: string }>): void {
  if (args.length > 0 && existsSync(args[0])) {
    throw new InputError(`a command comes first, as in "faultline run ${args[0]}"`);
  }
  const parser = newParser().usage("faultline COMMAND\n\nA PC for people who write small kernels.");
  for (const [name, { summary }] of Object.entries(commands)) parser.command(name, summary);
  parser.recommendCommands().strict().version(packageVersion()).epilogue("Each command has its own --help.");
  parse(parser, args.length > 0 ? args : ["--help"], "faultline");
}

/** Returns undefined if it printed help. */
export function readWithYargs<Options>(args: readonly string[], usage: Usage<Options>): Given | undefined {
  const { command, summary, operand, examples = [] } = usage;
  const table: OptionTable = usage.options;
  refuseOptionsOfRun(args, command, table);
  const [name, { help, many }] = [operand.toUpperCase(), table[operand]];
  const parser = newParser().version(false).strictOptions();
  parser.usage(`faultline ${command} [${name}${many ? "..." : ""}] [OPTIONS]\n\n${summary}\n\n${name}: ${help}.`);
  for (const [key, { value, help, letter, many }] of Object.entries(table)) {
    const describe = `${value ? `${value}: ` : ""}${help}${many === "repeated" ? " (repeatable)" : ""}`;
    const kind = value ? ({ type: "string", nargs: 1 } as const) : ({ type: "boolean" } as const);
    parser.option(spelling(key), { ...kind, describe, alias: letter ?? [], hidden: key === operand });
  }
  for (const [line, effect] of examples) parser.example(line, effect);

  const parsed = parse(parser, args, `faultline ${command}`);
  if (!parsed) return undefined;
  const entries = Object.keys(table).map((key) => {
    const values = [parsed[spelling(key)] ?? [], key === operand ? parsed._ : []];
    return [spelling(key), values.flat().map(String)] as const;
  });
  return Object.fromEntries(entries.filter(([, texts]) => texts.length > 0));
}

/** Whoever changes `run` to another command should hear that an option is not for it, and not that it is unknown. */
function refuseOptionsOfRun(args: readonly string[], command: string, table: OptionTable): void {
  const flags = args.map((arg) => arg.split("=")[0]);
  const name = Object.keys(OPTIONS).find((each) => !(each in table) && flags.includes(`--${spelling(each)}`));
  if (name) throw new InputError(`--${spelling(name)} is an option of "faultline run" that "${command}" does not take`);
}

function newParser(): Argv {
  return yargs().scriptName("faultline").locale("en").alias("help", "h").wrap(null).parserConfiguration({
    "boolean-negation": false,
    "camel-case-expansion": false,
    "dot-notation": false,
    "nargs-eats-options": true,
    "parse-numbers": false,
    "parse-positional-numbers": false,
  });
}

function parse(parser: Argv, args: readonly string[], command: string): Record<string, unknown> | undefined {
  let [failure, printed] = ["", ""];
  const parsed = parser.parseSync(args, {}, (error, _parsed, output) => {
    [failure, printed] = [error?.message ?? "", output];
  });
  if (failure) throw new InputError(`${failure.split("\n")[0].replace(/[^?]$/, "$&.")} See "${command} --help".`);
  if (!printed) return parsed;
  standardOutput.write(`${printed.replace(/ *\[(string|boolean)\]$/gm, "").replace(/\n\n(?= +(-|$))/g, "\n")}\n`);
  return undefined;
}
