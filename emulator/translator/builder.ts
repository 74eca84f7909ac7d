import type { Size } from "../common/sizes.ts";
import { maskOf } from "../cpu/bits.ts";
import { type Instruction, Kind, type Operand } from "../cpu/instruction.ts";
import { Reg, Seg, Word } from "../cpu/registers.ts";
import { Right, SegmentWord } from "../cpu/segment.ts";
import { Area } from "../memory/arena.ts";
import { Access, Page } from "../memory/page.ts";
import { type FlagState, fromWords, STORED, storeFlags } from "./flags.ts";
import {
  callHelper,
  Exit,
  HAS_VALUE,
  IS_RUN,
  LENGTH_SHIFT,
  loadSegmentWord,
  loadShortcut,
  Mode,
  Shared,
  storeWord,
} from "./layout.ts";
import { REMAINING, TARGET, type Variables } from "./variables.ts";
import type { Code, Local, Value } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";

/** What a block needs of the region around it. */
interface Surroundings {
  readonly mode: Mode;
  readonly variables: Variables;
  /** The ticks that the block is sure to have at its start. */
  readonly need: number;
  /** Returns from the region, with `executed` instructions of the block done. */
  leave(exit: Exit, eip: number, executed: number): Code;
  /** Goes to a known address, storing the flags if anything there can see them. */
  goTo(eip: number, executed: number, flags: Code): Code;
  /** Goes to the address in `TARGET`. */
  readonly goToTarget: Code;
  /** The same, by way of the dispatcher. */
  readonly leaveForTarget: Code;
}

/** An operand whose address is checked, so that neither reading nor writing it can leave the block any more. */
interface Place {
  readonly value: Value;
  write(value: Value): void;
}

/**
 * Collects the code of one block. It is to an emitter what `Cpu` is to a handler, with the same rule: nothing changes
 * until the last check has passed. A check that fails leaves the whole instruction to the interpreter.
 */
export class Builder {
  readonly code: Code[] = [];
  /** The current instruction's address, and the next one's. */
  eip = 0;
  nextEip = 0;
  /** How many instructions of the block come before the current one. */
  executed = -1;
  /** Whether the flags from before the block can be seen, by an instruction or at an exit. */
  seesOldFlags = false;
  private state = STORED;
  private flagPool = 0;

  constructor(private readonly region: Surroundings) {}

  get mode(): Mode {
    return this.region.mode;
  }

  get need(): number {
    return this.region.need;
  }

  begin(eip: number, { length, tail }: Instruction): void {
    this.eip = eip;
    this.nextEip = (eip + length) | 0;
    this.executed++;
    this.region.variables.temporaries.reset();
    this.region.variables.flagPools[this.flagPool ^ 1].reset();
    if (tail) this.checkTail(tail);
  }

  /** Runs what `body` emits only if a condition holds. It must not set the flags. */
  when(condition: Value, body: () => void): void {
    const start = this.code.length;
    body();
    this.emit(w.when(condition, this.code.splice(start)));
  }

  emit(...code: Code[]): void {
    this.code.push(code);
  }

  /** Computes a value now, for use until the end of the instruction. */
  keep(value: Value): Value {
    return typeof value === "number" ? value : this.assign(this.region.variables.temporaries.take(), value);
  }

  /** Computes a value now, for use in the flags that this instruction sets. */
  keepForFlags(value: Value): Value {
    return typeof value === "number"
      ? value
      : this.assign(this.region.variables.flagPools[this.flagPool ^ 1].take(), value);
  }

  get flags(): FlagState {
    this.seesOldFlags ||= this.state.isInherited;
    return this.state;
  }

  set flags(state: FlagState) {
    this.state = state;
    this.flagPool ^= 1;
  }

  /** The present flags, for an instruction that keeps some of them. */
  keepFlags(): FlagState {
    if (this.state === STORED) return STORED;
    const { result, carries, isPlain } = this.flags;
    return fromWords(this.keepForFlags(result), this.keepForFlags(carries), isPlain);
  }

  keepCarry(): Value {
    return this.state.carry === STORED.carry ? STORED.carry : this.keepForFlags(this.flags.carry);
  }

  /** Notes, in a pair of words, the time at which the next instruction begins. */
  noteNextTick(word: number): Code {
    const left = w.double.fromSigned(w.subtract(REMAINING, this.executed + 1));
    const tick = w.double.subtract(w.double.load(Area.Processor + 4 * Word.Deadline), left);
    return w.double.store(Area.Processor + 4 * word, tick);
  }

  /** Leaves the instruction to the interpreter if a condition holds. */
  interpretIf(condition: Value): void {
    this.emit(w.rarely(condition, this.interpret()));
  }

  /** Ends the instruction with a jump. */
  jump(eip: number): Code {
    return this.region.goTo(eip, this.executed + 1, storeFlags(this.flags));
  }

  jumpIndirect(target: Value): void {
    this.emit(this.aimAt(target), this.region.goToTarget);
  }

  /** A jump that may have changed the mode. */
  jumpFar(target: Value): void {
    this.emit(this.aimAt(target), this.region.leaveForTarget);
  }

  getRegister(number: number, size: Size = 4): Value {
    const { variables } = this.region;
    if (size > 1) return w.and(variables.register(number), maskOf(size));
    return w.and(w.shiftRight(variables.register(number & 3), (number & 4) << 1), 0xff);
  }

