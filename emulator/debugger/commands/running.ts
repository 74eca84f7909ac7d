import { hex } from "../../common/format.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Direction, StepKind } from "../debugger.ts";
import { unescaped } from "../expressions/parser.ts";
import type { Sliced } from "../sliced.ts";
import { type Command, required } from "./command.ts";
import { WHO_WROTE } from "./who-wrote.ts";
import type { Workspace } from "./workspace.ts";

export const RUNNING: readonly Command[] = [
  {
    name: "continue",
    aliases: ["c", "fg"],
    takes: "[N]",
    summary: "Run until something stops the guest, or you press Ctrl-C",
    details: ["With N, pass the breakpoint that stopped it N-1 times."],
    repeats: "same",
    run: (workspace, argument) => resume(workspace, "forward", argument),
  },
  stepper("stepi", ["si"], "Execute one instruction, or enter the handler of its exception or of an interrupt"),
  stepper("nexti", ["ni"], "Execute one instruction, with all that it calls, its page faults and any interrupt"),
  stepper("step", ["s"], "Run to another source line, entering calls"),
  stepper("next", ["n"], "Run to another source line, passing over calls"),
  {
    name: "finish",
    aliases: ["fin"],
    summary: "Run until the selected frame returns, by RET or IRET",
    repeats: "same",
    *run(workspace) {
      const { debug } = workspace;
      const isCall = debug.backtrace(workspace.level + 2).at(-1)?.kind === "call";
      yield* workspace.move(debug.finish("forward", workspace.level));
      const eax = debug.machine.cpu.registers[Reg.EAX];
      if (isCall && debug.lastPause?.reason === "arrived") workspace.say([`EAX is now ${hex(eax, 1)} (${eax}).`]);
    },
  },
  {
    name: "until",
    aliases: ["u"],
    takes: "[LOCATION]",
    summary: "Run past the end of a loop, or to a location, but not out of the frame",
    examples: ["until", "until 120"],
    repeats: "same",
    run: (workspace, argument) =>
      workspace.move(
        workspace.debug.until(argument ? workspace.locate(argument).sites : undefined, true, workspace.level),
      ),
  },
  {
    name: "advance",
    takes: "LOCATION",
    summary: "Like until, but also stop in a deeper call of the same function",
    examples: ["advance page_in"],
    run(workspace, argument) {
      const { sites } = workspace.locate(required(argument, "a location"));
      return workspace.move(workspace.debug.until(sites, false, workspace.level));
    },
  },
  {
    name: "wait",
    takes: "TEXT",
    summary: "Run until the guest's output or screen comes to show a text",
    examples: ['wait "$ "'],
    *run(workspace, argument) {
      const { debug } = workspace;
      debug.run.awaitText(textOf(argument));
      try {
        yield* workspace.move(debug.continue());
      } finally {
        debug.run.awaitText(undefined);
      }
    },
  },
  {
    name: "run",
    aliases: ["r"],
    summary: "Go back to the first instruction, and continue from there",
    details: ["What you typed and set stays part of history, and happens again."],
    run: (workspace) => workspace.move(workspace.debug.restart()),
  },
];

export const REVERSING: readonly Command[] = [
  {
    name: "reverse-continue",
    aliases: ["rc"],
    takes: "[N]",
    summary: "Go back to the last hit of a breakpoint, watchpoint or catchpoint",
    details: ["A watchpoint stops just before the access, so that the next instruction is the one that makes it."],
    repeats: "same",
    run: (workspace, argument) => resume(workspace, "backward", argument),
  },
  stepper("stepi", ["rsi"], "Undo one instruction", "backward"),
  stepper("nexti", ["rni"], "Undo one instruction, with all that it called", "backward"),
  stepper("step", ["rs"], "Go back to the start of a source line, entering calls", "backward"),
  stepper("next", ["rn"], "Go back to the start of a source line, passing over calls", "backward"),
  {
    name: "reverse-finish",
    summary: "Go back to the call or the interrupt that led to the selected frame",
    repeats: "same",
    run: (workspace) => workspace.move(workspace.debug.finish("backward", workspace.level)),
  },
  {
    name: "goto",
    takes: "COUNT",
    summary: "Go to an instruction count in the past or the future, past all breakpoints",
    details: ["Every stop shows its count, and $count holds it. +N and -N count from here; begin and end also work."],
    examples: ["goto 48211", "goto -1000", "set $mark = $count", "goto $mark"],
    run(workspace, argument) {
      const { debug, evaluator } = workspace;
      const { now, furthest } = debug.machine;
      const text = required(argument, "an instruction count");
      if (/^(begin|start|end)$/.test(text)) return workspace.move(debug.goto(text === "end" ? furthest : 0));
      return workspace.move(debug.goto((/^[+-]/.test(text) ? now : 0) + evaluator.number(text)));
    },
  },
  WHO_WROTE,
];

/** The text of an argument that may be in quotes, with its escapes replaced. */
export function textOf(argument: string): string {
  return required(unescaped(argument.replace(/^"(.*)"$/s, "$1")), "some text");
}

function stepper(kind: StepKind, aliases: string[], summary: string, direction: Direction = "forward"): Command {
  const name = direction === "forward" ? kind : `reverse-${kind}`;
  return {
    name,
    aliases,
    summary,
    takes: "[N]",
    examples: [name, `${aliases[0]} 10`],
    repeats: "same",
    run: (workspace, argument) => workspace.move(workspace.debug.step(kind, direction, workspace.count(argument))),
  };
}

function resume(workspace: Workspace, direction: Direction, argument: string): Sliced<void> {
  const { debug } = workspace;
  if (argument) for (const { point } of debug.lastPause?.hits ?? []) point.ignoreCount = workspace.count(argument) - 1;
  return workspace.move(debug.continue(direction));
}
