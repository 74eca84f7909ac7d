import type { Question } from "../points.ts";
import type { Workspace } from "./workspace.ts";

/** Splits "page_in if $eax == 0" at its `if`. */
export function splitCondition(workspace: Workspace, argument: string): [string, Question<boolean> | undefined] {
  const found = /(^|\s)if\b/.exec(argument);
  if (!found) return [argument, undefined];
  return [
    argument.slice(0, found.index).trim(),
    conditionOf(workspace, argument.slice(found.index + found[0].length).trim()),
  ];
}

export function conditionOf({ evaluator }: Workspace, text: string | undefined): Question<boolean> | undefined {
  if (text === undefined) return undefined;
  const { ask } = evaluator.question(text);
  return { text, ask: () => ask().number !== 0n };
}
