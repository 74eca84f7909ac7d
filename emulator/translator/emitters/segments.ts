// Segment loads, INT and IRET, for the case that nearly all kernels have: flat segments in the GDT, rings 0 and 3, and
// tables whose pages have shortcuts. They make every check first and change nothing on the way, so in any other case
// the interpreter starts afresh.
import { Attribute, DPL_SHIFT, Selector, SystemBit, SystemType } from "../../cpu/descriptor.ts";
import { Flag } from "../../cpu/flags.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import { returnFromInterrupt } from "../../cpu/instructions/far-returns.ts";
import * as segments from "../../cpu/instructions/segment-operations.ts";
import { interrupt } from "../../cpu/instructions/traps.ts";
import { Reg, Seg, Word } from "../../cpu/registers.ts";
import { DATA_ATTRIBUTES, Right, SegmentWord, segmentWord } from "../../cpu/segment.ts";
import { DATA_SEGMENTS } from "../../cpu/segments.ts";
import { Area } from "../../memory/arena.ts";
import { Access } from "../../memory/page.ts";
import type { Builder } from "../builder.ts";
import { fromEflags, wholeEflags } from "../flags.ts";
import { loadSegmentWord, loadWord, Mode, Shared, storeWord, updateMode } from "../layout.ts";
import type { Code, Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideOperands } from "./emitter.ts";
import { moveStack, pushValue, readStack } from "./stack.ts";

const FLAT_DATA = DATA_ATTRIBUTES | Attribute.Big | Attribute.Granular;
const FLAT_CODE = FLAT_DATA | Attribute.Code;
/** What a descriptor with base 0 and the highest limit has in its two words, apart from its attributes. */
const [FLAT_LOW, FLAT_HIGH] = [0xffff, 0xf0000];
const RING = loadWord(Word.Ring);
const SYSTEM_FLAGS = loadWord(Word.SystemFlags);
/** EIP, CS, EFLAGS, ESP and SS. */
const FRAME_LENGTH = 20;
/** Where a 32-bit TSS has ESP0 and SS0. */
const [ESP0, SS0] = [4, 8];

function ram(at: Value, offset = 0, size: 2 | 4 = 4): Value {
  return w.load(size, Area.Ram + offset, at);
}

function selectorOf(segment: Seg): Value {
  return loadSegmentWord(segment, SegmentWord.Selector);
}

function storeSegment(segment: Seg, words: readonly [SegmentWord, Value][]): Code {
  return words.map(([word, value]) => storeWord(segmentWord(segment, word), value));
}

/** Goes on only if a selector names a flat descriptor with these attributes, and returns its DPL. */
function readFlatDescriptor(code: Builder, selector: Value, attributes: number): Value {
  const offset = w.and(selector, Selector.Offset);
  const isOutside = w.above(w.or(selector, 7), loadWord(Shared.GdtLimit));
  code.interpretIf(w.any(isOutside, w.isZero(offset), w.and(selector, Selector.Local)));
  const at = code.locateQuietly(w.add(loadWord(Shared.GdtBase), offset), 8, Access.SupervisorRead);
  const high = w.and(ram(at, 4), ~(3 << (8 + DPL_SHIFT)));
  code.interpretIf(w.any(w.xor(ram(at), FLAT_LOW), w.xor(high, FLAT_HIGH | (attributes << 8))));
  return code.keep(w.and(w.shiftRight(ram(at, 4), 8 + DPL_SHIFT), 3));
}

/** As `Segment.set`. */
function setFlat(segment: Seg, selector: Value, dpl: Value): Code {
  const isCode = segment === Seg.CS;
  const changed: [SegmentWord, Value][] = [
    [SegmentWord.Selector, selector],
    [SegmentWord.Attributes, w.or(w.shiftLeft(dpl, DPL_SHIFT), isCode ? FLAT_CODE : FLAT_DATA)],
    [SegmentWord.Rights, Right.Flat | Right.Big | Right.Read | (isCode ? 0 : Right.Write)],
  ];
  const bounds: [SegmentWord, Value][] = [
    [SegmentWord.Base, 0],
    [SegmentWord.Limit, -1],
    [SegmentWord.Lowest, 0],
    [SegmentWord.Highest, -1],
  ];
  return storeSegment(segment, isCode ? changed : [...changed, ...bounds]);
}

function loadData(code: Builder, segment: Seg, selector: Value): void {
  const loadFlat = (): void => {
    const dpl = readFlatDescriptor(code, selector, FLAT_DATA);
    code.interpretIf(w.any(w.below(dpl, RING), w.below(dpl, w.and(selector, Selector.Rpl))));
    code.emit(setFlat(segment, selector, dpl));
  };
  if (segment === Seg.FS || segment === Seg.GS) {
    // Kernels that have no use for these two save and restore a null selector in them.
    const isUsable = w.and(loadSegmentWord(segment, SegmentWord.Attributes), Attribute.Present);
    code.when(w.any(selector, selectorOf(segment), isUsable, w.isZero(loadWord(Shared.GdtLimit))), loadFlat);
  } else {
    loadFlat();
    if (!(code.mode & Mode.FlatData)) code.emit(updateMode());
  }
}

function moveToSegment(code: Builder, { destination, source }: Instruction): void {
  loadData(code, destination.value, code.keep(w.and(code.read(source), 0xffff)));
}

function popSegment(code: Builder, { destination }: Instruction): void {
  loadData(code, destination.value, readStack(code, 2));
  moveStack(code, 4);
}

function moveFromSegment(code: Builder, { destination, source }: Instruction): void {
  code.write(destination, selectorOf(source.value));
}

function pushSegment(code: Builder, { destination: segment }: Instruction): void {
  pushValue(code, selectorOf(segment.value), 2);
}

