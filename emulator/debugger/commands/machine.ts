// The commands about the machine as a whole: paging, its tables, its screen and its input.
import { InputError } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { MiB } from "../../common/sizes.ts";
import { renderExplanation } from "../../explain/render.ts";
import type { Input } from "../../machine/input.ts";
import { pressedInput, serialInput, typedInput } from "../../machine/input.ts";
import { symbolText } from "../../symbols/guest-view.ts";
import { modeText } from "../text/pauses.ts";
import { addressText, backtraceText, fileText, namedAddress } from "../text/places.ts";
import { line, styled, type Text, table } from "../text/styles.ts";
import * as tables from "../text/tables.ts";
import { walkText } from "../text/walk.ts";
import { type Command, findCommand, required, splitWord } from "./command.ts";
import { textOf } from "./running.ts";
import { pointsText } from "./stopping.ts";
import type { Workspace } from "./workspace.ts";

const SHOWN_REGISTERS =
  "eax ecx edx ebx esp ebp esi edi eip eflags cs ss ds es fs gs cr0 cr2 cr3 cr4 efer gdtr idtr ldtr tr";
const SHOWN_OUTPUT = 4096;

const INFO: readonly Command[] = [
  {
    ...topic("registers", "[NAME...]", "The registers, with their flags and segments spelt out", registers),
    aliases: ["r", "all-registers"],
  },
  { ...topic("breakpoints", "", "Breakpoints, watchpoints and catchpoints", pointsText), aliases: ["watchpoints"] },
  topic("gdt", "", "The global descriptor table", ({ debug }) => tables.segmentTableText(debug.view, "gdt")),
  topic("ldt", "", "The local descriptor table", ({ debug }) => tables.segmentTableText(debug.view, "ldt")),
  topic("idt", "[VECTOR]", "The interrupt descriptor table", ({ debug, evaluator }, argument) =>
    tables.idtText(debug.view, argument ? evaluator.number(argument) : undefined),
  ),
  topic("tss", "", "The task-state segment", ({ debug }) => tables.tssText(debug.view)),
  topic("tlb", "", "The cached translations, and which are stale", ({ debug }) => tables.tlbText(debug.machine.cpu)),
  topic("mem", "[CR3]", "What the page tables map", ({ debug, evaluator }, argument) => {
    const { mmu, cr3 } = debug.machine.cpu;
    if (!argument && !mmu.mode.enabled)
      return ['Paging is off. To see what some tables would map, write "info mem CR3".'];
    return tables.mappingsText(mmu, argument ? evaluator.address(argument).address : cr3);
  }),
  topic("pic", "", "The interrupt controllers", ({ debug }) => tables.picText(debug.machine.board)),
  {
    ...topic("stack", "", "The backtrace", ({ debug }) => backtraceText(debug.view, debug.backtrace())),
    aliases: ["s"],
  },
  topic("display", "", "What is shown at every stop", ({ displays }) =>
    displays.size > 0 ? [...displays].map(([id, { text }]) => `${id}: ${text}`) : ["There are no displays."],
  ),
  topic("symbol", "ADDRESS", "The name of an address", ({ debug, evaluator }, argument) => {
    const { address, symbol } = debug.view.placeOf(evaluator.address(required(argument, "an address")).address);
    return [symbol ? styled("symbol", symbolText(symbol)) : `No symbol matches ${hex(address)}.`];
  }),
  topic("address", "SYMBOL", "The address of a name", ({ evaluator }, argument) => [
    line`${argument} is at ${addressText(evaluator.address(required(argument, "a symbol")).address)}.`,
  ]),
  topic("line", "[LOCATION]", "The addresses of a source line", (workspace, argument) => {
    const { view } = workspace.debug;
    const { address, line: found } = argument
      ? view.placeOf(workspace.locate(argument).sites[0].address)
      : workspace.place;
    if (!found) return [`No line is known for ${hex(address)}.`];
    return [
      line`${fileText(found)} starts at ${namedAddress(view.placeOf(found.start))} and ends at ${addressText(found.end)}.`,
    ];
  }),
  topic("files", "", "The sections that have symbols", ({ debug: { view } }) => {
    const rows = view.symbols
      .sections()
      .map(({ address, size, name, program }) => [
        line`${addressText(address)}-${addressText(address + size - 1)}`,
        name,
        program,
      ]);
    return [
      ...(rows.length > 0 ? table(rows) : ["No symbols are loaded: give --symbols FILE."]),
      ...view.symbols.warnings,
    ];
  }),
  topic("history", "", "How far history reaches, and the memory that it takes", ({ debug: { machine, run } }) => {
    const { start, bytes, options } = run.history;
    const memory = `${(bytes / MiB).toFixed(1)} MiB of its ${options.budget / MiB} MiB`;
    return [`This is count ${machine.now}. History goes from ${start} to ${machine.furthest}, and takes ${memory}.`];
  }),
  topic("output", "", "The end of what the guest has written to COM1 so far", ({ debug: { machine } }) =>
    machine.output
      .text(machine.output.length - SHOWN_OUTPUT)
      .trimEnd()
      .split(/\r?\n/),
  ),
];

