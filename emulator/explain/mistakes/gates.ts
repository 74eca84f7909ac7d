// Interrupts that find no way through the IDT.
import { ROM_BASE } from "../../boot/memory-map.ts";
import { counted, hex } from "../../common/format.ts";
import { all } from "../../common/signal.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import type { InterruptEvent } from "../../cpu/events.ts";
import { Flag } from "../../cpu/flags.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import { Cr0 } from "../../cpu/registers.ts";
import { Access } from "../../memory/page.ts";
import { ACCESS_BYTE, FIRST_FREE_VECTOR } from "../constants.ts";
import type { Diagnosis, Draft, Severity } from "../draft.ts";
import { OpenHandlers } from "../handlers.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { hasLoadedIdt } from "../operands.ts";
import { currentPlace } from "../places.ts";
import { describePlace } from "../render.ts";
import { describeDelivery, describeViolation } from "../violations.ts";
import { isUsableGate, lastTableLoad } from "./table-pointers.ts";

const GATE_SIZE = 8;
const SELECTOR_FIELD = 2;
const LONGEST_SET_UP = 1 << 27;
const HIGH_OFFSET_FIELD = 6;
const GATE_LAYOUT =
  "a gate is the handler's low 16 bits, the kernel's code selector, a zero byte, 0x8e, and the high 16 bits.";

export function gateAddress({ system }: Cpu, vector: number): number {
  return (system.idt.base + vector * GATE_SIZE) >>> 0;
}

/** When IF was last set, given that it is set at `before`. */
export function lastEnabling(inquiry: Inquiry, before: number): number | undefined {
  const search = inquiry.executions(setsInterruptFlag, () => !inquiry.cpu.flags.has(Flag.Interrupt));
  return inquiry.findLast(search, before)?.time;
}

/** Like `lastEnabling`, but for the code that set the kernel up: a handler only restores the flag that it found. */
export function setUpEnabling(inquiry: Inquiry, before: number): number {
  const { cpu } = inquiry;
  const idtLoad = lastTableLoad(inquiry, "idt", before)?.time ?? before;
  const handlers = new OpenHandlers(cpu);
  let last: number | undefined;
  const enablings = inquiry.executions(setsInterruptFlag, () => !cpu.flags.has(Flag.Interrupt));
  const note = (): void => {
    const isRestoring = inquiry.currentInstruction()?.form.mnemonic.startsWith("popf") && last !== undefined;
    if (handlers.stack.length === 0 && !isRestoring) last = inquiry.machine.now;
  };
  inquiry.replay(idtLoad, Math.min(before, idtLoad + LONGEST_SET_UP), () => all(handlers.follow(), enablings(note)));
  return last ?? lastEnabling(inquiry, idtLoad) ?? before;
}

function setsInterruptFlag({ form }: Instruction): boolean {
  return /^(sti|popf|iret)/.test(form.mnemonic);
}

/** A loader that gets to its CLI or LIDT before the next tick is only lucky. */
export function watchModeSwitch(journal: Journal): void {
  const { cpu, machine } = journal;
  const entered = journal.mark();
  const onSwitch = (): void => {
    if (cpu.mode !== "protected" || cpu.instructionAddress >= ROM_BASE) return;
    entered.reach();
    if (!cpu.flags.has(Flag.Interrupt) || hasLoadedIdt(cpu) || !machine.board.wakeSources().timer) return;
    const risk = "No interrupt came at the wrong moment in this run. The timer's next tick would be a triple fault.";
    journal.suspect("interrupts-without-idt", (_, time) => withoutIdt(time, true, "latent", risk));
  };
  if (cpu.mode === "real") journal.between(undefined, entered, () => cpu.events.privilege.on(journal.live(onSwitch)));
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
  const detail =
    `Then ${describeDelivery(during)} arrived, and the processor looked for its handler ` +
    (isEmpty ? "in an IDT that has no gates." : "in the BIOS's vector table, which protected mode cannot use.");
  return withoutIdt(wasLeftOn ? entry : enabling < 0 ? time : enabling, wasLeftOn, "fatal", detail);
};