/** A system call: from ring 3, through a 32-bit gate, to ring 0. */
function systemCall(code: Builder, { destination: { value: vector } }: Instruction): void {
  code.interpretIf(w.any(w.notEqual(RING, 3), w.above(8 * vector + 7, loadWord(Shared.IdtLimit))));
  const gate = code.locateQuietly(w.add(loadWord(Shared.IdtBase), 8 * vector), 8, Access.SupervisorRead);
  const [low, high] = [code.keep(ram(gate)), code.keep(ram(gate, 4))];
  const openGate = Attribute.Present | (3 << DPL_SHIFT) | SystemType.InterruptGate32;
  code.interpretIf(w.xor(w.and(w.shiftRight(high, 8), 0xff & ~SystemBit.Trap), openGate));
  const cs = code.keep(w.shiftRight(low, 16));
  code.interpretIf(readFlatDescriptor(code, cs, FLAT_CODE));

  const task = (word: SegmentWord): Value => loadSegmentWord(Seg.TR, word);
  const isNarrow = w.isZero(w.and(task(SegmentWord.Attributes), SystemBit.Wide));
  code.interpretIf(w.any(isNarrow, w.belowOrEqual(task(SegmentWord.Limit), SS0)));
  const tss = code.locateQuietly(task(SegmentWord.Base), SS0 + 2, Access.SupervisorRead);
  const [ss, esp] = [code.keep(ram(tss, SS0, 2)), code.keep(w.subtract(ram(tss, ESP0), FRAME_LENGTH))];
  code.interpretIf(w.any(readFlatDescriptor(code, ss, FLAT_DATA), w.and(ss, Selector.Rpl)));
  const frame = code.locateQuietly(esp, FRAME_LENGTH, Access.SupervisorWrite);

  const eflags = wholeEflags(code.flags);
  const saved = [code.nextEip, selectorOf(Seg.CS), eflags, code.getRegister(Reg.ESP), selectorOf(Seg.SS)];
  code.emit(saved.map((value, i) => w.store(4, Area.Ram + 4 * i, frame, value)));
  code.setRegister(Reg.ESP, 4, esp);
  const kept = w.select(w.and(high, SystemBit.Trap << 8), ~Flag.NestedTask, ~(Flag.NestedTask | Flag.Interrupt));
  code.emit(storeWord(Word.SystemFlags, w.and(SYSTEM_FLAGS, kept)), storeWord(Word.Ring, 0));
  code.emit(setFlat(Seg.SS, ss, 0), setFlat(Seg.CS, w.and(cs, Selector.Identity), 0), updateMode());
  code.jumpFar(w.or(w.and(low, 0xffff), w.and(high, ~0xffff)));
}

/** Whether a return to ring 3 would change a data segment register. */
function isInner(segment: Seg): Value {
  const attributes = loadSegmentWord(segment, SegmentWord.Attributes);
  const isHidden = w.and(w.not(attributes), 3 << DPL_SHIFT);
  return w.select(w.and(attributes, Attribute.Present), isHidden, selectorOf(segment));
}

/** From ring 0, to ring 0 or 3, with no flag that needs the run loop's attention. */
function returnFromHandler(code: Builder): void {
  code.interpretIf(w.any(RING, w.and(SYSTEM_FLAGS, Flag.NestedTask)));
  const top = code.linearAddress(Seg.SS, code.getRegister(Reg.ESP), FRAME_LENGTH, Right.Read);
  const frame = code.locateQuietly(top, FRAME_LENGTH, Access.SupervisorRead);
  const [cs, eflags] = [code.keep(ram(frame, 4, 2)), code.keepForFlags(ram(frame, 8))];
  const special = Flag.Trap | Flag.Virtual8086 | Flag.AlignmentCheck;
  code.interpretIf(w.and(eflags, w.select(loadWord(Word.InterruptRequest), special | Flag.Interrupt, special)));
  const ring = readFlatDescriptor(code, cs, FLAT_CODE);
  code.interpretIf(w.xor(ring, w.and(cs, Selector.Rpl)));

  code.when(w.isZero(ring), () => moveStack(code, 12));
  code.when(ring, () => {
    const ss = code.keep(ram(frame, 16, 2));
    const isUser = w.equal(w.and(w.and(readFlatDescriptor(code, ss, FLAT_DATA), ss), ring), 3);
    code.interpretIf(w.any(w.isZero(isUser), ...DATA_SEGMENTS.map(isInner)));
    code.setRegister(Reg.ESP, 4, ram(frame, 12));
    code.emit(setFlat(Seg.SS, ss, 3), storeWord(Word.Ring, 3), updateMode());
  });
  const systemFlags = w.and(eflags, Flag.All & ~(Flag.Arithmetic | Flag.Resume));
  code.emit(setFlat(Seg.CS, cs, ring), storeWord(Word.SystemFlags, systemFlags));
  code.emit(w.when(w.and(eflags, Flag.Resume), code.noteNextTick(Shared.ResumeTick)));
  code.flags = fromEflags(eflags);
  code.jumpFar(ram(frame));
}

function isData({ destination }: Instruction): boolean {
  return destination.value !== Seg.SS;
}

export const SEGMENTS: readonly Emitter[] = [
  emitter(segments.moveFromSegment, moveFromSegment),
  emitter(segments.pushSegment, pushSegment, hasWideOperands),
  emitter(segments.moveToSegment, moveToSegment, isData),
  emitter(segments.popSegment, popSegment, (it) => hasWideOperands(it) && isData(it)),
  emitter(interrupt, systemCall),
  emitter(returnFromInterrupt, returnFromHandler, hasWideOperands),
];
