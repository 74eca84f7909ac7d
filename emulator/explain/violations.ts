// Exceptions in words: the rule that was broken, with the values involved.
import { hex } from "../common/format.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Attribute, isCode, isReadable, isWritable, Selector, SystemType } from "../cpu/descriptor.ts";
import type { Delivery, ExceptionEvent } from "../cpu/events.ts";
import { EXCEPTION_NAMES, type InvalidReason, type Role, type Violation } from "../cpu/fault.ts";
import { SEGMENT_NAMES, Seg } from "../cpu/registers.ts";
import { hasLoadedIdt } from "./operands.ts";
import { describeAccess, whyRefused } from "./page-words.ts";

const ROLES: Record<Role, string> = {
  data: "a data segment",
  stack: "a stack segment",
  code: "a code segment",
  gate: "a gate",
  ldt: "an LDT",
  tss: "an available TSS",
};

const INVALID: Record<InvalidReason, string> = {
  undefined: "these bytes are no instruction",
  ud2: "UD2 is there to raise it; compilers emit it where a program must not go on",
  sse: "this is an MMX or SSE instruction, which this processor lacks",
  lock: "this instruction cannot have a LOCK prefix",
  "register-operand": "this instruction needs its operand in memory, not in a register",
  "mov-to-cs": "MOV cannot load CS",
  "real-mode": "this instruction exists only in protected mode",
};

const CONTROL = {
  "reserved-bit": "it sets a bit that this processor lacks",
  "paging-without-protection": "it sets PG without PE",
  "write-through-with-cache": "it sets NW without CD",
} as const;

const SYSTEM_TYPES: Readonly<Record<number, string>> = {
  [SystemType.Tss16]: "a 16-bit TSS",
  [SystemType.Ldt]: "an LDT",
  [SystemType.BusyTss16]: "a busy 16-bit TSS",
  [SystemType.CallGate16]: "a 16-bit call gate",
  [SystemType.TaskGate]: "a task gate",
  [SystemType.InterruptGate16]: "a 16-bit interrupt gate",
  [SystemType.TrapGate16]: "a 16-bit trap gate",
  [SystemType.Tss32]: "an available TSS",
  [SystemType.BusyTss32]: "a busy TSS",
  [SystemType.CallGate32]: "a call gate",
  [SystemType.InterruptGate32]: "an interrupt gate",
  [SystemType.TrapGate32]: "a trap gate",
};

/** Such as "#PF", or "vector 0x20" for one that is no exception. */
export function exceptionName(vector: number): string {
  return EXCEPTION_NAMES[vector]?.[0] ?? `vector ${hex(vector, 2)}`;
}

/** Such as "#PF (page fault, error code 0x2): a write to …". Call it during the event, while the tables are as they were. */
export function describeException(cpu: Cpu, { vector, errorCode, violation }: ExceptionEvent): string {
  const code = errorCode === undefined || cpu.mode === "real" ? "" : `, error code ${hex(errorCode, 1)}`;
  return `${exceptionName(vector)} (${EXCEPTION_NAMES[vector][1]}${code}): ${describeViolation(cpu, violation)}`;
}

/** Such as "INT 0x80". */
export function describeDelivery({ vector, source }: Delivery): string {
  if (source === "exception") return exceptionName(vector);
  return `${source === "software" ? "INT" : "hardware interrupt"} ${hex(vector, 2)}`;
}

export function segmentName(segment: Seg): string {
  return SEGMENT_NAMES[segment].toUpperCase();
}

/** What a descriptor with these attributes is, such as "a read-only data segment". */
export function describeType(attributes: number): string {
  if (isCode(attributes)) return isReadable(attributes) ? "a code segment" : "an execute-only code segment";
  if (attributes & Attribute.CodeOrData) return isWritable(attributes) ? "a data segment" : "a read-only data segment";
  if (attributes === 0) return "empty";
  return SYSTEM_TYPES[attributes & Attribute.Type] ?? `of the reserved type ${attributes & Attribute.Type}`;
}

