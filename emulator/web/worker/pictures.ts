// The screen, the serial line, the registers and the code, as the page shows them.
import { hex, hexDigits } from "../../common/format.ts";
import { KiB } from "../../common/sizes.ts";
import { printable } from "../../common/text.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import type { Debugger } from "../../debugger/debugger.ts";
import { instructionAt, type ListedInstruction } from "../../debugger/inspection.ts";
import { bitNames, REGISTERS, type Register } from "../../debugger/registers.ts";
import type { Vga } from "../../devices/vga.ts";
import type { OutputLog } from "../../machine/output-log.ts";
import { type Place, symbolText } from "../../symbols/guest-view.ts";
import type { CodeLine, CodePicture, ProcessorPicture, ScreenPicture, TextRun } from "../protocol.ts";

const SERIAL_SHOWN = 16 * KiB;
// biome-ignore lint/suspicious/noControlCharactersInRegex: a terminal's control sequences begin with Escape
const CONTROL_SEQUENCE = /\x1b\[[0-?]*[ -/]*[@-~]/g;
const SHOWN_REGISTERS = "eax ebx ecx edx eip cs esi edi ebp esp eflags ss cr0 cr2 cr3 cr4 gdtr ds".split(" ");
const LINES_AROUND = 40;
const LONGEST_LINE = 200;
const INSTRUCTIONS_AROUND = 12;
/** Earlier instructions are decoded from a label, if it is no further back than this. */
const NEAR_LABEL = KiB;

export function screenPicture(vga: Vga): ScreenPicture {
  const { cells, cursor, palette } = vga.screen();
  const rows = cells.map((row) => {
    const runs: TextRun[] = [];
    for (const cell of row) {
      const [foreground, background] = [palette[cell.foreground], palette[cell.background]];
      const last = runs.at(-1);
      const continues = last?.foreground === foreground && last.background === background;
      runs.push({ text: (continues ? runs.pop()?.text : "") + cell.character, foreground, background });
    }
    return runs;
  });
  return { columns: vga.columns, rows, cursor };
}

/** The end of the output, without a terminal's control sequences, and with what a backspace erases left out. */
export function serialText(output: OutputLog): string {
  const characters: string[] = [];
  for (const character of output.text(output.length - SERIAL_SHOWN).replace(CONTROL_SEQUENCE, "")) {
    if (character === "\b" && characters.at(-1) !== "\n") characters.pop();
    else if (character >= " " || character === "\n" || character === "\t") characters.push(character);
  }
  return characters.join("");
}

export function processorPicture(cpu: Cpu): ProcessorPicture {
  const register = (name: string): Register => REGISTERS.get(name) as Register;
  const bits = ["eflags", "cr0", "cr4"].map((name) => bitNames(name, register(name).read(cpu))?.join(" "));
  const activity = cpu.activity === "halted" ? ", halted" : "";
  return {
    registers: SHOWN_REGISTERS.map((name) => ({
      name,
      value: register(name).read(cpu),
      digits: 2 * register(name).size,
    })),
    summary: [`${cpu.mode} mode, ring ${cpu.ring}${activity}`, ...bits].filter(Boolean).join(" · "),
  };
}

export function codePicture(debug: Debugger): CodePicture {
  const { cpu } = debug.machine;
  const place = debug.view.placeOf(cpu.instructionAddress, cpu.cs.base >>> 0);
  return { place: placeText(place), source: sourceAround(debug, place), disassembly: disassemblyAround(debug, place) };
}

/** Such as "kernel.asm:223 in set_up_paging". */
export function placeText({ address, symbol, line }: Place): string {
  const where = line ? `${line.file}:${line.line}` : hex(address);
  return printable(symbol ? `${where} in ${symbol.name}` : where);
}

function sourceAround({ view }: Debugger, { line }: Place): CodeLine[] {
  const lines = line && view.symbols.source(line.path)?.lines;
  if (!lines || line.line > lines.length) return [];
  const first = Math.max(1, line.line - LINES_AROUND);
  return lines.slice(first - 1, line.line + LINES_AROUND).map((text, index) => ({
    label: String(first + index),
    text: printable(text.slice(0, LONGEST_LINE)),
    isCurrent: first + index === line.line,
  }));
}

function disassemblyAround(debug: Debugger, { address, symbol }: Place): CodeLine[] {
  const offset = (symbol?.local ?? symbol)?.offset ?? 0;
  const before = offset <= NEAR_LABEL ? listFrom(debug, address - offset, (at) => at < address) : [];
  const isAligned = before.reduce((length, { bytes }) => length + bytes.length, 0) === offset;
  const after = listFrom(debug, address, (_, count) => count <= INSTRUCTIONS_AROUND);
  if (after.length === 0) return [{ label: hexDigits(address), text: "(not mapped)", isCurrent: true }];
  return [...(isAligned ? before.slice(-INSTRUCTIONS_AROUND) : []), ...after].map(
    ({ text, refersTo, address: at }) => ({
      label: hexDigits(at),
      text: printable(refersTo?.symbol ? `${text}  ; ${symbolText(refersTo.symbol)}` : text),
      isCurrent: at === address,
    }),
  );
}

function listFrom(debug: Debugger, start: number, goesOn: (at: number, count: number) => boolean): ListedInstruction[] {
  const listed: ListedInstruction[] = [];
  for (let at = start; goesOn(at, listed.length); ) {
    const instruction = instructionAt(debug, at);
    if (!instruction) break;
    listed.push(instruction);
    at = (at + instruction.bytes.length) >>> 0;
  }
  return listed;
}
