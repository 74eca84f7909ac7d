import { maskOf } from "../cpu/bits.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Selector } from "../cpu/descriptor.ts";
import type { Mode } from "../cpu/events.ts";
import { Flag } from "../cpu/flags.ts";
import type { Instruction } from "../cpu/instruction.ts";
import { Reg, Seg } from "../cpu/registers.ts";
import { Page } from "../memory/page.ts";
import { ControlFlow, targetOf } from "./control-flow.ts";
import { GuestView, type Place, type SegmentView } from "./guest-view.ts";
import type { FrameRule, Symbols } from "./symbols.ts";
import { type CodeState, type WayOut, wayIn, waysOut } from "./way-out.ts";

const MOST_FRAMES = 32;
const SCANNED_WORDS = 256;
const LARGEST_FRAME = 0x10000;
/** The lengths that a CALL can have, the commonest first. */
const CALL_LENGTHS = [5, 3, 2, 6, 7, 4, 8];

/** `address` is where the frame goes on. `symbol` and `line` are those of the call, where it made one. */
export interface Frame extends Place, CodeState {
  /** Whether it is running, waits for a call to return, or was interrupted. */
  readonly kind: "current" | "call" | "interrupt";
  readonly mode: Mode;
  readonly ring: number;
  /** The stack pointer with which it goes on. */
  readonly esp: number;
  /** Found by searching the stack, where a return address may also be left over from an earlier call. */
  readonly isGuess: boolean;
}

type Unnamed = Omit<Frame, keyof Place | "registers"> & { readonly ebp: number | undefined };

/** The running code and its callers, innermost first, through interrupts and changes of ring. It changes nothing. */
export function backtrace(cpu: Cpu, symbols: Symbols, limit = MOST_FRAMES): Frame[] {
  const view = new GuestView(cpu, symbols);
  const frames: Frame[] = [];
  let flow: ControlFlow | undefined;
  for (let frame: Frame | undefined = currentFrame(view); frame && frames.push(frame) < limit; ) {
    if (flow?.code !== frame.code) flow = new ControlFlow(view, frame.code);
    frame = new Unwinder(flow, frame).caller();
  }
  return frames;
}

export function currentFrame(view: GuestView): Frame {
  const { cpu } = view;
  const [code, stack] = [view.loadedSegment(Seg.CS), view.loadedSegment(Seg.SS)];
  const registers = Array.from(cpu.registers, (value) => (value & maskOf(stack.size)) >>> 0);
  const state = { code, stack, registers, eip: cpu.eip >>> 0, esp: registers[Reg.ESP], mode: cpu.mode, ring: cpu.ring };
  return { ...view.placeOf(cpu.instructionAddress, code.base), ...state, kind: "current", isGuess: false };
}

/** Finds one frame's caller. The ways that can be trusted most come first. */
class Unwinder {
  private readonly view: GuestView;

  constructor(
    private readonly flow: ControlFlow,
    private readonly frame: Frame,
  ) {
    this.view = flow.view;
  }

  caller(): Frame | undefined {
    const { view, frame } = this;
    const address = frame.address - view.shiftOf(frame.address, frame.code.base) - (frame.kind === "call" ? 1 : 0);
    const rule = view.symbols.frameRuleAt(address >>> 0, view.peek);
    if (rule && !rule.returnAddress) return undefined;
    const way = rule && this.applyRule(rule);
    const found = way ? this.byRule(way) : (this.byEntry() ?? this.byCode() ?? this.bySearch());
    const goesOutwards = found && (found.ring !== frame.ring || found.esp > frame.esp);
    if (!goesOutwards) return undefined;
    // What lies beyond a guess is no better than the guess, up to a frame that the processor pushed.
    return this.name(frame.isGuess && found.kind === "call" ? { ...found, isGuess: true } : found);
  }

  private applyRule({ frame: cfa, returnAddress, savedEbp }: FrameRule): WayOut | undefined {
    const { registers } = this.frame;
    const sum = add(registers[cfa.base], cfa.offset);
    const frameAddress = cfa.isIndirect ? this.word(sum, 4) : sum;
    const placeOf = (place: FrameRule["savedEbp"]): number | undefined =>
      place && add(place.base === "frame" ? frameAddress : registers[place.base], place.offset);
    const slot = placeOf(returnAddress);
    const ebp = savedEbp ? this.word(placeOf(savedEbp), 4) : registers[Reg.EBP];
    return slot === undefined ? undefined : { kind: "near", size: 4, slot, ebp };
  }

