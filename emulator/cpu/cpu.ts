import type { Size } from "../common/sizes.ts";
import { Area } from "../memory/arena.ts";
import { LinearMemory } from "../memory/linear.ts";
import { Mmu } from "../memory/mmu.ts";
import { Access, Page } from "../memory/page.ts";
import type { PhysicalMemory } from "../memory/physical.ts";
import { maskOf } from "./bits.ts";
import { Counter } from "./counter.ts";
import { DebugRegisters } from "./debug-registers.ts";
import { type Context, CpuEvents, type Delivery, type Mode } from "./events.ts";
import { Fault, generalProtection, Vector } from "./fault.ts";
import { Flag, Flags } from "./flags.ts";
import { Kind, MAX_LENGTH, type Operand } from "./instruction.ts";
import { Cr0, Reg, Seg, Word } from "./registers.ts";
import { Right, Segment, SegmentWord, segmentWord } from "./segment.ts";

interface Ports {
  read(port: number, size: Size): number;
  write(port: number, size: Size, value: number): void;
}

export interface TableRegister {
  readonly base: number;
  readonly limit: number;
}

/** The registers that generated code never touches, and that therefore live outside the arena. */
export interface SystemRegisters {
  gdt: TableRegister;
  idt: TableRegister;
  efer: number;
  apicBase: number;
  /** What the time-stamp counter adds to the instruction count. */
  timeStampOffset: bigint;
}

export type Activity = "running" | "halted" | "shut-down";

/** The processor's registers, and its ways to an operand. What instructions do is in instructions/. */
export class Cpu {
  readonly words: Int32Array;
  readonly registers: Int32Array;
  readonly flags: Flags;
  readonly counter: Counter;
  readonly segments: readonly Segment[];
  readonly cs: Segment;
  readonly ss: Segment;
  readonly mmu: Mmu;
  readonly linear: LinearMemory;
  readonly debug: DebugRegisters;
  readonly events = new CpuEvents();
  system: SystemRegisters = initialSystemRegisters();
  activity: Activity = "running";
  /** Where the current instruction continues. EIP follows only when it can no longer fault. */
  nextEip = 0;
  /** A REP instruction has begun and is not done. */
  isRepeating = false;
  /** The interrupt or exception whose handler the processor is entering. */
  delivering: Delivery | undefined = undefined;
  /** Lets a single step tell that it went into a handler, where the trap flag does not follow. */
  handlersEntered = 0;
  /** The accesses that the current ring makes. */
  readAccess = Access.SupervisorRead;
  writeAccess = Access.SupervisorWrite;
  fetchAccess = Access.SupervisorFetch;
  checksAlignment = false;

  /** Call `resetCpu` before use. */
  constructor(
    readonly memory: PhysicalMemory,
    public ports: Ports,
  ) {
    this.words = new Int32Array(memory.arena.buffer, Area.Processor, Word.Count);
    this.registers = this.words.subarray(0, Reg.None + 1);
    this.flags = new Flags(this.words);
    this.counter = new Counter(this.words);
    this.segments = Array.from({ length: Seg.NewStack + 1 }, (_, index) => new Segment(this.words, index));
    this.cs = this.segments[Seg.CS];
    this.ss = this.segments[Seg.SS];
    this.mmu = new Mmu(memory, () =>
      [0, MAX_LENGTH - 1].map((offset) => (this.instructionAddress + offset) >>> Page.Shift),
    );
    this.linear = new LinearMemory(this.mmu, (linear, access) => {
      throw this.pageFault(linear, access);
    });
    this.debug = new DebugRegisters(this.mmu);
  }

  get eip(): number {
    return this.words[Word.Eip];
  }

  set eip(value: number) {
    this.words[Word.Eip] = value;
  }

  /** The current privilege level. */
  get ring(): number {
    return this.words[Word.Ring];
  }

  /** To change a control register, see control-registers.ts. */
  get cr0(): number {
    return this.words[Word.Cr0];
  }

  get cr2(): number {
    return this.words[Word.Cr2];
  }

  get cr3(): number {
    return this.words[Word.Cr3];
  }

  get cr4(): number {
    return this.words[Word.Cr4];
  }

  get mode(): Mode {
    if (!(this.cr0 & Cr0.ProtectedMode)) return "real";
    return this.flags.has(Flag.Virtual8086) ? "virtual-8086" : "protected";
  }

  /** The linear address of CS:EIP, unsigned. */
  get instructionAddress(): number {
    return (this.cs.base + this.eip) >>> 0;
  }

  get context(): Context {
    return {
      cs: this.cs.selector,
      eip: this.eip >>> 0,
      address: this.instructionAddress,
      ss: this.ss.selector,
      esp: this.registers[Reg.ESP] >>> 0,
      eflags: this.flags.value,
      ring: this.ring,
    };
  }

