// The commands that show the stack, the source and the instructions.
import { InputError } from "../../common/errors.ts";
import { hexDigits } from "../../common/format.ts";
import { cannotAccess, type Space } from "../guest-memory.ts";
import { instructionAt } from "../inspection.ts";
import { pathsOf } from "../locations.ts";
import * as places from "../text/places.ts";
import { styled, type Text, table } from "../text/styles.ts";
import type { Command } from "./command.ts";
import type { Workspace } from "./workspace.ts";

const DEEPEST_BACKTRACE = 256;
const LISTED_LINES = 10;
/** How much is disassembled where no symbol says how long the routine is. */
const SOME_BYTES = 48;
const LONGEST_ROUTINE = 0x2000;
const MOST_BYTES = 0x10000;

export const CODE: readonly Command[] = [
  {
    name: "backtrace",
    aliases: ["bt", "where"],
    takes: "[N]",
    summary: "Show the calls that led here, through interrupts and changes of ring",
    run: (workspace, argument) =>
      workspace.say(
        places.backtraceText(
          workspace.debug.view,
          workspace.debug.backtrace(argument && argument !== "full" ? workspace.count(argument) : DEEPEST_BACKTRACE),
        ),
      ),
  },
  {
    name: "frame",
    aliases: ["f"],
    takes: "[LEVEL]",
    summary: "Select a frame of the backtrace for list, finish, $pc, $esp and $ebp, and show it",
    examples: ["frame 2"],
    run: (workspace, argument) => select(workspace, argument ? workspace.evaluator.number(argument) : workspace.level),
  },
  {
    name: "up",
    takes: "[N]",
    summary: "Select the caller's frame",
    repeats: "same",
    run: (workspace, argument) => select(workspace, workspace.level + workspace.count(argument)),
  },
  {
    name: "down",
    takes: "[N]",
    summary: "Select the frame that this one called",
    repeats: "same",
    run: (workspace, argument) => select(workspace, workspace.level - workspace.count(argument)),
  },
  {
    name: "list",
    aliases: ["l"],
    takes: "[LOCATION[,LAST] | -]",
    summary: "Show source lines: around a location, the next ones, or with - the ones before",
    examples: ["list page_in", "list page-fault.asm:15,40"],
    repeats: "onwards",
    run: list,
  },
  {
    name: "disassemble",
    aliases: ["disas"],
    takes: "[/r] [/s] [ADDRESS[,END | ,+LENGTH]]",
    summary: "Show a routine or a range in NASM's syntax; /r adds the bytes, and /s the source",
    examples: ["disassemble", "disassemble /r page_in", "disassemble $pc,+32"],
    run: disassemble,
  },
];

function select(workspace: Workspace, level: number): void {
  const { debug, evaluator } = workspace;
  const frames = debug.backtrace(DEEPEST_BACKTRACE);
  const frame = frames[level];
  if (!frame) throw new InputError(`There is no such frame: they go from 0 to ${frames.length - 1}.`);
  workspace.forgetPlace();
  workspace.level = level;
  if (level > 0) evaluator.names.frame = frame;
  workspace.say([places.frameText(frame, level), ...places.sourceText(debug.view.symbols, frame.line)]);
}

function list(workspace: Workspace, argument: string): void {
  const { symbols } = workspace.debug.view;
  const { path, first, last } = linesToList(workspace, argument);
  const lines = symbols.source(path)?.lines;
  if (!lines) throw new InputError(`The text of ${path} cannot be found.`);
  if (last < 1 || first > lines.length) throw new InputError(`${path} has lines 1 to ${lines.length}, and no more.`);
  const from = Math.max(first, 1);
  const shown = lines.slice(from - 1, last);
  const current = workspace.place.line;
  workspace.listed = { path, first: from, last };
  workspace.say(
    shown.map((text, index) =>
      places.numberedLine(from + index, text, current?.path === path && current.line === from + index),
    ),
  );
}

function linesToList(workspace: Workspace, argument: string): NonNullable<Workspace["listed"]> {
  const { listed } = workspace;
  if (listed && argument === "") return { ...listed, first: listed.last + 1, last: listed.last + LISTED_LINES };
  if (listed && argument === "-") return { ...listed, first: listed.first - LISTED_LINES, last: listed.first - 1 };
  const [start, end] = argument
    .replace(/^[-.]$/, "")
    .split(",")
    .map((part) => part.trim());
  const { path, line } = lineNamed(workspace, start);
  const first = end === undefined ? Math.max(1, line - LISTED_LINES / 2) : line;
  return { path, first, last: end ? workspace.evaluator.number(end) : first + LISTED_LINES - 1 };
}

/** Unlike a breakpoint's, this line need have no code. */
function lineNamed(workspace: Workspace, text: string): { path: string; line: number } {
  const { view } = workspace.debug;
  const [, file, number] = /^(?:(\D.*):)?([1-9]\d*)$/.exec(text) ?? [];
  const path = file ? pathsOf(view, file)[0] : (workspace.listed ?? workspace.place.line)?.path;
  if (number && path) return { path, line: Number(number) };
  const found = text ? view.placeOf(workspace.locate(text).sites[0].address).line : workspace.place.line;
  if (!found) throw new InputError('No source line is known for that address. Try "disassemble".');
  return found;
}

function disassemble(workspace: Workspace, argument: string): void {
  const { debug } = workspace;
  const [, flags, text] = /^((?:\/[rsmb]+\s*)*)(.*)$/s.exec(argument) ?? [];
  const { start, length, space } = rangeToDisassemble(workspace, text);
  const rows: Text[][] = [];
  let lastLine: number | undefined;
  for (let offset = 0; offset < length; ) {
    const instruction = instructionAt(debug, (start + offset) >>> 0, undefined, space);
    if (!instruction) break;
    const { address, bytes, line } = instruction;
    if (/[sm]/.test(flags) && line?.line !== lastLine)
      rows.push(...places.sourceText(debug.view.symbols, line).map((each) => [each]));
    const raw = styled("faint", Array.from(bytes, (byte) => hexDigits(byte, 2)).join(" "));
    const name = [address === workspace.place.address ? "=> " : "   ", places.namedAddress(instruction), ":"];
    rows.push([name, ...(/[rb]/.test(flags) ? [raw] : []), places.instructionText(instruction)]);
    lastLine = line?.line;
    offset += bytes.length;
  }
  if (rows.length === 0) throw cannotAccess(start);
  workspace.say(table(rows));
}

function rangeToDisassemble(workspace: Workspace, text: string): { start: number; length: number; space: Space } {
  const { evaluator, debug } = workspace;
  const [first, end] = text.split(",").map((part) => part.trim());
  const { address, space } = first ? evaluator.address(first) : ({ ...workspace.place, space: "linear" } as const);
  if (end) {
    const length = end.startsWith("+") ? evaluator.number(end) : evaluator.address(end).address - address;
    if (length < 1 || length > MOST_BYTES) throw new InputError(`The range must have from 1 to ${MOST_BYTES} bytes.`);
    return { start: address, length, space };
  }
  const { symbol } = first ? debug.view.placeOf(address) : workspace.place;
  const isWhole = space === "linear" && symbol && symbol.offset < symbol.size && symbol.size <= LONGEST_ROUTINE;
  return isWhole
    ? { start: address - symbol.offset, length: symbol.size, space }
    : { start: address, length: SOME_BYTES, space };
}
