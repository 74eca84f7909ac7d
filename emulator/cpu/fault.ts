import type { Access } from "../memory/page.ts";
import type { Seg } from "./registers.ts";

export enum Vector {
  DivideError = 0,
  Debug = 1,
  Nmi = 2,
  Breakpoint = 3,
  Overflow = 4,
  BoundRange = 5,
  InvalidOpcode = 6,
  NoCoprocessor = 7,
  DoubleFault = 8,
  InvalidTss = 10,
  NotPresent = 11,
  StackFault = 12,
  GeneralProtection = 13,
  PageFault = 14,
  AlignmentCheck = 17,
}

export const EXCEPTION_NAMES: Readonly<Record<number, readonly [mnemonic: string, name: string]>> = {
  0: ["#DE", "divide error"],
  1: ["#DB", "debug"],
  2: ["NMI", "non-maskable interrupt"],
  3: ["#BP", "breakpoint"],
  4: ["#OF", "overflow"],
  5: ["#BR", "bound range exceeded"],
  6: ["#UD", "invalid opcode"],
  7: ["#NM", "no coprocessor"],
  8: ["#DF", "double fault"],
  10: ["#TS", "invalid TSS"],
  11: ["#NP", "segment not present"],
  12: ["#SS", "stack fault"],
  13: ["#GP", "general protection"],
  14: ["#PF", "page fault"],
  17: ["#AC", "alignment check"],
};

export function hasErrorCode(vector: number): boolean {
  return (
    vector === Vector.DoubleFault ||
    (vector >= Vector.InvalidTss && vector <= Vector.PageFault) ||
    vector === Vector.AlignmentCheck
  );
}

/** What a selector was about to be used as. */
export type Role = "data" | "stack" | "code" | "gate" | "ldt" | "tss";

export type InvalidReason = "undefined" | "ud2" | "sse" | "lock" | "register-operand" | "mov-to-cs" | "real-mode";

/** The rule behind an exception, with the values involved. Addresses, offsets and limits are unsigned. */
export type Violation =
  | { rule: "page"; linear: number; access: Access }
  | { rule: "null-segment" | "not-readable" | "not-writable"; segment: Seg; selector: number }
  | { rule: "segment-limit"; segment: Seg; selector: number; offset: number; length: number; limit: number }
  | { rule: "null-selector"; role: Role }
  | { rule: "table-limit"; role: Role; selector: number; limit: number }
  | { rule: "no-ldt" | "not-in-gdt" | "not-present"; role: Role; selector: number }
  | { rule: "wrong-type"; role: Role; selector: number; attributes: number }
  | { rule: "privilege"; role: Role; selector: number; dpl: number; ring: number }
  | { rule: "idt-limit"; vector: number; limit: number }
  | { rule: "gate-type"; vector: number; attributes: number }
  | { rule: "gate-not-present"; vector: number }
  | { rule: "gate-privilege"; vector: number; dpl: number; ring: number }
  | { rule: "tss-limit"; selector: number; limit: number; needed: number }
  | { rule: "ring-0-only"; ring: number }
  | { rule: "iopl"; ring: number; iopl: number }
  | { rule: "port"; port: number; ring: number; iopl: number }
  | { rule: "control-register"; register: number; value: number; why: ControlReason }
  | { rule: "pointer-table"; index: number; address: number }
  | { rule: "msr"; register: number }
  | { rule: "alignment"; linear: number; size: number }
  | { rule: "invalid-opcode"; why: InvalidReason }
  | { rule: "divide"; byZero: boolean }
  | { rule: "bound"; index: number; lower: number; upper: number }
  | { rule: "debug"; status: number }
  | { rule: "too-long" | "no-coprocessor" | "requested" | "double-fault" };

type ControlReason = "reserved-bit" | "paging-without-protection" | "write-through-with-cache";

/** An exception on its way to the run loop. It is no `Error`, whose stack trace would cost more than the throw. */
export class Fault {
  constructor(
    readonly vector: Vector,
    readonly errorCode: number,
    readonly violation: Violation,
  ) {}
}

export function generalProtection(violation: Violation, errorCode = 0): Fault {
  return new Fault(Vector.GeneralProtection, errorCode, violation);
}

export function invalidOpcode(why: InvalidReason): Fault {
  return new Fault(Vector.InvalidOpcode, 0, { rule: "invalid-opcode", why });
}