  /** The INTR pin. */
  get interruptRequest(): boolean {
    return this.words[Word.InterruptRequest] !== 0;
  }

  set interruptRequest(high: boolean) {
    this.words[Word.InterruptRequest] = high ? 1 : 0;
    if (high && this.flags.has(Flag.Interrupt)) this.counter.endSlice();
  }

  /** Whether the next step enters a hardware interrupt's handler. A debug trap that is due comes first. */
  get takesInterrupt(): boolean {
    return this.interruptRequest && this.flags.has(Flag.Interrupt) && !this.isShadowed && !this.debug.pending;
  }

  get isShadowed(): boolean {
    return this.counter.shadowedTick === this.counter.now;
  }

  /** Whether there is something to do between two instructions, which the engines' quick loops leave out. */
  get needsSingleSteps(): boolean {
    return (
      this.flags.has(Flag.Trap | Flag.Resume) || this.checksAlignment || this.debug.isArmed || this.events.step.active
    );
  }

  get isInStackShadow(): boolean {
    return this.isShadowed && this.words[Word.IsStackShadow] !== 0;
  }

  /** Holds interrupts back until the next instruction is done. Of several loads of SS, only the first does so. */
  castShadow(cause: "sti" | "stack"): void {
    if (cause === "stack" && this.isInStackShadow) return;
    this.counter.shadowedTick = this.counter.now + 1;
    this.words[Word.IsStackShadow] = cause === "stack" ? 1 : 0;
  }

  /** Replaces the bits of EFLAGS that `mask` selects, with no checks. */
  setFlags(value: number, mask: number = Flag.All): void {
    const arithmetic = mask & Flag.Arithmetic;
    if (arithmetic === Flag.Arithmetic) this.flags.setArithmetic(value);
    else if (arithmetic) this.flags.setArithmetic((this.flags.value & ~mask) | (value & mask));
    const old = this.words[Word.SystemFlags];
    const changed = (old ^ value) & mask & Flag.All & ~Flag.Arithmetic;
    this.words[Word.SystemFlags] = old ^ changed;
    if (changed & Flag.AlignmentCheck) this.deriveAccesses();
    const raised = changed & value;
    if (raised & (Flag.Trap | Flag.Resume) || (raised & Flag.Interrupt && this.interruptRequest)) {
      this.counter.endSlice();
    }
  }

  setRing(ring: number): void {
    if (ring === this.ring) return;
    this.words[Word.Ring] = ring;
    this.deriveAccesses();
    this.announcePrivilege();
  }

  announcePrivilege(): void {
    if (this.events.privilege.active) this.events.privilege.emit({ mode: this.mode, ring: this.ring });
  }

  /** Works out what follows from the ring, CR0 and EFLAGS. */
  deriveAccesses(): void {
    const isUser = this.ring === 3;
    this.readAccess = isUser ? Access.UserRead : Access.SupervisorRead;
    this.writeAccess = isUser ? Access.UserWrite : Access.SupervisorWrite;
    this.fetchAccess = isUser ? Access.UserFetch : Access.SupervisorFetch;
    this.checksAlignment = isUser && this.flags.has(Flag.AlignmentCheck) && (this.cr0 & Cr0.AlignmentMask) !== 0;
    if (this.checksAlignment) this.counter.endSlice();
  }

  requireRing0(): void {
    if (this.ring !== 0) throw generalProtection({ rule: "ring-0-only", ring: this.ring });
  }

  getRegister(index: number, size: Size): number {
    return size === 4 ? this.registers[index] : this.getPart(index, size);
  }

  setRegister(index: number, size: Size, value: number): void {
    if (size === 4) this.registers[index] = value;
    else this.setPart(index, size, value);
  }

  private getPart(index: number, size: Size): number {
    if (size === 2) return this.registers[index] & 0xffff;
    return (this.registers[index & 3] >> ((index & 4) << 1)) & 0xff;
  }

  private setPart(index: number, size: Size, value: number): void {
    const { registers } = this;
    if (size === 2) {
      registers[index] = (registers[index] & ~0xffff) | (value & 0xffff);
    } else {
      const shift = (index & 4) << 1;
      registers[index & 3] = (registers[index & 3] & ~(0xff << shift)) | ((value & 0xff) << shift);
    }
  }

  /** A memory operand's offset in its segment. */
  offsetOf(operand: Operand): number {
    const { registers } = this;
    return (
      (registers[operand.base] + (registers[operand.index] << operand.scale) + operand.value) & operand.addressMask
    );
  }

  read(operand: Operand): number {
    if (operand.kind === Kind.Register) return this.getRegister(operand.value, operand.size);
    return operand.kind === Kind.Memory ? this.readMemory(operand, Right.Read, this.readAccess) : operand.value;
  }

