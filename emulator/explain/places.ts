// From the machine's state to names and source lines.
import { disassemble } from "../cpu/disassembler.ts";
import { MAX_LENGTH } from "../cpu/instruction.ts";
import { backtrace } from "../symbols/backtrace.ts";
import type { GuestView, Place as Named } from "../symbols/guest-view.ts";
import type { Place } from "./finding.ts";

const MOST_CALLERS = 8;
const LONGEST_SOURCE_LINE = 200;

/** The instruction at CS:EIP, or `back` bytes before. `shift` is for code that is not where it was linked for. */
export function currentPlace(view: GuestView, { shift = 0, back = 0 } = {}): Place {
  const { cpu } = view;
  const address = (cpu.instructionAddress - back) >>> 0;
  const named = shift === 0 ? view.placeOf(address, cpu.cs.base) : view.placeOf(address - shift);
  const disassembly = disassemble(cpu.mmu.peekBytes(address, MAX_LENGTH), cpu.eip - back, cpu.cs.size)?.text;
  return { ...withSource(view, named), address, disassembly };
}

/** The calls and interrupts that led to CS:EIP. A recursion appears once. */
export function currentCallers(view: GuestView, most = MOST_CALLERS): Place[] {
  return backtrace(view.cpu, view.symbols)
    .slice(1)
    .filter((frame, index, frames) => !frame.isGuess && frame.address !== frames[index - 1]?.address)
    .slice(0, most)
    .map((frame) => withSource(view, frame));
}

/** Such as "0x00009000 (idt)". */
export function labelled({ symbols }: GuestView, address: number, text: string): string {
  const symbol = symbols.symbolAt(address >>> 0);
  return symbol?.offset === 0 ? `${text} (${symbol.name})` : text;
}

function withSource({ symbols }: GuestView, { address, symbol, line }: Named): Place {
  const source = line && symbols.source(line.path)?.lines[line.line - 1]?.slice(0, LONGEST_SOURCE_LINE);
  return { address, symbol: symbol?.name, file: line?.file, line: line?.line, source };
}