  /** A compiler's table also serves its interrupt handlers, and a new thread that "returns" to where no call was made. */
  private byRule(way: WayOut): Unnamed | undefined {
    const found = this.returnBy(way);
    if (found && this.callBefore(found)) return found;
    const interrupted = this.returnBy({ ...way, kind: "interrupt" });
    if (interrupted || !found || found.eip === 0) return interrupted;
    const isCode = this.view.symbols.isCode(found.code.base + found.eip, this.view.peek);
    return isCode ? { ...found, kind: "interrupt" } : undefined;
  }

  /** Only ELF says where a function begins: any label may lie in the middle of one. */
  private byEntry(): Unnamed | undefined {
    const { symbol, eip } = this.frame;
    const way = symbol?.kind === "function" ? this.wayFrom(eip - symbol.offset) : "unknown";
    const found = typeof way === "object" ? this.returnBy(way) : undefined;
    return found && this.callBefore(found) && found;
  }

  private byCode(): Unnamed | undefined {
    const { view, frame, flow } = this;
    if (view.symbols.isCode(frame.address, view.peek) === false) return undefined;
    const made = frame.kind === "call" ? this.callBefore(frame) : undefined;
    if (made && flow.neverReturns(made, frame.eip)) return undefined;
    for (const way of waysOut(flow, frame)) {
      const found = way.slot >= frame.esp && this.returnBy(way);
      if (found && way.kind === "interrupt") return found;
      const call = found && this.callBefore(found);
      if (found && call && this.checked(found, call) !== false) return found;
    }
    return undefined;
  }

  /** For code that never returns. A call that leads here beats a frame pointer, which beats any other call. */
  private bySearch(): Unnamed | undefined {
    const { esp, registers, code } = this.frame;
    const chained = this.byFramePointer();
    const end = Math.min(this.stackEnd(), chained ? chained.esp : Number.POSITIVE_INFINITY);
    let other: Unnamed | undefined;
    for (let slot = esp; slot < end; slot += code.size) {
      const way: WayOut = { kind: "near", size: code.size, slot, ebp: registers[Reg.EBP] };
      if (chained?.esp === slot + code.size) break;
      const interrupted = this.returnBy({ ...way, kind: "interrupt" });
      if (interrupted && this.isLikelyCode(interrupted)) return other ?? interrupted;
      const found = this.returnBy(way);
      const call = found && this.isLikelyCode(found) && this.callBefore(found);
      if (!found || !call) continue;
      const checked = this.checked(found, call);
      if (checked === false) continue;
      if (checked || this.leadsHere(found, call) || (slot === esp && !this.frame.symbol)) return checked ?? found;
      if (((slot ^ esp) & Page.BaseMask) === 0) other ??= { ...found, isGuess: true };
    }
    return chained ?? other;
  }

  private byFramePointer(): Unnamed | undefined {
    const { esp, registers, code } = this.frame;
    const ebp = registers[Reg.EBP];
    if (ebp === undefined || ebp < esp || ebp - esp > LARGEST_FRAME) return undefined;
    const { size } = code;
    const found = this.returnBy({ kind: "near", size, slot: ebp + size, ebp: this.word(ebp, size) });
    return found && this.callBefore(found) && found;
  }

  /** A stack that has a label of its own ends where the label does. */
  private stackEnd(): number {
    const { esp, stack, code } = this.frame;
    const label = this.view.symbols.symbolAt((stack.base + esp) >>> 0);
    const length = SCANNED_WORDS * code.size;
    return esp + (label && label.size > label.offset ? Math.min(length, label.size - label.offset) : length);
  }

