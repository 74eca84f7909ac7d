// The commands that show and change values and memory.
import { InputError } from "../../common/errors.ts";
import type { Debugger } from "../debugger.ts";
import type { Address } from "../expressions/evaluator.ts";
import { unescaped } from "../expressions/parser.ts";
import { cannotAccess, fromBytes } from "../guest-memory.ts";
import { instructionAt } from "../inspection.ts";
import { addressText, instructionText, namedAddress } from "../text/places.ts";
import { line, type Text, table } from "../text/styles.ts";
import { escaped, type Format, numberText, takeFormat, valueText } from "../text/values.ts";
import { type Command, required } from "./command.ts";
import type { Display, Workspace } from "./workspace.ts";

const MOST_UNITS = 65536;
const LONGEST_STRING = 200;
/** Lines of a .gdbinit that ask for what is so anyway, or has no meaning here. */
const GDB_SETTINGS = /^(pagination|confirm|height|width|disassembly-flavor|architecture|print)\s+[^=\s]/;

const EXPRESSIONS = [
  "Expressions are C's, over $registers, symbols, $variables of your own, $count, and $1, $2 for what was printed.",
  "*ADDRESS is the word there; *(char *)ADDRESS and byte [ADDRESS] are a byte; *ADDRESS@N is N of them.",
  "SEGMENT:OFFSET and physical ADDRESS are addresses too.",
  "A variable of 1, 2, 4 or 8 bytes stands for its value, and &NAME for its address. In brackets, and where a",
  "command asks for an address, any label stands for its address, as in NASM.",
];

export const DATA: readonly Command[] = [
  {
    name: "print",
    aliases: ["p", "inspect", "output"],
    takes: "[/FORMAT] EXPRESSION",
    summary: "Show a value",
    details: [
      "Formats: x hex, z padded hex, d signed, u unsigned, o octal, t binary, a address, c character.",
      ...EXPRESSIONS,
    ],
    examples: ["print/x $cr2 >> 22", "print $eflags", "print/x dword [$edi + TrapFrame.eip]", "print/x *$esp@4"],
    repeats: "same",
    run: print,
  },
  {
    name: "set",
    takes: "TARGET = EXPRESSION",
    summary: "Change a register, memory or a $variable. In the past, this starts a new future",
    details: EXPRESSIONS,
    examples: ["set $eax = 0", "set var ticks = 100", "set word [physical 0xb8000] = 0x0741", "set $mark = $count"],
    run(workspace, argument) {
      if (GDB_SETTINGS.test(argument)) return;
      const text = argument.replace(/^var(iable)?\s+/, "");
      if (!/(?<![=!])=(?!=)/.test(text))
        throw new InputError('This command needs an assignment, as in "set $eax = 1".');
      workspace.change(() => workspace.evaluator.value(text));
    },
  },
  {
    name: "x",
    takes: "[/COUNT FORMAT SIZE] ADDRESS",
    summary: "Examine memory",
    details: [
      "Formats: those of print, s for strings and i for instructions. Sizes: b, h, w and g, for 1, 2, 4 and 8 bytes.",
      "Looking sets no accessed bit, fills no TLB entry and reads no device's register.",
    ],
    examples: ["x/8xw $esp", "x/5i $pc", "x/s ds:si", "x/4xw physical $cr3"],
    repeats: "onwards",
    run: (workspace, argument) => examine(workspace, argument, false),
  },
  {
    name: "xp",
    takes: "[/COUNT FORMAT SIZE] ADDRESS",
    summary: "Examine physical memory",
    examples: ["xp/4xw $cr3"],
    repeats: "onwards",
    run: (workspace, argument) => examine(workspace, argument, true),
  },
  {
    name: "display",
    takes: "[/FORMAT] [EXPRESSION]",
    summary: "Show a value, or some memory, at every stop",
    examples: ["display/x $eax", "display/4xw $esp"],
    run(workspace, argument) {
      const { displays } = workspace;
      if (argument) displays.set(workspace.lastDisplay + 1, newDisplay(workspace, argument));
      const shown = argument ? [++workspace.lastDisplay] : [...displays.keys()];
      for (const [id, display] of displays) if (shown.includes(id)) workspace.showDisplay(id, display);
    },
  },
  {
    name: "undisplay",
    takes: "[NUMBER...]",
    summary: "Stop showing displays; all, if none is given",
    examples: ["undisplay 1"],
    run({ displays }, argument) {
      if (argument === "") displays.clear();
      for (const word of argument.match(/\S+/g) ?? []) {
        if (!displays.delete(Number(word))) throw new InputError(`No display number ${word}.`);
      }
    },
  },
  {
    name: "echo",
    takes: "TEXT",
    summary: "Print a text, as scripts do",
    examples: ["echo after the fault:"],
    run: (workspace, argument) => workspace.say(unescaped(argument).replace(/\n$/, "").split("\n")),
  },
];

