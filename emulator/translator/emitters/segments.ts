// Segment loads, for the case that nearly all kernels have: flat segments in a GDT whose page has a shortcut. They make
// every check first and change nothing on the way, so in any other case the interpreter starts afresh.
import { Attribute, DPL_SHIFT, Selector } from "../../cpu/descriptor.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import * as segments from "../../cpu/instructions/segment-operations.ts";
import { Seg } from "../../cpu/registers.ts";
import { DATA_ATTRIBUTES, Right, SegmentWord, segmentWord } from "../../cpu/segment.ts";
import { Area } from "../../memory/arena.ts";
import { Access } from "../../memory/page.ts";
import type { Builder } from "../builder.ts";
import { loadSegmentWord, loadWord, Mode, RING, Shared, storeWord, updateMode } from "../layout.ts";
import type { Code, Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideOperands } from "./emitter.ts";
import { moveStack, pushValue, readStack } from "./stack.ts";

export const FLAT_DATA = DATA_ATTRIBUTES | Attribute.Big | Attribute.Granular;
export const FLAT_CODE = FLAT_DATA | Attribute.Code;
/** What a descriptor with base 0 and the highest limit has in its two words, apart from its attributes. */
const [FLAT_LOW, FLAT_HIGH] = [0xffff, 0xf0000];

export function ram(at: Value, offset = 0, size: 2 | 4 = 4): Value {
  return w.load(size, Area.Ram + offset, at);
}

export function selectorOf(segment: Seg): Value {
  return loadSegmentWord(segment, SegmentWord.Selector);
}

function storeSegment(segment: Seg, words: readonly [SegmentWord, Value][]): Code {
  return words.map(([word, value]) => storeWord(segmentWord(segment, word), value));
}

/** Goes on only if a selector names a flat descriptor with these attributes, and returns its DPL. */
export function readFlatDescriptor(code: Builder, selector: Value, attributes: number): Value {
  const offset = w.and(selector, Selector.Offset);
  const isOutside = w.above(w.or(selector, 7), loadWord(Shared.GdtLimit));
  code.interpretIf(w.any(isOutside, w.isZero(offset), w.and(selector, Selector.Local)));
  const at = code.locateQuietly(w.add(loadWord(Shared.GdtBase), offset), 8, Access.SupervisorRead);
  const high = w.and(ram(at, 4), ~(3 << (8 + DPL_SHIFT)));
  code.interpretIf(w.any(w.xor(ram(at), FLAT_LOW), w.xor(high, FLAT_HIGH | (attributes << 8))));
  return code.keep(w.and(w.shiftRight(ram(at, 4), 8 + DPL_SHIFT), 3));
}

/** As `Segment.set`. */
export function setFlat(segment: Seg, selector: Value, dpl: Value): Code {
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

function isData({ destination }: Instruction): boolean {
  return destination.value !== Seg.SS;
}

export const SEGMENTS: readonly Emitter[] = [
  emitter(segments.moveFromSegment, moveFromSegment),
  emitter(segments.pushSegment, pushSegment, hasWideOperands),
  emitter(segments.moveToSegment, moveToSegment, isData),
  emitter(segments.popSegment, popSegment, (it) => hasWideOperands(it) && isData(it)),
];
