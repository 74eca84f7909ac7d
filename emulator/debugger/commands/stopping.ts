// The commands that set and manage breakpoints, watchpoints and catchpoints.
import { InputError } from "../../common/errors.ts";
import { counted, hex } from "../../common/format.ts";
import type { Point, Trigger, WatchKind } from "../points.ts";
import { pointName } from "../text/pauses.ts";
import { addressText, fileText } from "../text/places.ts";
import { line, type Text, table } from "../text/styles.ts";
import { catcher } from "./catching.ts";
import { type Command, required, splitWord } from "./command.ts";
import { conditionOf, splitCondition } from "./conditions.ts";
import type { Workspace } from "./workspace.ts";

const WORD = 4;

export const STOPPING: readonly Command[] = [
  {
    name: "break",
    aliases: ["b", "br", "hbreak"],
    takes: "[LOCATION] [if CONDITION]",
    summary: "Stop before an instruction",
    details: [
      "The guest cannot see a breakpoint, and it may be in a page that is not loaded yet.",
      "The instruction xchg bx, bx is a breakpoint too, with the number 0.",
    ],
    examples: [
      "break page_in",
      "break page-fault.asm:73 if $cr2 >= 0x40000000",
      "break *0x7c00",
      "break 07c0:0005",
      "break physical 0x11000",
    ],
    run: (workspace, argument) => setBreakpoint(workspace, argument, false),
  },
  {
    name: "tbreak",
    aliases: ["tb", "thbreak"],
    takes: "[LOCATION] [if CONDITION]",
    summary: "Stop before an instruction, once",
    examples: ["tbreak kernel_main"],
    run: (workspace, argument) => setBreakpoint(workspace, argument, true),
  },
  {
    ...watcher("watch", "change", "Stop when a variable, some memory or a value changes"),
    aliases: ["wa"],
    details: [
      "An address alone stands for the four bytes there. Memory is watched without single steps, up to 64 MiB of it.",
      "Any other expression, such as a register, is worked out after every instruction, which is slow.",
    ],
    examples: ["watch current_process", "watch *(char *)0x7c00@512", "watch physical 0xb8000", "watch $esp < 0x7000"],
  },
  watcher("rwatch", "read", "Stop when memory is read"),
  watcher("awatch", "access", "Stop when memory is read or written"),
  catcher("catch", "Stop just after an event", false),
  catcher("tcatch", "Stop just after an event, once", true),
  {
    name: "condition",
    takes: "NUMBER [CONDITION]",
    summary: "Give a breakpoint a condition, or take it away",
    examples: ["condition 1 $eax == 0"],
    run(workspace, argument) {
      const [number, text] = splitWord(argument);
      pointNumbered(workspace, number).condition = conditionOf(workspace, text || undefined);
    },
  },
  {
    name: "ignore",
    takes: "NUMBER COUNT",
    summary: "Pass a breakpoint so many times",
    examples: ["ignore 1 99"],
    run(workspace, argument) {
      const [number, count] = splitWord(argument);
      const point = pointNumbered(workspace, number);
      point.ignoreCount = Math.max(0, workspace.evaluator.number(required(count, "a count")));
      workspace.say([`${pointName(point)} will be passed ${counted(point.ignoreCount, "time")}.`]);
    },
  },
  {
    name: "delete",
    aliases: ["d", "del"],
    takes: "[NUMBER...]",
    summary: "Delete breakpoints; all, if none is given",
    examples: ["delete 2 4-6"],
    run(workspace, argument) {
      for (const point of pointsNumbered(workspace, argument)) workspace.debug.points.delete(point);
    },
  },
  {
    name: "clear",
    takes: "[LOCATION]",
    summary: "Delete the breakpoints at a location",
    examples: ["clear page_in"],
    run(workspace, argument) {
      const { points } = workspace.debug;
      const addresses = workspace.locate(argument).sites.map(({ address }) => address);
      const found = points.all.filter(
        ({ trigger }) => trigger.kind === "break" && trigger.sites.some(({ address }) => addresses.includes(address)),
      );
      if (found.length === 0) throw new InputError("There is no breakpoint there.");
      for (const point of found) points.delete(point);
      workspace.say(found.map((point) => `${pointName(point)} is deleted.`));
    },
  },
  { ...switcher("disable", false, "Switch breakpoints off; all, if none is given"), aliases: ["dis", "disa"] },
  switcher("enable", true, "Switch breakpoints on again"),
];

