// Addresses, source lines, instructions and frames as text.
import { hex } from "../../common/format.ts";
import type { Frame } from "../../symbols/backtrace.ts";
import { type GuestView, type Place, symbolText } from "../../symbols/guest-view.ts";
import type { SourceLine, Symbols } from "../../symbols/symbols.ts";
import type { ListedInstruction } from "../inspection.ts";
import { line, styled, type Text } from "./styles.ts";

export function addressText(address: number): Text {
  return styled("address", hex(address));
}

/** Such as " <main+4>", with its space; nothing if the address has no name. */
export function labelText(place: Place | undefined): Text {
  return place?.symbol ? line` <${styled("symbol", symbolText(place.symbol))}>` : "";
}

export function namedAddress(place: Place): Text {
  return [addressText(place.address), labelText(place)];
}

export function fileText({ file, line: number }: SourceLine): Text {
  return line`${styled("file", file)}:${number}`;
}

/** Such as "page_in at page-fault.asm:73", or as much of that as is known. */
export function placeText({ address, symbol, line: source }: Place): Text {
  const name = symbol ? styled("symbol", source ? symbol.name : symbolText(symbol)) : addressText(address);
  return source ? line`${name} at ${fileText(source)}` : name;
}

/** No lines if the file's text is not to be had. */
export function sourceText(symbols: Symbols, source: SourceLine | undefined): Text[] {
  const text = source && symbols.source(source.path)?.lines[source.line - 1];
  return source && text !== undefined ? [numberedLine(source.line, text)] : [];
}

export function numberedLine(number: number, text: string, isMarked = false): Text {
  return [styled(isMarked ? "strong" : "faint", `${number}${isMarked ? " >" : ""}`.padEnd(8)), text.trimEnd()];
}

export function instructionText({ text, refersTo, isBranch }: ListedInstruction): Text {
  if (isBranch || !refersTo?.symbol) return [text, labelText(refersTo)];
  return line`${text}  ; ${styled("symbol", symbolText(refersTo.symbol))}`;
}

/** `segment:offset` in real mode and wherever CS does not start at 0, and otherwise the linear address alone. */
export function codeAddress({ address, code, eip, mode }: Frame): Text {
  if (mode === "protected" && code.base === 0) return addressText(address);
  const logical = `${hex(code.selector, 4)}:${hex(eip, 2 * code.size)}`.replaceAll("0x", "");
  return line`${styled("address", logical)} (${styled("address", hex(address, 1))})`;
}

export function frameText(frame: Frame, level: number): Text {
  const place = frame.symbol || frame.line ? placeText(frame) : "??";
  const doubt = frame.isGuess ? styled("faint", "  (a guess from the stack's contents)") : "";
  return line`${`#${level}`.padEnd(4)}${codeAddress(frame)} in ${place}${doubt}`;
}

export function backtraceText(view: GuestView, frames: readonly Frame[]): Text[] {
  return frames.flatMap((frame, level) => {
    const hasOtherRing = level > 0 && frame.ring !== frames[level - 1].ring;
    const lines = [frameText(frame, level), ...inlinedText(view, frame)];
    if (frame.kind !== "interrupt" && !hasOtherRing) return lines;
    const from = frame.mode === "protected" ? `ring ${frame.ring}` : `${frame.mode} mode`;
    const border = `    <${frame.kind === "interrupt" ? "interrupt or exception" : "call gate"}, from ${from}>`;
    return [styled("faint", border), ...lines];
  });
}

/** Says how a frame's line comes to lie in another function. */
function inlinedText({ symbols, peek }: GuestView, { address, kind }: Frame): Text[] {
  return symbols
    .inlinedCallsAt(address - (kind === "call" ? 1 : 0), peek)
    .map(({ name = "??", source, line: number }) => {
      const call = fileText({ file: source.name, path: source.path, line: number });
      return line`      in ${styled("symbol", name)}, inlined at ${call}`;
    });
}