  setRegister(number: number, size: Size, value: Value): void {
    const { variables } = this.region;
    const [whole, shift] = size === 1 ? [number & 3, (number & 4) << 1] : [number, 0];
    const register = variables.register(whole);
    variables.changedRegisters.add(whole);
    const part = w.shiftLeft(w.and(value, maskOf(size)), shift);
    this.assign(register, size === 4 ? value : w.or(w.and(register, ~(maskOf(size) << shift)), part));
  }

  offsetOf({ base, index, scale, value }: Operand): Value {
    const terms: Value[] = [];
    if (base !== Reg.None) terms.push(this.getRegister(base));
    if (index !== Reg.None) terms.push(w.shiftLeft(this.getRegister(index), scale));
    return [...terms, value].reduce((sum, term) => w.add(sum, term));
  }

  /** A register's value is read where the result is used: `keep` it if the register changes before that. */
  read(operand: Operand): Value {
    if (operand.kind === Kind.Register) return this.getRegister(operand.value, operand.size);
    if (operand.kind !== Kind.Memory) return operand.value;
    return this.load(operand.segment, this.offsetOf(operand), operand.size);
  }

  write(operand: Operand, value: Value): void {
    const { kind, size, segment } = operand;
    if (kind === Kind.Register) this.setRegister(operand.value, size, value);
    else
      this.emit(w.store(size, Area.Ram, this.locate(segment, this.offsetOf(operand), size, Right.Write, value), value));
  }

  /** An operand that is about to be written, and perhaps read first. */
  place(operand: Operand): Place {
    const { kind, size, value: number } = operand;
    if (kind === Kind.Register) {
      return { value: this.getRegister(number, size), write: (value) => this.setRegister(number, size, value) };
    }
    const at = this.locate(operand.segment, this.offsetOf(operand), size, Right.Write);
    return { value: w.load(size, Area.Ram, at), write: (value) => this.emit(w.store(size, Area.Ram, at, value)) };
  }

  load(segment: Seg, offset: Value, size: Size): Value {
    return this.keep(w.load(size, Area.Ram, this.locate(segment, offset, size, Right.Read)));
  }

  store(segment: Seg, offset: Value, size: Size, value: Value): void {
    this.emit(w.store(size, Area.Ram, this.locate(segment, offset, size, Right.Write), value));
  }

  /** Segmentation and the TLB's shortcut, in line. Returns the offset in RAM of `length` bytes, which may get `value`. */
  locate(segment: Seg, offset: Value, length: Value, right: Right.Read | Right.Write, value?: Value): Value {
    const linear = this.linearAddress(segment, this.keep(offset), length, right);
    const access = this.accessOf(right === Right.Write ? Access.Write : Access.Read);
    const request = w.or(w.shiftLeft(length, LENGTH_SHIFT), typeof length === "number" ? access : access | IS_RUN);
    return this.translate(linear, length, access, (shortcut) => [
      value === undefined ? [] : storeWord(Shared.StoredValue, value),
      w.set(shortcut, callHelper("resolve", linear, value === undefined ? request : w.or(request, HAS_VALUE))),
      w.when(w.isZero(shortcut), this.interpret()),
    ]);
  }

  /** Like `locate`, from a linear address and with no side effect: without a shortcut, the interpreter takes over. */
  locateQuietly(linear: Value, length: Value, access: Access): Value {
    return this.translate(this.keep(linear), length, access, () => this.interpret());
  }

  linearAddress(segment: Seg, offset: Value, length: Value, right: Right): Value {
    const isData = segment === Seg.DS || segment === Seg.ES || segment === Seg.SS;
    if (isData && this.mode & Mode.FlatData) return offset;
    const field = (word: SegmentWord): Value => loadSegmentWord(segment, word);
    const last = w.add(offset, w.subtract(length, 1));
    const isOutside = w.any(w.below(offset, field(SegmentWord.Lowest)), w.above(last, field(SegmentWord.Highest)));
    this.interpretIf(w.any(w.isZero(w.and(field(SegmentWord.Rights), right)), isOutside, w.below(last, offset)));
    return this.keep(w.add(field(SegmentWord.Base), offset));
  }

  private translate(linear: Value, length: Value, access: Access, onMiss: (shortcut: Local) => Code): Value {
    const shortcut = this.assign(this.region.variables.temporaries.take(), loadShortcut(linear));
    // One comparison makes both tests: this is more than any access's bit if the bytes cross a page, and else 0.
    const crossing = length === 1 ? 0 : w.and(w.xor(w.add(linear, w.subtract(length, 1)), linear), Page.Size);
    this.emit(w.rarely(w.belowOrEqual(w.and(shortcut, access), crossing), onMiss(shortcut)));
    return this.assign(shortcut, w.xor(w.and(shortcut, Page.BaseMask), linear));
  }

  private accessOf(kind: Access): Access {
    return kind & (this.mode & Mode.User ? Access.User : ~Access.User);
  }

  /** The next page can be remapped or rewritten at any time, so an instruction that reaches into it is compared. */
  private checkTail(tail: Uint8Array): void {
    const at = this.locateQuietly((this.nextEip - tail.length) | 0, 1, this.accessOf(Access.Fetch));
    this.interpretIf(w.any(...Array.from(tail, (byte, i) => w.xor(w.load(1, Area.Ram + i, at), byte))));
  }

  private aimAt(target: Value): Code {
    return [w.set(TARGET, target), storeFlags(this.flags), w.set(REMAINING, w.subtract(REMAINING, this.executed + 1))];
  }

  private interpret(): Code {
    return [storeFlags(this.flags), this.region.leave(Exit.Interpret, this.eip, this.executed)];
  }

  private assign(target: Local, value: Value): Local {
    this.emit(w.set(target, value));
    return target;
  }
}
