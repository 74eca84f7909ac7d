// Well-formed page tables that lack something the processor cannot do without.
import { hex, sentence } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { all } from "../../common/signal.ts";
import { Seg } from "../../cpu/registers.ts";
import { Access, Page, PageBit, permittedAccesses } from "../../memory/page.ts";
import { type PageWalk, refusingStep } from "../../memory/walker.ts";
import { TSS_SIZE } from "../constants.ts";
import type { Diagnosis, Draft, Review } from "../draft.ts";
import type { Inquiry, Moment } from "../inquiry.ts";
import { hasLoadedIdt } from "../operands.ts";
import { describeAccess, entryName, whyRefused } from "../page-words.ts";
import { labelled } from "../places.ts";
import { explainFlaw, lastRootLoad } from "./page-tables.ts";
import { lastTableLoad, tableInvolved } from "./table-pointers.ts";

/** A fetch that fails this soon after a change of address space is put down to that change. */
const NEXT_FEW_STEPS = 64;
const LAST_STEPS = 1 << 12;
const MOV_TO_CONTROL = 0x0f22;

/** What changed a translation: the write of an entry, or the load of a control register. */
type Cause = "entry" | "cr0" | "cr3" | "cr4";

/** The last step that changed some aspect of an address's translation. The machine must be at `before`. */
export function lastRemapping(
  inquiry: Inquiry,
  linear: number,
  before: number,
  aspect: (walk: PageWalk) => unknown,
  reach?: number,
): Moment<Cause> | undefined {
  const { cpu } = inquiry;
  const { entrySize } = cpu.mmu.mode.format;
  const { steps } = cpu.mmu.inspect(linear);
  const search: Subscription<Cause> = (found) => {
    let known = aspect(cpu.mmu.inspect(linear));
    const check = (cause: Cause | undefined): void => {
      const old = known;
      known = aspect(cpu.mmu.inspect(linear));
      if (cause && known !== old) found(cause);
    };
    return all(
      cpu.events.controlRegister.on(({ register }) => check(`cr${register}` as Cause)),
      ...steps.map(({ address }) =>
        cpu.memory.watchWrites(address, entrySize, ({ source }) => check(source === "walker" ? undefined : "entry")),
      ),
    );
  };
  return inquiry.findLast(search, before, reach);
}

function nameOf(cause: Cause): string {
  return { entry: "this write", cr0: "turning paging on", cr3: "loading CR3", cr4: "this change to CR4" }[cause];
}

/** A search for the steps that change the whole address space. */
function switches({ cpu }: Inquiry): Subscription<Cause> {
  return (found) =>
    cpu.events.controlRegister.on(
      ({ register }) => register !== 2 && cpu.mmu.mode.enabled && found(`cr${register}` as Cause),
    );
}

function helpForCode(cause: Cause): string {
  return cause === "cr0"
    ? "identity-map the code that enables paging, and map all of the kernel, before you set CR0.PG."
    : "map the kernel at the same addresses in every address space, and leave a mapping before you remove it.";
}

export const codeUnmapped: Diagnosis = (inquiry, { violation, time }) => {
  const { cpu, symbols, view } = inquiry;
  if (violation.rule !== "page" || violation.access !== Access.SupervisorFetch) return undefined;
  const { linear, access } = violation;
  const why = whyRefused(cpu.mmu.inspect(linear), access);
  const where = labelled(view, linear, hex(linear));
  const loss = lastRemapping(inquiry, linear, time, ({ permitted }) => permitted & access);
  // A wild jump also leads to an address that paging took away, so long ago only counts for the kernel's own code.
  const isToBlame = loss && (time - loss.time <= NEXT_FEW_STEPS || symbols.isCode(linear) === true);
  const change = isToBlame ? loss : inquiry.findLast(switches(inquiry), time, NEXT_FEW_STEPS);
  if (!change || (time - change.time > 2 && symbols.sections().length > 0 && !symbols.isCode(linear))) return undefined;
  return {
    id: "code-unmapped",
    severity: "fatal",
    culprit: change.time,
    message: `${nameOf(change.value)} ${change === loss ? "unmapped the running code" : "leaves the code that comes next unmapped"}`,
    details: [
      `${time - change.time === 1 ? "The next instruction is" : "The kernel goes on"} at ${where}. ${sentence(why)}`,
    ],
    help: helpForCode(change.value),
  };
};