export function pointsText({ debug }: Workspace): Text[] {
  const rows = debug.points.all.map((point) => {
    const { id, trigger, text, isEnabled, hitCount, condition, ignoreCount } = point;
    const { address } =
      trigger.kind === "break" ? trigger.sites[0] : trigger.kind === "watch" ? trigger : { address: undefined };
    const what = [
      text,
      condition ? ` if ${condition.text}` : "",
      ignoreCount ? ` (passed ${ignoreCount} more times)` : "",
    ];
    const kind = pointName(point).replace(/ \d+$/, "").toLowerCase();
    return [id, kind, isEnabled ? "y" : "n", hitCount, address === undefined ? "" : addressText(address), what];
  });
  return rows.length
    ? table(rows, ["Num", "Type", "Enb", "Hits", "Address", "What"])
    : ["No breakpoints or watchpoints."];
}

function setBreakpoint(workspace: Workspace, argument: string, isTemporary: boolean): void {
  const { view, points } = workspace.debug;
  const [text, condition] = splitCondition(workspace, argument);
  const { sites, line: given } = workspace.locate(text);
  const [{ address, space }] = sites;
  const source = given ?? (space === "linear" ? view.symbols.stepAt(address) : undefined);
  const point = points.add({ kind: "break", sites }, text || hex(address), { isTemporary, condition });
  const count = sites.filter(({ isAlias }) => !isAlias).length;
  const where = [space === "physical" ? "physical " : "", addressText(address), source ? [": ", fileText(source)] : ""];
  workspace.say([line`${pointName(point)} at ${where}${count > 1 ? ` (${count} places)` : ""}`]);
}

function watcher(name: string, on: WatchKind, summary: string): Command {
  const run = (workspace: Workspace, argument: string): void => {
    const { evaluator, debug } = workspace;
    const [text, condition] = splitCondition(workspace, argument.replace(/^-l(ocation)?\s+/, ""));
    const trigger = evaluator.isPlace(required(text, "a variable, an address or an expression"))
      ? ({ kind: "watch", on, ...evaluator.extent(text, WORD) } as const)
      : valueTrigger(workspace, text);
    if (on !== "change" && (trigger.kind !== "watch" || trigger.space === "physical")) {
      throw new InputError("Reads can be watched only in memory, and by a linear address.");
    }
    const point = debug.points.add(trigger, text, { condition });
    const extent =
      trigger.kind === "watch"
        ? line`${counted(trigger.length, "byte")} at ${addressText(trigger.address)}`
        : "its value, checked after every instruction";
    workspace.say([line`${pointName(point)}: ${text} (${extent})`]);
  };
  return { name, summary, run, takes: "EXPRESSION [if CONDITION]", examples: [`${name} *0x40000000`] };
}

function valueTrigger({ evaluator }: Workspace, text: string): Trigger {
  const { ask } = evaluator.question(text);
  return { kind: "value", value: { text, ask: () => ask().number } };
}

function switcher(name: string, isEnabled: boolean, summary: string): Command {
  const run = (workspace: Workspace, argument: string): void => {
    for (const point of pointsNumbered(workspace, argument)) point.isEnabled = isEnabled;
  };
  return { name, summary, run, takes: "[NUMBER...]", examples: [`${name} 1`] };
}

function pointNumbered({ debug }: Workspace, word: string): Point {
  if (!/^\d+$/.test(word)) throw new InputError('This needs the number of a breakpoint. See "info breakpoints".');
  return debug.points.get(Number(word));
}

function pointsNumbered(workspace: Workspace, argument: string): Point[] {
  const { all } = workspace.debug.points;
  const words = argument.replace(/^b[a-z]*\s*/, "").match(/[^\s,]+/g);
  return (
    words?.flatMap((word) => {
      const [, first, last] = /^(\d+)-(\d+)$/.exec(word) ?? [];
      return last ? all.filter(({ id }) => id >= Number(first) && id <= Number(last)) : pointNumbered(workspace, word);
    }) ?? all
  );
}