export const MACHINE: readonly Command[] = [
  {
    name: "walk",
    takes: "ADDRESS [CR3]",
    summary: "Draw the translation of an address, in this address space or another",
    details: ["Put a comma before CR3 if either expression has spaces in it."],
    examples: ["walk $cr2", "walk ss:esp", "walk 0x40000000 0x103000"],
    run(workspace, argument) {
      const { evaluator, debug } = workspace;
      const parts = required(argument, "an address").split(/,|(?<=[\w)\]])(?<!physical)\s+(?:cr3[\s=]\s*)?(?=[\w$])/);
      if (parts.length > 2) throw new InputError('"walk" takes an address, and perhaps a value of CR3.');
      const [address, cr3] = parts.map((part) => evaluator.address(part));
      if (address.space === "physical") throw new InputError("A walk starts from a linear address or SEGMENT:OFFSET.");
      workspace.say(walkText(debug.view, address, cr3?.address));
    },
  },
  {
    name: "info",
    aliases: ["i"],
    takes: "TOPIC",
    summary: "Show the registers, a table or a device",
    examples: ["info registers eflags cr0", "info idt 14", "info mem"],
    subcommands: INFO,
    run(workspace, argument) {
      const [word, rest] = splitWord(required(argument, `a topic: ${INFO.map(({ name }) => name).join(", ")}`));
      findCommand(INFO, word, "info").run(workspace, rest);
    },
  },
  {
    name: "why",
    summary: "Explain what has gone wrong so far, and name the line at fault",
    run(workspace) {
      const explanation = workspace.debug.explain();
      const lines = renderExplanation(explanation)
        .trimEnd()
        .split("\n")
        .filter((text, index) => text || index);
      const blamed = explanation.findings.at(0)?.blame.time;
      workspace.say([
        ...lines.map((text) => (/^(error|warning)\[/.test(text) ? styled("bad", text) : text)),
        blamed === undefined
          ? "No known mistake has been seen."
          : styled("faint", `"goto ${blamed}" stops just before the line at fault.`),
      ]);
    },
  },
  {
    name: "screen",
    summary: "Show the guest's screen",
    run(workspace) {
      const text = workspace.debug.machine.board.vga.rows().join("\n").trimEnd();
      workspace.say(text ? text.split("\n") : ["The screen is blank."]);
    },
  },
  typist("type", "TEXT", "Type a text on the guest's keyboard", 'type "ls\\n"', (argument) =>
    typedInput(textOf(argument)),
  ),
  typist("press", "KEYS", "Press a key, or several together", "press ctrl+c", (keys) =>
    pressedInput(required(keys, "the name of a key")),
  ),
  typist("send", "TEXT", "Send a text to the guest's serial port", 'send "ls\\n"', (argument) =>
    serialInput(textOf(argument)),
  ),
];

function topic(
  name: string,
  takes: string,
  summary: string,
  show: (workspace: Workspace, argument: string) => Text[],
): Command {
  return { name, takes, summary, run: (workspace, argument) => workspace.say(show(workspace, argument)) };
}

function registers({ debug, evaluator }: Workspace, argument: string): Text[] {
  const names = (argument || SHOWN_REGISTERS).toLowerCase().match(/[^\s,$]+/g) ?? [];
  const rows = names.map((name) => tables.registerCells(debug.view, name, evaluator.names.register(name)));
  const { cpu } = debug.machine;
  const paging = cpu.mmu.mode.enabled ? `${cpu.mmu.mode.format.name} paging` : "paging off";
  return [
    ...table(rows),
    ...(argument ? [] : [`${modeText(cpu)}, ${paging}, A20 ${cpu.memory.a20 ? "open" : "closed"}`]),
  ];
}

function typist(
  name: string,
  takes: string,
  summary: string,
  example: string,
  inputOf: (argument: string) => Input,
): Command {
  return {
    name,
    takes,
    summary,
    details: ["The guest reads it when it runs on. It becomes part of history; in the past, it starts a new future."],
    examples: [example],
    run: (workspace, argument) => workspace.change(() => workspace.debug.run.history.type(inputOf(argument))),
  };
}
