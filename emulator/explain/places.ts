// From the machine's state to names and source lines.
import { disassemble } from "../cpu/disassembler.ts";
import { MAX_LENGTH } from "../cpu/instruction.ts";
import { backtrace } from "../symbols/backtrace.ts";
import type { GuestView, Place as Named } from "../symbols/guest-view.ts";
import type { SourceLine } from "../symbols/symbols.ts";
import type { Place } from "./finding.ts";
import { isInterruptReturn } from "./operands.ts";

const MOST_CALLERS = 8;
const INT_OPCODE = 0xcd;
const INT_LENGTH = 2;
const LONGEST_SOURCE_LINE = 200;

/** The instruction at CS:EIP, or `back` bytes before. `shift` is for code that is not where it was linked for. */
export function currentPlace(view: GuestView, options: { shift?: number; back?: number } = {}): Place {
  return currentPlaces(view, options)[0];
}

/** Where the guest stands, and how it came there. A halted one stands at its HLT, though EIP is past it. */
export function currentStack(view: GuestView, most?: number): { place: Place; callers: Place[] } {
  const back = view.cpu.activity === "halted" ? 1 : 0;
  return { place: currentPlace(view, { back }), callers: currentCallers(view, { back, most }) };
}

/** The calls and interrupts that led to CS:EIP, inlined ones too. A recursion appears once. */
export function currentCallers(view: GuestView, { back = 0, most = MOST_CALLERS } = {}): Place[] {
  const { cpu, symbols } = view;
  const [, ...frames] = backtrace(cpu, symbols);
  // To the unwinder, an IRET that starts a program looks like one that ends a handler.
  const instruction = view.instructionAt(cpu.instructionAddress, cpu.cs.size);
  const leavesRing = instruction && isInterruptReturn(instruction) && frames[0]?.ring !== cpu.ring;
  // In a program that has no symbols, the place from which it entered the kernel is all that can be trusted.
  const unnamed = frames.findIndex(({ ring, symbol }) => ring !== cpu.ring && !symbol);
  const callers = frames
    .slice(0, leavesRing ? 0 : unnamed + 1 || undefined)
    .filter((frame, index) => !frame.isGuess && frame.address !== frames[index - 1]?.address)
    .slice(0, most)
    .flatMap((frame) => {
      if (frame.kind === "call") return placesOf(view, frame, frame.address - 1);
      // INT leaves the address of the next instruction, which may even be another function's.
      const address = frame.address - (view.peek(frame.address - INT_LENGTH) === INT_OPCODE ? INT_LENGTH : 0);
      const [first, ...rest] = placesOf(view, view.placeOf(address, frame.code.base), address);
      return [{ ...first, interruptedInRing: frame.ring }, ...rest];
    });
  return [...currentPlaces(view, { back }).slice(1), ...callers].slice(0, most);
}

/** Such as "0x00009000 (idt)". */
export function labelled({ symbols }: GuestView, address: number, text: string): string {
  const symbol = symbols.symbolAt(address >>> 0);
  return symbol?.offset === 0 ? `${text} (${symbol.name})` : text;
}

function currentPlaces(view: GuestView, { shift = 0, back = 0 }): Place[] {
  const { cpu, symbols } = view;
  const address = (cpu.instructionAddress - back) >>> 0;
  const bytes = cpu.mmu.peekBytes(address, MAX_LENGTH);
  const disassembly = disassemble(bytes, cpu.eip - back, cpu.cs.size)?.text;
  const linked = (address - (shift || view.shiftOf(address, cpu.cs.base))) >>> 0;
  // The source line would mislead where memory holds something else, as after a failed load.
  const expected = symbols.expectedByte(linked, view.peek);
  if (bytes.length > 0 && expected !== undefined && expected !== bytes[0]) return [{ address, disassembly }];
  const named = shift === 0 ? view.placeOf(address, cpu.cs.base) : view.placeOf(linked);
  const [first, ...rest] = placesOf(view, { ...named, address }, linked);
  return [{ ...first, disassembly }, ...rest];
}

/** The line that the code at `linked` came from, and then each call through which that line was inlined. */
function placesOf(view: GuestView, { address, symbol, line }: Named, linked: number): Place[] {
  const calls = line ? view.symbols.inlinedCallsAt(linked, view.peek) : [];
  const lines = [line, ...calls.map(({ source, line }) => ({ file: source.name, path: source.path, line }))];
  return lines.map((each, index) => ({
    address,
    symbol: index < calls.length ? calls[index].name : symbol?.name,
    file: each?.file,
    line: each?.line,
    source: each && textOf(view, each),
  }));
}

function textOf({ symbols }: GuestView, { path, line }: SourceLine): string | undefined {
  return symbols.source(path)?.lines[line - 1]?.slice(0, LONGEST_SOURCE_LINE);
}