  /** Where a return would lead; undefined if the stack holds nothing that it could return to. */
  private returnBy({ kind, size, slot, ebp }: WayOut): Unnamed | undefined {
    const { code, stack, mode, ring } = this.frame;
    const eip = this.word(slot, size);
    if (eip === undefined) return undefined;
    const same = { code, stack, mode, ring, eip, ebp, isGuess: false };
    if (kind === "near") return { ...same, kind: "call", esp: slot + size };

    const selector = this.word(slot + size, 2) ?? 0;
    const flags = kind === "interrupt" ? (this.word(slot + 2 * size, size) ?? 0) : Flag.AlwaysSet;
    if ((flags & ~Flag.All) !== Flag.AlwaysSet) return undefined;
    const outerMode = mode === "protected" && flags & Flag.Virtual8086 ? "virtual-8086" : mode;
    const outerRing = outerMode === "protected" ? selector & Selector.Rpl : outerMode === "real" ? 0 : 3;
    const outerCode = this.codeSegment(selector, outerMode);
    if (!outerCode || outerRing < ring || (outerMode === "virtual-8086" && eip > 0xffff)) return undefined;

    const esp = slot + (kind === "interrupt" ? 3 : 2) * size;
    const outer = { ...same, kind: kind === "far" ? "call" : kind, code: outerCode, mode: outerMode, esp } as const;
    if (outerRing === ring) return outer;
    const outerStack = this.view.segment(this.word(esp + size, 2) ?? 0, outerMode);
    return outerStack && { ...outer, ring: outerRing, stack: outerStack, esp: this.word(esp, size) ?? 0 };
  }

  private codeSegment(selector: number, mode: Mode): SegmentView | undefined {
    if (mode === this.frame.mode && selector === this.frame.code.selector) return this.frame.code;
    return mode !== "protected" || this.view.descriptor(selector)?.isCode
      ? this.view.segment(selector, mode)
      : undefined;
  }

  /** Nearly any three words pass for an interrupt frame in real mode, so there the symbols must vouch for it. */
  private isLikelyCode({ code, eip, mode, kind }: Unnamed): boolean {
    const isCode = this.view.symbols.isCode((code.base + eip) >>> 0, this.view.peek);
    if (kind === "interrupt") return mode !== "real" || isCode === true;
    return isCode !== false;
  }

  /** The CALL that ends at a return address. */
  private callBefore({ code, eip }: Pick<Frame, "code" | "eip">): Instruction | undefined {
    for (const length of CALL_LENGTHS) {
      const instruction = eip >= length ? this.view.instructionAt(code.base + eip - length, code.size) : undefined;
      if (instruction?.form.mnemonic === "call" && instruction.length === length && !instruction.invalid) {
        return instruction;
      }
    }
    return undefined;
  }

  /**
   * Follows a call from its target to the frame's own instruction. False if it does not lead there, or puts the return
   * address elsewhere, as for a stale one or a copy in a local array; undefined if it cannot be followed.
   */
  private checked(found: Unnamed, call: Instruction): Unnamed | false | undefined {
    const target = targetOf(call, found.eip);
    const way = target === undefined ? "unknown" : this.wayFrom(target);
    if (way === "unknown") return undefined;
    return way !== "none" && way.slot + way.size === found.esp && { ...found, ebp: way.ebp };
  }

  private wayFrom(entry: number): ReturnType<typeof wayIn> {
    return wayIn(this.flow, entry, this.frame, this.frame.kind === "call");
  }

  private leadsHere(found: Unnamed, call: Instruction): boolean {
    const { symbol, kind } = this.frame;
    const target = targetOf(call, found.eip);
    return target === this.frame.eip - (symbol ? symbol.offset : 0) && (kind !== "call" || symbol !== undefined);
  }

  private name({ ebp, ...found }: Unnamed): Frame {
    const address = (found.code.base + found.eip) >>> 0;
    const back = found.kind === "call" ? 1 : 0;
    const { symbol, line } = this.view.placeOf(address - back, found.code.base);
    const registers: (number | undefined)[] = [];
    registers[Reg.ESP] = found.esp;
    registers[Reg.EBP] = ebp;
    const local = symbol?.local && { ...symbol.local, offset: symbol.local.offset + back };
    return { ...found, address, registers, line, symbol: symbol && { ...symbol, offset: symbol.offset + back, local } };
  }

  private word(offset: number | undefined, size: 2 | 4): number | undefined {
    return offset === undefined ? undefined : this.view.read(this.frame.stack.base + offset, size);
  }
}

function add(value: number | undefined, offset: number): number | undefined {
  return value === undefined ? undefined : (value + offset) >>> 0;
}
