import { Signal } from "../common/signal.ts";
import type { Violation } from "./fault.ts";
import type { Instruction } from "./instruction.ts";
import type { Seg } from "./registers.ts";

export type Mode = "real" | "protected" | "virtual-8086";
export type InterruptSource = "hardware" | "software" | "exception";

/** Where the processor is, in unsigned numbers. */
export interface Context {
  readonly cs: number;
  readonly eip: number;
  /** The linear address of CS:EIP. */
  readonly address: number;
  readonly ss: number;
  readonly esp: number;
  readonly eflags: number;
  readonly ring: number;
}

export interface Delivery {
  readonly vector: number;
  readonly source: InterruptSource;
}

export interface ExceptionEvent {
  readonly vector: number;
  readonly errorCode: number | undefined;
  readonly violation: Violation;
  /** Set when the processor was on its way into a handler. */
  readonly during: Delivery | undefined;
}

export interface InterruptEvent extends Delivery {
  /** For INT n this is the instruction itself, not the one after it. */
  readonly from: Context;
  readonly hasErrorCode: boolean;
}

export interface ExecutionEvent {
  readonly linear: number;
  readonly physical: number;
  readonly instruction: Instruction;
}

/**
 * What the processor tells those who watch. A listener sees exact registers and time, and must change neither.
 * Unless a comment says otherwise, EIP is still at the instruction that caused the event.
 */
export class CpuEvents {
  /** Before delivery, and also for an exception that becomes a double or triple fault. */
  readonly exception = new Signal<ExceptionEvent>();
  /** After delivery: EIP is at the handler, and the frame is on the stack. */
  readonly interrupt = new Signal<InterruptEvent>();
  /** After IRET: EIP is at the instruction returned to. */
  readonly interruptReturn = new Signal<{ readonly from: Context }>();
  readonly controlRegister = new Signal<{ readonly register: number; readonly old: number; readonly value: number }>();
  /** `operand` is the linear address of the operand of LGDT or LIDT. */
  readonly tableLoad = new Signal<{ readonly table: "gdt" | "idt"; readonly operand: number }>();
  /** Also for LDTR and TR. */
  readonly segmentLoad = new Signal<Seg>();
  /** The mode or the ring changed. CS may be ahead of EIP: see `Cpu.nextEip`. */
  readonly privilege = new Signal<{ readonly mode: Mode; readonly ring: number }>();
  /** IA32_APIC_BASE was written: whether the local APIC is now enabled. */
  readonly apicSwitch = new Signal<boolean>();
  /** INVLPG, with its linear address. */
  readonly invalidate = new Signal<number>();
  /** Before the first execution of an instruction, and maybe again later. It costs nothing on hot code. */
  readonly newCode = new Signal<ExecutionEvent>();
  /** Before every instruction. While it has a listener, the machine takes single steps. */
  readonly step = new Signal<ExecutionEvent>();
  /** The time-stamp counter was read. */
  readonly timeStamp = new Signal<void>();
  /** `xchg bx, bx`, Bochs's magic breakpoint. */
  readonly magicBreak = new Signal<void>();
}
