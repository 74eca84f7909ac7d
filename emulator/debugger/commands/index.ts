// All commands, and the help that is made from their table.
import { InputError } from "../../common/errors.ts";
import { styled, type Text, table } from "../text/styles.ts";
import { CODE } from "./code.ts";
import { type Command, findCommand, splitWord } from "./command.ts";
import { DATA } from "./data.ts";
import { MACHINE } from "./machine.ts";
import { REVERSING, RUNNING } from "./running.ts";
import { STOPPING } from "./stopping.ts";
import type { Workspace } from "./workspace.ts";

const GROUPS: Readonly<Record<string, readonly Command[]>> = {
  Running: RUNNING,
  "Going back": REVERSING,
  Stopping: STOPPING,
  "The machine": MACHINE,
  "Values and memory": DATA,
  "Stack and code": CODE,
  "The debugger": [
    {
      name: "help",
      aliases: ["h"],
      takes: "[COMMAND]",
      summary: "List the commands, or explain one with examples",
      examples: ["help walk", "help info"],
      run: (workspace, argument) =>
        workspace.say(argument ? helpOn(findCommand(COMMANDS, splitWord(argument)[0])) : overview()),
    },
    {
      name: "detach",
      summary: "Leave the debugger, and let the guest run on",
      run: (workspace) => leave(workspace, "resume"),
    },
    { name: "quit", aliases: ["q", "exit"], summary: "End the run", run: (workspace) => leave(workspace, "quit") },
  ],
};

export const COMMANDS: readonly Command[] = Object.values(GROUPS).flat();

function leave({ front }: Workspace, how: "quit" | "resume"): void {
  if (!front.leave) throw new InputError("This prompt cannot end the run.");
  front.leave(how);
}

function overview(): Text[] {
  const rows = Object.entries(GROUPS).flatMap(([title, commands]) => [
    [styled("strong", title)],
    ...commands.map(({ name, summary }) => [`  ${name}`, summary]),
  ]);
  return [...table(rows), 'An empty line repeats a step. Tab completes. "help COMMAND" has examples.'];
}

function helpOn({
  name,
  aliases,
  takes = "",
  summary,
  details = [],
  subcommands = [],
  examples = [],
}: Command): Text[] {
  return [
    [styled("strong", `${name} ${takes}`.trim()), aliases ? `  (also ${aliases.join(", ")})` : ""],
    `${summary}.`,
    ...details,
    ...table(subcommands.map((each) => [`  ${each.name} ${each.takes ?? ""}`.trimEnd(), each.summary])),
    ...(examples.length > 0 ? ["Examples:", ...examples.map((example) => `  ${example}`)] : []),
  ];
}