/** The code's address is still mapped, but to other bytes. */
export const reviewMovedCode: Review = (inquiry) => {
  const { cpu, journal, situation } = inquiry;
  const breakdown = Math.min(journal.firstBlank.time, situation.crash?.troubles[0].time ?? Number.POSITIVE_INFINITY);
  if (!situation.hasFailed || breakdown > inquiry.present) return undefined;
  const search: Subscription<Cause> = (found) =>
    switches(inquiry)((cause) => {
      const instruction = inquiry.currentInstruction();
      if (instruction && instruction.form.opcode !== MOV_TO_CONTROL) found(cause);
    });
  const change = inquiry.findFirst(search, breakdown - LAST_STEPS, breakdown);
  if (!change) return undefined;
  inquiry.goto(change.time);
  if (inquiry.currentInstruction()?.form.opcode !== MOV_TO_CONTROL) return undefined;
  const from = cpu.mmu.peekPhysical(cpu.instructionAddress) ?? 0;
  inquiry.goto(change.time + 1);
  const linear = cpu.instructionAddress;
  const to = cpu.mmu.inspect(linear).physical ?? 0;
  const draft: Draft = explainFlaw(inquiry, change.time + 1, linear, "fatal") ?? {
    id: "code-unmapped",
    severity: "fatal",
    culprit: change.time,
    message: `${nameOf(change.value)} put other memory in the place of the running code`,
    details: [
      `The next instruction is at ${hex(linear)}. Its page was the frame at ${hex(from & Page.BaseMask)}, and is now the one at ${hex(to & Page.BaseMask)}.`,
    ],
    help: helpForCode(change.value),
  };
  return { ...draft, onset: change.time };
};

export const deniedByDirectory: Diagnosis = (inquiry, { violation, time }) => {
  if (violation.rule !== "page") return undefined;
  const { linear, access } = violation;
  const walk = inquiry.cpu.mmu.inspect(linear);
  const entry = refusingStep(walk, access);
  const leaf = walk.steps.at(-1);
  if (walk.end !== "mapped" || !entry || !leaf || entry === leaf) return undefined;
  const rights = PageBit.Present | PageBit.Writable | PageBit.User;
  if (!(permittedAccesses(leaf.low & rights, inquiry.cpu.mmu.mode.writeProtect) & access)) return undefined;
  const lacksUser = access & Access.User && !(entry.low & PageBit.User);
  const [bit, name] = lacksUser ? [PageBit.User, "the user bit (4)"] : [PageBit.Writable, "the writable bit (2)"];
  const isNoExecute = !lacksUser && access & Access.Fetch;
  const write = isNoExecute
    ? inquiry.lastChange(entry.address + 4, 4, time)
    : inquiry.lastChange(entry.address, 1, time, PageBit.Present | bit);
  return {
    id: "denied-by-directory",
    severity: "fatal",
    culprit: write ?? lastRootLoad(inquiry, time) ?? time,
    message: `${whyRefused(walk, access)}, which overrules the page's own entry`,
    details: [
      `The table entry (${hex(leaf.low)}) allows ${describeAccess(access, linear)}, but the directory entry ` +
        `(${hex(entry.low)}) does not. A page has only the rights that both give.`,
    ],
    help: `${isNoExecute ? "clear bit 63" : `set ${name}`} in ${entryName(entry)} too, and let the table's entries restrict each page.`,
  };
};

export const systemTableUnmapped: Diagnosis = (inquiry, trouble) => {
  const { cpu, view } = inquiry;
  const { violation, during, time } = trouble;
  if (violation.rule !== "page" || violation.access & (Access.User | Access.Fetch)) return undefined;
  const { linear, access } = violation;
  const task = cpu.segments[Seg.TR];
  const isTss = task.selector !== 0 && (linear - task.base) >>> 0 < TSS_SIZE;
  const table = isTss ? "tss" : tableInvolved(inquiry, trouble);
  if (!table || (table === "idt" && (!during || !hasLoadedIdt(cpu)))) return undefined;
  const base = table === "tss" ? task.base : cpu.system[table].base;
  const name = table.toUpperCase();
  const walk = cpu.mmu.inspect(linear);
  const detail = `The ${name} is at ${labelled(view, base, hex(base))}, and with paging on that is a virtual address. The processor needed it, and could not reach it: ${whyRefused(walk, access)}.`;
  const loss = lastRemapping(inquiry, linear, time, ({ permitted }) => permitted & access);
  const load =
    table === "tss"
      ? inquiry.findLast<void>((found) => cpu.events.segmentLoad.on((index) => index === Seg.TR && found()), time)
      : lastTableLoad(inquiry, table, time);
  const isLoadToBlame = load !== undefined && load.time > (loss?.time ?? -1);
  const harm = walk.end === "mapped" ? "write-protected" : "unmapped";
  return {
    id: "system-table-unmapped",
    severity: "fatal",
    culprit: (isLoadToBlame ? load : loss)?.time ?? time,
    message:
      loss && !isLoadToBlame
        ? `${nameOf(loss.value)} ${harm} the ${name}`
        : `the ${name} is loaded at an address that is ${harm}`,
    details: [detail],
    help: `keep the ${name} mapped in every address space. In a higher-half kernel, load it again by its high address before you drop the identity mapping.`,
  };
};
