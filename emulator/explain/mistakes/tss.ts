// The task-state segment, from which the processor takes the kernel's stack.
import { hex, sentence } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { Selector } from "../../cpu/descriptor.ts";
import { Kind } from "../../cpu/instruction.ts";
import { linearAddress } from "../../cpu/peek.ts";
import { Seg } from "../../cpu/registers.ts";
import { stackField, tssLayout } from "../../cpu/tss.ts";
import { Access } from "../../memory/page.ts";
import { GuestView } from "../../symbols/guest-view.ts";
import { Symbols } from "../../symbols/symbols.ts";
import type { Diagnosis, Draft, Review, Severity, Trouble } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { whyRefused } from "../page-words.ts";
import { describeViolation } from "../violations.ts";

/** More than any interrupt pushes. */
const LONGEST_FRAME = 48;

export function watchTss(journal: Journal): void {
  const { cpu } = journal;
  journal.on(cpu.events.newCode, ({ instruction: { form, destination, invalid } }) => {
    if (form.mnemonic !== "ltr" || invalid || cpu.mode !== "protected") return;
    const view = new GuestView(cpu, new Symbols());
    const isRegister = destination.kind === Kind.Register;
    const selector = isRegister ? cpu.read(destination) : (view.read(linearAddress(cpu, destination), 2) ?? 0);
    const tss = view.descriptor(selector);
    if (!tss?.isAvailableTss || tss.limit >>> 0 >= tssLayout(tss.attributes).minimumLimit) return;
    journal.suspect("tss-too-small", (_, time) => tooSmall(time, tss.limit, "latent"));
  });
}

export const tssTooSmall: Diagnosis = (inquiry, { violation, time }) => {
  const { cpu } = inquiry;
  if (violation.rule !== "tss-limit") return undefined;
  const isCurrent = cpu.segments[Seg.TR].selector === violation.selector;
  const address = cpu.mmu.peekPhysical(cpu.system.gdt.base + (violation.selector & Selector.Offset));
  const culprit = isCurrent
    ? inquiry.findLast<void>((found) => cpu.events.segmentLoad.on((index) => index === Seg.TR && found()), time)?.time
    : inquiry.lastChange(address ?? 0, 2, time);
  return tooSmall(culprit ?? time, violation.limit, "fatal");
};

function tooSmall(culprit: number, limit: number, severity: Severity): Draft {
  return {
    id: "tss-too-small",
    severity,
    culprit,
    message: `the TSS's descriptor has a limit of ${hex(limit, 2)}, which is below 0x67`,
    details: [
      severity === "fatal"
        ? "The processor needed a field beyond that limit, and raised #TS."
        : "A TSS has 104 bytes. This run needed only the first few, but a task switch would raise #TS.",
    ],
    help: "set the limit to the size of the TSS less one: 0x67, or more with an I/O bitmap.",
  };
}

export const noKernelStack: Diagnosis = (inquiry, trouble) => {
  const problem = inquiry.cpu.ring > 0 && refusedStack(inquiry, trouble);
  return problem ? blameEntry(inquiry, trouble.time, problem) : undefined;
};

/** Nothing refuses a push to where there is no RAM, and the handler fails later, in any way at all. */
export const reviewKernelStack: Review = (inquiry) => {
  const { cpu, machine, situation, present } = inquiry;
  const lostStack = (): number | undefined => {
    const stack = cpu.segments[Seg.TR].selector === 0 ? undefined : kernelStack(inquiry);
    const physical = stack && cpu.mmu.peekPhysical(stack.top - 1);
    return physical !== undefined && physical >= machine.memory.size ? stack?.esp : undefined;
  };
  const esp = situation.hasFailed && cpu.ring === 0 ? lostStack() : undefined;
  if (esp === undefined) return undefined;
  const problem = `ESP0 is ${hex(esp)}, and there is no RAM below that: whatever is pushed is lost.`;
  const uses: Subscription = (found) =>
    cpu.events.privilege.on(({ ring }) => ring === 0 && lostStack() === esp && found());
  const use = inquiry.findLast(uses, present);
  const draft = use && blameEntry(inquiry, use.time, problem);
  return draft && { ...draft, onset: use.time };
};

function blameEntry(inquiry: Inquiry, before: number, problem: string): Draft | undefined {
  const { privilege } = inquiry.cpu.events;
  const entry = inquiry.findLast<number>((found) => privilege.on(({ ring }) => ring > 0 && found(ring)), before);
  if (!entry) return undefined;
  return {
    id: "no-kernel-stack",
    severity: "fatal",
    culprit: entry.time,
    message: `ring ${entry.value} is entered while there is no usable kernel stack to come back to`,
    details: [
      `An interrupt, exception or system call in ring ${entry.value} switches to the stack at SS0:ESP0 in the TSS.`,
      problem,
    ],
    help: "before you enter ring 3, set SS0 to the kernel's data selector and ESP0 to the top of a mapped stack, and execute LTR.",
  };
}

function kernelStack({ cpu, view }: Inquiry): { ss: number; esp: number; top: number } | undefined {
  const { base, attributes } = cpu.segments[Seg.TR];
  const layout = tssLayout(attributes);
  const field = base + stackField(layout, 0);
  const [esp, ss] = [view.read(field, layout.size), view.read(field + layout.size, 2)];
  if (esp === undefined || ss === undefined) return undefined;
  return { ss, esp, top: ((view.descriptor(ss)?.base ?? 0) + esp) >>> 0 };
}

function refusedStack(inquiry: Inquiry, { violation, during }: Trouble): string | undefined {
  const { cpu } = inquiry;
  if (!during) return undefined;
  const stack = kernelStack(inquiry);
  const task = cpu.segments[Seg.TR];
  const isAboutStack =
    ("role" in violation && violation.role === "stack") ||
    ("segment" in violation && violation.segment === Seg.NewStack);
  const isPageFault = violation.rule === "page";
  if (task.selector === 0 && (isAboutStack || isPageFault)) return "No TSS has been loaded with LTR.";
  if (!stack) return undefined;
  const holds = `The TSS at ${hex(task.base)} has SS0 = ${hex(stack.ss, 2)} and ESP0 = ${hex(stack.esp)}`;
  if (isAboutStack)
    return `${holds}. ${stack.ss === 0 ? "SS0 was never set." : sentence(describeViolation(cpu, violation))}`;
  if (!isPageFault || (stack.top - violation.linear) >>> 0 > LONGEST_FRAME) return undefined;
  return `${holds}, and nothing can be pushed there: ${whyRefused(cpu.mmu.inspect(violation.linear), Access.SupervisorWrite)}.`;
}