function withoutIdt(culprit: number, wasLeftOn: boolean, severity: Severity, detail: string): Draft {
  return {
    id: "interrupts-without-idt",
    severity,
    culprit,
    message: wasLeftOn
      ? "protected mode is entered with interrupts on, and there is no IDT"
      : "interrupts are switched on before there is an IDT",
    details: [detail],
    help: `${wasLeftOn ? "execute CLI before you set CR0.PE, and STI" : "execute STI"} only once LIDT has loaded an IDT and the PIC is remapped.`,
  };
}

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

export const gatePrivilege: Diagnosis = (inquiry, { violation, time }) => {
  const { machine, cpu, situation, view } = inquiry;
  if (violation.rule !== "gate-privilege") return undefined;
  const { vector, dpl, ring } = violation;
  // Kernels close these gates on purpose, and test that they are closed.
  const bases = Object.values(machine.board.pic.inspect()).map(({ vectorBase }) => vectorBase);
  const isReserved = vector < FIRST_FREE_VECTOR || bases.includes(vector & ~7);
  const wasHandled = situation.crash?.troubles.filter((trouble) => trouble.time === time).length === 1;
  if (isReserved && wasHandled) return undefined;
  const address = gateAddress(cpu, vector);
  const write = inquiry.lastChange((cpu.mmu.peekPhysical(address) ?? address) + ACCESS_BYTE, 1, time);
  if (write !== undefined) inquiry.goto(write);
  const origin = write === undefined ? `is at ${hex(address)}` : `was written at ${describePlace(currentPlace(view))}`;
  return {
    id: "gate-privilege",
    severity: "fatal",
    culprit: time,
    message: `ring ${ring} calls gate ${hex(vector, 2)}, whose DPL is ${dpl}`,
    details: [
      `A gate's DPL is the outermost ring that may use it with INT, so the processor raised #GP. The gate ${origin}.`,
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
  const why = `Later, ${describeDelivery(during)} could not get to its handler: ${describeViolation(cpu, violation)}.`;
  const physical = cpu.mmu.peekPhysical(address);
  const isMissing = violation.rule === "idt-limit" || (gate?.low === 0 && gate.high === 0);
  if (physical === undefined) return undefined;
  if (isMissing && during.source !== "hardware") return undefined;

  if (isMissing) {
    return {
      ...draft,
      culprit: setUpEnabling(inquiry, time),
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
    help: GATE_LAYOUT,
  };
};

/** The step at `time` finds no code. If it is a handler's first, then the gate holds a wrong address. */
export function strayGate(inquiry: Inquiry, time: number, what: string): Draft | undefined {
  const { cpu } = inquiry;
  const entry = inquiry.findFirst<InterruptEvent>((found) => cpu.events.interrupt.on(found), time - 1, time);
  inquiry.goto(time);
  const gate = entry && cpu.mode !== "real" ? cpu.mmu.peekPhysical(gateAddress(cpu, entry.value.vector)) : undefined;
  if (!entry || gate === undefined) return undefined;
  const detail = `Later, ${describeDelivery(entry.value)} went through it to ${hex(cpu.instructionAddress)}, ${what}.`;
  const write = Math.max(...[0, HIGH_OFFSET_FIELD].map((field) => inquiry.lastChange(gate + field, 2, time) ?? -1));
  return {
    id: "bad-gate",
    severity: "fatal",
    culprit: write >= 0 ? write : (lastTableLoad(inquiry, "idt", time)?.time ?? time - 1),
    message: `gate ${hex(entry.value.vector, 2)} does not hold the address of a handler`,
    details: [detail],
    help: GATE_LAYOUT,
  };
}

export const unmappedHandler: Diagnosis = (inquiry, { violation, time }) =>
  violation.rule === "page" && violation.access === Access.SupervisorFetch
    ? strayGate(inquiry, time, "where nothing is mapped")
    : undefined;
