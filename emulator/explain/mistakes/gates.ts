// Interrupts that find no way through the IDT.
import { hex } from "../../common/format.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { Flag } from "../../cpu/flags.ts";
import { Cr0 } from "../../cpu/registers.ts";
import type { Diagnosis } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import { counted } from "../operands.ts";
import { describeDelivery, describeViolation } from "../violations.ts";
import { isUsableGate, lastTableLoad } from "./table-pointers.ts";

const GATE_SIZE = 8;
const ACCESS_BYTE = 5;
const SELECTOR_FIELD = 2;
const FIRST_FREE_VECTOR = 0x20;
/** The limits with which the processor and a BIOS leave the real-mode vector table. */
const VECTOR_TABLE_LIMITS = [0xffff, 0x3ff];

export function hasLoadedIdt({ system: { idt } }: Cpu): boolean {
  return idt.base !== 0 || !VECTOR_TABLE_LIMITS.includes(idt.limit);
}

export function gateAddress({ system }: Cpu, vector: number): number {
  return (system.idt.base + vector * GATE_SIZE) >>> 0;
}

/** When IF was last set, given that it is set at `before`. */
export function lastEnabling(inquiry: Inquiry, before: number): number | undefined {
  const search = inquiry.executions(
    ({ form }) => /^(sti|popf|iret)/.test(form.mnemonic),
    () => !inquiry.cpu.flags.has(Flag.Interrupt),
  );
  return inquiry.findLast(search, before)?.time;
}

export const interruptsWithoutIdt: Diagnosis = (inquiry, { during, time }) => {
  const { cpu } = inquiry;
  if (during?.source !== "hardware" || cpu.mode === "real") return undefined;
  const isEmpty = cpu.system.idt.limit < GATE_SIZE - 1;
  if (hasLoadedIdt(cpu) && !isEmpty) return undefined;
  const entry = inquiry.findLast<void>(
    (found) =>
      cpu.events.controlRegister.on(({ register, old, value }) => {
        if (register === 0 && value & ~old & Cr0.ProtectedMode) found();
      }),
    time,
  )?.time;
  const enabling = lastEnabling(inquiry, time) ?? -1;
  const wasLeftOn = entry !== undefined && entry > enabling;
  return {
    id: "interrupts-without-idt",
    severity: "fatal",
    culprit: wasLeftOn ? entry : enabling < 0 ? time : enabling,
    message: wasLeftOn
      ? "protected mode is entered with interrupts on, and there is no IDT"
      : "interrupts are switched on before there is an IDT",
    details: [
      `Then ${describeDelivery(during)} arrived. ` +
        (isEmpty
          ? "The IDT's limit leaves room for no gate."
          : "The processor looked for its gate in the BIOS's real-mode vector table, which protected mode cannot use."),
    ],
    help: `${wasLeftOn ? "execute CLI before you set CR0.PE, and STI" : "execute STI"} only once LIDT has loaded an IDT and the PIC is remapped.`,
  };
};

export const idtTooShort: Diagnosis = (inquiry, { violation, time }) => {
  const { cpu, view } = inquiry;
  if (violation.rule !== "idt-limit" || cpu.mode === "real") return undefined;
  const { vector, limit } = violation;
  const load = isUsableGate(view.descriptorAt(gateAddress(cpu, vector))) && lastTableLoad(inquiry, "idt", time);
  if (!load) return undefined;
  return {
    id: "idt-too-short",
    severity: "fatal",
    culprit: load.time,
    message: `gate ${hex(vector, 2)} is filled in, but lies past the IDT's limit`,
    details: [
      `This LIDT sets a limit of ${limit}, which covers ${counted(Math.floor((limit + 1) / GATE_SIZE), "gate")}. ` +
        `Gate ${hex(vector, 2)} needs a limit of at least ${(vector + 1) * GATE_SIZE - 1}.`,
    ],
    help: "the limit counts bytes, not gates: for 256 gates it is 256 * 8 - 1, or sizeof(idt) - 1.",
  };
};

export const gatePrivilege: Diagnosis = ({ machine, cpu }, { violation, time }) => {
  if (violation.rule !== "gate-privilege") return undefined;
  const { vector, dpl, ring } = violation;
  // Kernels close these gates on purpose, and test that they are closed.
  const bases = Object.values(machine.board.pic.inspect()).map(({ vectorBase }) => vectorBase);
  if (vector < FIRST_FREE_VECTOR || bases.includes(vector & ~7)) return undefined;
  return {
    id: "gate-privilege",
    severity: "fatal",
    culprit: time,
    message: `ring ${ring} calls gate ${hex(vector, 2)}, whose DPL is ${dpl}`,
    details: [
      `INT needs a gate whose DPL is at least the caller's ring. This one, at ${hex(gateAddress(cpu, vector))}, raised #GP.`,
    ],
    help: "give a system call's gate DPL 3: its type byte is 0xee, not 0x8e.",
  };
};

export const badGate: Diagnosis = (inquiry, { violation, during, time }) => {
  const { cpu, view } = inquiry;
  if (!during || cpu.mode === "real" || !hasLoadedIdt(cpu)) return undefined;
  const isAboutSelector = "role" in violation && violation.role === "code";
  if (!isAboutSelector && !("vector" in violation && violation.rule !== "gate-privilege")) return undefined;
  const address = gateAddress(cpu, during.vector);
  const gate = view.descriptorAt(address);
  const name = `gate ${hex(during.vector, 2)}`;
  const draft = { id: "bad-gate", severity: "fatal" } as const;
  const why = `When ${describeDelivery(during)} came, ${describeViolation(cpu, violation)}.`;
  const physical = cpu.mmu.peekPhysical(address);
  const isMissing = violation.rule === "idt-limit" || (gate?.low === 0 && gate.high === 0);
  if (physical === undefined) return undefined;
  if (isMissing && during.source !== "hardware") return undefined;

  if (isMissing) {
    return {
      ...draft,
      culprit: lastEnabling(inquiry, time) ?? time,
      message: `interrupts are switched on while ${name} is missing`,
      details: [why],
      help: "install a handler for every IRQ that the PIC lets through, and mask the others.",
    };
  }
  const [field, length] = isAboutSelector ? [SELECTOR_FIELD, 2] : [ACCESS_BYTE, 1];
  const write = inquiry.lastChange(physical + field, length, time) ?? inquiry.lastChange(physical, GATE_SIZE, time);
  return {
    ...draft,
    culprit: write ?? lastTableLoad(inquiry, "idt", time)?.time ?? time,
    message: `${name} ${isAboutSelector ? "does not name a code segment that can be used" : "is not a valid gate"}`,
    details: [why],
    help: "a gate is the handler's low 16 bits, the kernel's code selector, a zero byte, 0x8e, and the high 16 bits.",
  };
};
