// Segment registers that have outlived the mode or the GDT in which they were loaded.
import { hex } from "../../common/format.ts";
import { all } from "../../common/signal.ts";
import { Selector } from "../../cpu/descriptor.ts";
import type { ExceptionEvent } from "../../cpu/events.ts";
import { Reg, Seg } from "../../cpu/registers.ts";
import { isNull } from "../../cpu/segments.ts";
import type { GuestView } from "../../symbols/guest-view.ts";
import { FAR_JUMP } from "../constants.ts";
import type { Diagnosis, Draft, Review, Severity } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { describeType, segmentName } from "../violations.ts";
import { lastTableLoad, tableInvolved } from "./table-pointers.ts";

const REAL_MODE_LIMIT = 0xffff;
const DATA_FIRST = [Seg.DS, Seg.ES, Seg.FS, Seg.GS];
const IN_ORDER_OF_NEED = [Seg.CS, Seg.SS, ...DATA_FIRST];
const ALWAYS_USED = [Seg.CS, Seg.SS, Seg.DS];
/** What a Multiboot loader leaves in EAX. */
const LOADER_MAGICS = [0x2bad_b002, 0x36d7_6289];
/** Time enough to reload every segment register after LGDT. */
const GRACE = 200;

export const staleSegment: Diagnosis = (inquiry, { violation, time }) => {
  const { cpu } = inquiry;
  if (violation.rule !== "segment-limit" || violation.limit !== REAL_MODE_LIMIT) return undefined;
  const { segment, selector, offset } = violation;
  if (cpu.mode !== "protected" || segment > Seg.GS || cpu.segments[segment].base !== selector << 4) return undefined;
  const load = inquiry.findLast<string>(
    (found) => cpu.events.segmentLoad.on((loaded) => loaded === segment && found(cpu.mode)),
    time,
  );
  if (load && load.value !== "real") return undefined;
  const name = segmentName(segment);
  return {
    id: "stale-segment",
    severity: "fatal",
    culprit: time,
    message: `${name} still has its real-mode limit of 64 KiB, which QEMU does not enforce`,
    details: [
      `This instruction uses offset ${hex(offset)} in ${name}, which has not been loaded since protected mode began.`,
      "A segment register keeps its old limit until it is loaded again. Real processors check it.",
    ],
    help: "after the far jump into protected mode, load a data selector into all of DS, ES, FS, GS and SS.",
  };
};

/** Why the GDT would not give a register its selector again; undefined if it would, or cannot be read. */
function lackOf(view: GuestView, segment: Seg): string | undefined {
  const { selector, base } = view.cpu.segments[segment];
  const { gdt } = view.cpu.system;
  const isFromRealMode = selector !== 0 && base === selector << 4;
  if (isNull(selector) || selector & Selector.Local || isFromRealMode) return undefined;
  if ((selector | 7) > gdt.limit) return `the new GDT ends before it, at a limit of ${hex(gdt.limit, 1)}`;
  const entry = view.descriptor(selector);
  if (!entry) return undefined;
  const suits = segment === Seg.CS ? entry.isCode : segment === Seg.SS ? entry.isWritable : entry.isReadable;
  if (!suits) return `in the new GDT that entry is ${describeType(entry.attributes)}`;
  if (!entry.isPresent) return "in the new GDT that entry is not present";
  return segment === Seg.SS && entry.dpl !== view.cpu.ring
    ? `in the new GDT that entry has DPL ${entry.dpl}`
    : undefined;
}

/** A register that LGDT left with a selector that the table lacks, and that has not been loaded since. */
function dangling(
  inquiry: Inquiry,
  until: number,
  severity: Severity,
  candidates: readonly Seg[],
  selector?: number,
): Draft | undefined {
  const { cpu, view } = inquiry;
  const load = lastTableLoad(inquiry, "gdt", until);
  if (!load || (severity === "latent" && inquiry.situation.state === "running" && until - load.time < GRACE))
    return undefined;
  inquiry.goto(load.time + 1);
  if (cpu.mode !== "protected") return undefined;
  const lacks = candidates
    .map((segment) => ({ segment, held: cpu.segments[segment].selector, lack: lackOf(view, segment) }))
    .filter(({ held, lack }) => lack !== undefined && held === (selector ?? held));
  inquiry.goto(until);
  const found = lacks.find(({ segment, held }) => selector !== undefined || cpu.segments[segment].selector === held);
  if (!found) return undefined;
  const name = segmentName(found.segment);
  return {
    id: "dangling-selector",
    severity,
    culprit: load.time,
    onset: severity === "latent" ? load.time : undefined,
    message: `${name} still holds selector ${hex(found.held, 2)}, which this GDT lacks`,
    details: [
      `LGDT leaves the segment registers as they are, and ${found.lack}.`,
      severity === "latent"
        ? "That works only until the selector is saved and loaded again, as an interrupt handler does."
        : "That worked until the selector was saved and loaded again, which raised an exception.",
    ],
    help: "straight after LGDT, reload CS with a far jump, and load DS, ES, FS, GS and SS.",
  };
}