/** The rule as a clause, with no capital and no full stop. */
export function describeViolation(cpu: Cpu, v: Violation): string {
  switch (v.rule) {
    case "page":
      return `${describeAccess(v.access, v.linear)} failed: ${whyRefused(cpu.mmu.inspect(v.linear), v.access)}`;
    case "null-segment":
      return `${segmentName(v.segment)} holds the null selector, through which no memory can be reached`;
    case "not-readable":
    case "not-writable":
      return `${segmentName(v.segment)} holds ${selector(v)}, whose segment is ${v.rule.replace("-", " ")}`;
    case "segment-limit":
      return `offset ${hex(v.offset)} is outside the limit of ${segmentName(v.segment)} (${selector(v)}), which is ${hex(v.limit, 1)}`;
    case "null-selector":
      return `the null selector was given where ${ROLES[v.role]} is needed`;
    case "table-limit":
      return `${selector(v)} names entry ${v.selector >> 3} of the ${tableOf(v)}, whose limit of ${hex(v.limit, 1)} leaves room for ${entries(v.limit)}`;
    case "no-ldt":
      return `${selector(v)} has bit 2 set, so it names an entry of the LDT, and no LDT is loaded`;
    case "not-in-gdt":
      return `${selector(v)} names an entry of the LDT, but ${ROLES[v.role]} must be in the GDT`;
    case "not-present":
      return `${selector(v)} names a descriptor whose present bit is clear`;
    case "wrong-type":
      if (lacksLdt(cpu, v)) return describeViolation(cpu, { ...v, rule: "no-ldt" });
      return `${selector(v)} must name ${v.role === "stack" ? "a writable data segment" : ROLES[v.role]}, but entry ${v.selector >> 3} of the ${tableOf(v)} is ${describeType(v.attributes)}`;
    case "privilege":
      return `${selector(v)} (RPL ${v.selector & Selector.Rpl}) names a descriptor with DPL ${v.dpl}, which ring ${v.ring} cannot use as ${ROLES[v.role]}`;
    case "idt-limit":
      return `vector ${hex(v.vector, 2)} lies past the IDT's limit of ${hex(v.limit, 1)}`;
    case "gate-type":
      if (!hasLoadedIdt(cpu)) return "no IDT has been loaded";
      if (cpu.mmu.peekBytes(cpu.system.idt.base + 8 * v.vector, 8).every((byte) => byte === 0))
        return `gate ${hex(v.vector, 2)} of the IDT is empty`;
      return `entry ${hex(v.vector, 2)} of the IDT at ${hex(cpu.system.idt.base)} is no gate: its type byte is ${hex(v.attributes & 0xff, 2)}`;
    case "gate-not-present":
      if (!hasLoadedIdt(cpu)) return "no IDT has been loaded";
      return `the present bit of gate ${hex(v.vector, 2)} is clear`;
    case "gate-privilege":
      return `gate ${hex(v.vector, 2)} has DPL ${v.dpl}, so INT cannot use it from ring ${v.ring}`;
    case "tss-limit":
      return `the TSS (${selector(v)}) has a limit of ${hex(v.limit, 1)}, and needs at least ${hex(v.needed, 1)}`;
    case "ring-0-only":
      return `this instruction is for ring 0 only, and ran in ring ${v.ring}`;
    case "iopl":
      return `this instruction needs an IOPL of ${v.ring} in ring ${v.ring}, and IOPL is ${v.iopl}`;
    case "port":
      return `ring ${v.ring} may not use port ${hex(v.port, 2)}: IOPL is ${v.iopl}, and the TSS's I/O bitmap does not allow it`;
    case "control-register":
      return `CR${v.register} cannot take ${hex(v.value)}: ${CONTROL[v.why]}`;
    case "pointer-table":
      return `entry ${v.index} of the PAE pointer table, at ${hex(v.address)}, has a reserved bit set; it takes no writable or user bit`;
    case "msr":
      return `model-specific register ${hex(v.register, 1)} does not exist, or cannot take this value`;
    case "alignment":
      return `${hex(v.linear)} is not a multiple of ${v.size}, and alignment checks are on`;
    case "invalid-opcode":
      return INVALID[v.why];
    case "divide":
      return v.byZero
        ? "the divisor is zero"
        : "the quotient does not fit its register (DIV divides EDX:EAX, so clear EDX first)";
    case "bound":
      return `index ${v.index} is outside the bounds ${v.lower} to ${v.upper}`;
    case "debug":
      return `a debug condition was met, with ${hex(v.status, 1)} for DR6`;
    case "too-long":
      return "the instruction is longer than 15 bytes";
    case "no-coprocessor":
      return "an x87 instruction ran while CR0.EM or CR0.TS was set";
    case "requested":
      return "the instruction asked for it";
    case "double-fault":
      return "a second fault came while the processor was delivering the first";
  }
}

/** Until LLDT, the processor takes the bottom of memory for an LDT. */
function lacksLdt(cpu: Cpu, violation: { selector: number }): boolean {
  return (violation.selector & Selector.Local) !== 0 && cpu.segments[Seg.LDTR].selector === 0;
}

function selector(violation: { selector: number }): string {
  return `selector ${hex(violation.selector, 2)}`;
}

function tableOf(violation: { selector: number }): string {
  return violation.selector & Selector.Local ? "LDT" : "GDT";
}

function entries(limit: number): string {
  const count = Math.floor((limit + 1) / 8);
  return count === 1 ? "1 entry" : `${count} entries`;
}