function print(workspace: Workspace, argument: string): void {
  const { evaluator, debug } = workspace;
  const [{ count, letter, size }, text] = takeFormat(argument);
  if (count !== undefined || size || letter === "i" || letter === "s") {
    throw new InputError('Counts, sizes, /s and /i are for "x", which examines memory.');
  }
  const value = workspace.change(() => evaluator.value(text || "$"));
  workspace.say([line`$${evaluator.names.history.push(value)} = ${valueText(debug.view, value, letter)}`]);
}

function examine(workspace: Workspace, argument: string, isPhysical: boolean): void {
  const { examined: last, evaluator } = workspace;
  const [given, text] = takeFormat(argument);
  const start =
    !text && last ? { address: last.next, space: last.space } : evaluator.address(required(text, "an address"));
  const space = isPhysical ? "physical" : start.space;
  const format = filledIn({ ...given, count: argument ? given.count : last?.count }, last);
  const { lines, next } = dump(workspace.debug, { address: start.address, space }, format);
  workspace.examined = { ...format, count: Math.abs(format.count), next: next.address, space };
  workspace.say(lines);
  if (next.isUnmapped) throw cannotAccess(next.address);
}

function newDisplay({ evaluator, debug }: Workspace, argument: string): Display {
  const [format, text] = takeFormat(argument);
  const { count, letter, size } = format;
  const { ask } = evaluator.question(text);
  if (count === undefined && !size && letter !== "i" && letter !== "s") {
    return { text: argument, show: () => [valueText(debug.view, ask(), letter)] };
  }
  const show = (): Text[] => {
    const { lines, next } = dump(debug, evaluator.address(text), filledIn(format));
    if (lines.length === 0) throw cannotAccess(next.address);
    return lines;
  };
  return { text: `x${argument}`, show };
}

function filledIn({ count = 1, letter: given, size }: Format, last?: Format): Required<Format> {
  if (count === 0 || Math.abs(count) > MOST_UNITS) throw new InputError(`The count must be from 1 to ${MOST_UNITS}.`);
  const letter = given ?? (size && /[si]/.test(last?.letter ?? "") ? "x" : (last?.letter ?? "x"));
  if (count < 0 && /[si]/.test(letter)) throw new InputError("Strings and instructions can be read only forwards.");
  const isSticky = /[xzduot]/.test(letter) && /[xzduot]/.test(last?.letter ?? "");
  return { count, letter, size: size ?? (letter === "c" ? 1 : isSticky ? (last?.size ?? 4) : 4) };
}

/** Memory as `x` shows it, as far as it is mapped. */
function dump(
  debug: Debugger,
  { address: start, space }: Address,
  format: Required<Format>,
): { lines: Text[]; next: { address: number; isUnmapped: boolean } } {
  const { count, letter, size } = format;
  const perRow = /[si]/.test(letter) ? 1 : letter === "t" ? 8 / size : Math.min(8, 16 / size);
  const rows: Text[][] = [];
  let address = (count < 0 ? start + count * size : start) >>> 0;
  for (let index = 0; index < Math.abs(count); index++) {
    const unit = unitAt(debug, { address, space }, format);
    if (!unit) return { lines: table(rows), next: { address, isUnmapped: true } };
    const name = space === "physical" ? addressText(address) : namedAddress(debug.view.placeOf(address));
    const isNext = space === "linear" && address === debug.machine.cpu.instructionAddress;
    if (index % perRow === 0) rows.push([[letter !== "i" ? "" : isNext ? "=> " : "   ", name, ":"]]);
    rows[rows.length - 1].push(unit.text);
    address = (address + unit.length) >>> 0;
  }
  return { lines: table(rows), next: { address, isUnmapped: false } };
}

function unitAt(
  debug: Debugger,
  { address, space }: Address,
  { letter, size }: Required<Format>,
): { text: Text; length: number } | undefined {
  if (letter === "i") {
    const instruction = instructionAt(debug, address, undefined, space);
    return instruction && { text: instructionText(instruction), length: instruction.bytes.length };
  }
  const bytes = debug.memory.peek(address, letter === "s" ? LONGEST_STRING : size, space);
  if (letter === "s") {
    const end = bytes.indexOf(0);
    const text = end < 0 ? `"${escaped(bytes)}"...` : `"${escaped(bytes.subarray(0, end))}"`;
    return bytes.length > 0 ? { text, length: end < 0 ? bytes.length : end + 1 } : undefined;
  }
  if (bytes.length < size) return undefined;
  const number = fromBytes(bytes);
  if (letter === "t") return { text: number.toString(2).padStart(8 * size, "0"), length: size };
  return { text: numberText(debug.view, number, size, letter === "x" ? "z" : letter), length: size };
}
