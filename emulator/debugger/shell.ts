import { InputError } from "../common/errors.ts";
import { baseName } from "../symbols/paths.ts";
import { type Command, findCommand, splitWord } from "./commands/command.ts";
import { COMMANDS } from "./commands/index.ts";
import { type FrontEnd, Workspace } from "./commands/workspace.ts";
import type { Debugger } from "./debugger.ts";
import { REGISTERS } from "./registers.ts";
import type { Sliced } from "./sliced.ts";
import { render, styled } from "./text/styles.ts";

export type { FrontEnd };

/** The debugger's command language. It knows no terminal: lines come in, and text goes to the front end. */
export class Shell {
  private readonly workspace: Workspace;
  /** What an empty line stands for. */
  private repeated = "";
  /** The count at which the last command left the machine. A front end may also move it. */
  private seenAt: number;

  constructor(
    private readonly debug: Debugger,
    private readonly front: FrontEnd,
  ) {
    this.workspace = new Workspace(debug, front);
    this.seenAt = debug.machine.now;
  }

  /** Returns false if the command failed, and has then said why. */
  *execute(line: string): Sliced<boolean> {
    const { workspace, front, debug } = this;
    const text = line.trim() || this.repeated;
    this.repeated = "";
    if (text === "" || text.startsWith("#")) return true;
    if (debug.machine.now !== this.seenAt) workspace.forgetPlace();
    try {
      const [word, argument] = splitWord(text);
      const command = findCommand(COMMANDS, word || text);
      if (argument && !command.takes) throw new InputError(`"${command.name}" takes no argument.`);
      yield* command.run(workspace, argument) ?? [];
      this.repeated = command.repeats === "same" ? text : command.repeats ? command.name : "";
      return true;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const message = `${render(styled("bad", error.message), front.hasColour)}\n`;
      if (front.complain) front.complain(message);
      else front.print(message);
      return false;
    } finally {
      this.seenAt = debug.machine.now;
    }
  }

  /** Prints why and where the machine stands. */
  showPause(): void {
    this.workspace.forgetPlace();
    this.workspace.showPause(this.debug.lastPause);
  }

  /** The linear address that an expression gives. Throws an InputError if it gives none. */
  address(text: string): number {
    return this.workspace.evaluator.address(text).address;
  }

  /** The ways to finish the last word of a line, and that word. */
  complete(line: string): [candidates: string[], word: string] {
    const [first, rest] = splitWord(line);
    const isFirst = line.trimStart() === first;
    const word = isFirst ? first : (/(\$\w*|[a-z_.][\w.-]*|)$/i.exec(line)?.[0] ?? "");
    const command = isFirst
      ? undefined
      : COMMANDS.find(({ name, aliases }) => name === first || aliases?.includes(first));
    const commands = isFirst || command?.name === "help" ? COMMANDS : rest === word ? command?.subcommands : undefined;
    const known = commands ? commands.map(({ name }: Command) => name) : this.names(word);
    return [[...new Set(known)].filter((each) => each.startsWith(word) && render(each) === each).sort(), word];
  }

  private names(word: string): string[] {
    if (word.startsWith("$")) {
      return [...REGISTERS.keys(), "count", ...this.workspace.evaluator.names.variables.keys()].map(
        (name) => `$${name}`,
      );
    }
    const { symbols } = this.debug.view;
    const files = symbols.files().map((path) => `${baseName(path)}:`);
    // Local labels would drown the rest, so they wait until their dot is typed.
    return [...symbols.names(word).filter((name) => word.includes(".") || !name.includes(".")), ...files];
  }
}