export const danglingSelector: Diagnosis = (inquiry, trouble) => {
  const { violation, time } = trouble;
  if (tableInvolved(inquiry, trouble) !== "gdt" || !("selector" in violation)) return undefined;
  const isHeld = IN_ORDER_OF_NEED.some((segment) => inquiry.cpu.segments[segment].selector === violation.selector);
  const isRestore = /^(pop|iret|retf)/.test(inquiry.currentInstruction()?.form.mnemonic ?? "");
  const isData = "role" in violation && violation.role === "data";
  const candidates = isData ? [...DATA_FIRST, Seg.SS] : IN_ORDER_OF_NEED;
  return isHeld || isRestore ? dangling(inquiry, time, "fatal", candidates, violation.selector) : undefined;
};

export const reviewSelectors: Review = (inquiry) => {
  const { cpu, view, situation } = inquiry;
  const isSuspect = cpu.mode === "protected" && ALWAYS_USED.some((segment) => lackOf(view, segment));
  return isSuspect && !situation.crash ? dangling(inquiry, inquiry.present, "latent", ALWAYS_USED) : undefined;
};

export function watchLoaderGdt(journal: Journal): void {
  const { machine, cpu } = journal;
  const entered = machine.config.kernel ? undefined : journal.mark();
  const settled = journal.mark();
  if (entered) {
    // GRUB hands over with a far jump, which itself loads a segment: the kernel begins one step later.
    let jumpTime = -1;
    journal.on(cpu.events.newCode, ({ instruction }) => {
      if (!LOADER_MAGICS.includes(cpu.registers[Reg.EAX] >>> 0)) return;
      if (machine.now === jumpTime + 1) entered.reach();
      else if (instruction.form.opcode === FAR_JUMP) jumpTime = machine.now;
    });
  }
  const onLoad = (segment: Seg): void => {
    const { selector } = cpu.segments[segment];
    const isInterrupt = cpu.delivering !== undefined;
    if (isNull(selector)) return;
    journal.suspect("boot-loader-gdt", (inquiry, time) => loaderGdt(inquiry, time, selector, isInterrupt, "latent"));
    settled.reach();
  };
  const onException = ({ violation, during }: ExceptionEvent): void => {
    if (!("role" in violation && "selector" in violation)) return;
    journal.suspect("boot-loader-gdt", (inquiry, time) => {
      const isCrash = inquiry.situation.crash?.troubles.some((trouble) => trouble.time === time);
      return isCrash ? loaderGdt(inquiry, time, violation.selector, during !== undefined, "fatal") : undefined;
    });
  };
  journal.on(cpu.events.tableLoad, ({ table }) => table === "gdt" && (entered?.isReached ?? true) && settled.reach());
  journal.between(entered, settled, () =>
    all(cpu.events.segmentLoad.on(journal.live(onLoad)), cpu.events.exception.on(journal.live(onException))),
  );
}

function loaderGdt(inquiry: Inquiry, time: number, selector: number, isInterrupt: boolean, severity: Severity): Draft {
  const idtLoad = isInterrupt ? lastTableLoad(inquiry, "idt", time) : undefined;
  return {
    id: "boot-loader-gdt",
    severity,
    culprit: idtLoad?.time ?? time,
    message: "the kernel relies on the boot loader's GDT",
    details: [
      `${idtLoad ? "A gate of this IDT" : "This instruction"} uses selector ${hex(selector, 2)}, and the kernel has not loaded a GDT of its own.`,
      "Multiboot does not promise that there is one. Selectors differ too: code is 0x08 with qemu -kernel, and 0x10 with GRUB 2.",
    ],
    help: "load your own GDT, and reload the segment registers, before you load a selector or take an interrupt.",
  };
}