  /** Reads an operand and makes sure that writing it back cannot fault. */
  readToModify(operand: Operand): number {
    if (operand.kind === Kind.Register) return this.getRegister(operand.value, operand.size);
    return this.readMemory(operand, Right.Write, this.writeAccess);
  }

  write(operand: Operand, value: number): void {
    if (operand.kind === Kind.Register) this.setRegister(operand.value, operand.size, value);
    else this.writeMemory(operand, value);
  }

  private readMemory(operand: Operand, right: Right, access: Access): number {
    const { segment, size } = operand;
    return this.linear.read(this.address(segment, this.offsetOf(operand), size, right), size, access);
  }

  private writeMemory(operand: Operand, value: number): void {
    const { segment, size } = operand;
    this.linear.write(this.address(segment, this.offsetOf(operand), size, Right.Write), size, value, this.writeAccess);
  }

  load(segment: Seg, offset: number, size: Size): number {
    return this.linear.read(this.address(segment, offset, size, Right.Read), size, this.readAccess);
  }

  loadToModify(segment: Seg, offset: number, size: Size): number {
    return this.linear.read(this.address(segment, offset, size, Right.Write), size, this.writeAccess);
  }

  store(segment: Seg, offset: number, size: Size, value: number): void {
    this.linear.write(this.address(segment, offset, size, Right.Write), size, value, this.writeAccess);
  }

  /** Raises the fault that a store of `length` bytes would raise, and returns their linear address. */
  probeStore(segment: Seg, offset: number, length: number, alignment = length): number {
    const linear = this.address(segment, offset, length, Right.Write, alignment);
    this.linear.probe(linear, length, this.writeAccess);
    return linear;
  }

  /** Segmentation (SDM volume 3, sections 5.3 and 5.4): checks an access, and returns its linear address. */
  address(index: Seg, offset: number, length: number, right: Right, alignment = length): number {
    const needed = right | Right.Flat;
    const isFlat = (this.words[segmentWord(index, SegmentWord.Rights)] & needed) === needed;
    return isFlat && !this.checksAlignment ? offset : this.checkAddress(index, offset, length, right, alignment);
  }

  private checkAddress(index: Seg, offset: number, length: number, right: Right, alignment: number): number {
    const segment = this.segments[index];
    if (!(segment.rights & right) || !(segment.rights & Right.Flat || segment.contains(offset, length))) {
      throw segmentFault(segment, offset, length, right);
    }
    const linear = (segment.base + offset) | 0;
    if (this.checksAlignment && linear & (alignment - 1)) {
      throw new Fault(Vector.AlignmentCheck, 0, { rule: "alignment", linear: linear >>> 0, size: alignment });
    }
    return linear;
  }

  /** A near jump. With 16-bit operands the target wraps. */
  jump(target: number, size: Size): void {
    const eip = target & maskOf(size);
    if (eip >>> 0 > this.words[segmentWord(Seg.CS, SegmentWord.Limit)] >>> 0) throw limitFault(this.cs, eip, 1);
    this.nextEip = eip;
  }

  /** The #PF for an access that the MMU has just refused. */
  pageFault(linear: number, access: Access): Fault {
    const errorCode = this.mmu.errorCode(access);
    this.words[Word.Cr2] = linear;
    this.mmu.invalidate(linear);
    return new Fault(Vector.PageFault, errorCode, { rule: "page", linear: linear >>> 0, access });
  }
}

export function initialSystemRegisters(): SystemRegisters {
  const table = { base: 0, limit: 0xffff };
  // The local APIC is enabled at its usual address, and this is the bootstrap processor.
  return { gdt: table, idt: table, efer: 0, apicBase: 0xfee00900 | 0, timeStampOffset: 0n };
}

/** #SS for the stack, and #GP for any other segment. */
export function limitFault(segment: Segment, offset: number, length: number): Fault {
  const { index, selector } = segment;
  const vector = index === Seg.SS || index === Seg.NewStack ? Vector.StackFault : Vector.GeneralProtection;
  const violation = { segment: index, selector, offset: offset >>> 0, length, limit: segment.limit >>> 0 };
  return new Fault(vector, index === Seg.NewStack ? selector & ~3 : 0, { rule: "segment-limit", ...violation });
}

function segmentFault(segment: Segment, offset: number, length: number, right: Right): Fault {
  if (segment.rights & right) return limitFault(segment, offset, length);
  const rule = !segment.isUsable ? "null-segment" : right === Right.Write ? "not-writable" : "not-readable";
  const vector = segment.index === Seg.SS ? Vector.StackFault : Vector.GeneralProtection;
  return new Fault(vector, 0, { rule, segment: segment.index, selector: segment.selector });
}
