// Accesses that use a cached translation which the tables no longer give.
import { hex } from "../../common/format.ts";
import { all, type Subscription } from "../../common/signal.ts";
import { ALL_ADDRESSES } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { type Instruction, Kind } from "../../cpu/instruction.ts";
import { linearAddress } from "../../cpu/peek.ts";
import type { TranslationEvent } from "../../memory/mmu.ts";
import { Access, Page, PageBit } from "../../memory/page.ts";
import type { PageWalk } from "../../memory/walker.ts";
import type { Draft } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { memoryOperands } from "../operands.ts";
import { describeAccess, whyRefused } from "../page-words.ts";
import { currentPlace } from "../places.ts";
import { describePlace } from "../render.ts";
import { lastRemapping } from "./mappings.ts";

type Change = "unmapped" | "protected" | "moved" | "cleaned";

/** A stale page stays off the fast path while anyone listens, so listening ends after this many uses that did harm. */
const MOST_USES = 100_000;
/** Each suspicion may turn out harmless, and so must leave room for others. */
const MOST_SUSPICIONS = 16;
const LUCK =
  "A real TLB is small, and may drop the old translation by luck. This one keeps it; with --tlb 64 it evicts too.";
const COMPARED_BYTES = 4;
/** How far from the lost write the kernel's own look at the entry is sought. */
const READ_BEFORE = 64;
const READ_AFTER = 1 << 20;

export function watchTlb(journal: Journal): void {
  const { cpu } = journal;
  const done = journal.mark();
  let uses = 0;
  /** When each kind of change was first suspected, by page. */
  const suspected = journal.datedMap<string>();
  const onUse = (use: TranslationEvent): void => {
    const change = changeOf(cpu, use);
    if (!change) return;
    if (change !== "cleaned" && ++uses > MOST_USES) done.reach();
    const key = `${change} ${use.access} ${use.linear >>> Page.Shift}`;
    if (suspected.has(key)) return;
    suspected.set(key, { time: cpu.counter.now });
    journal.suspect(`stale-tlb ${change}`, (inquiry, time) => staleTlb(inquiry, time, use, change), MOST_SUSPICIONS);
  };
  journal.between(undefined, done, () => cpu.mmu.staleUse.on(journal.live(onUse)));
}

/** Undefined if a fresh walk would make no difference, as when a copy of the page is read. */
function changeOf({ mmu, memory }: Cpu, { linear, physical, access }: TranslationEvent): Change | undefined {
  const walk = mmu.inspect(linear);
  if (walk.physical === undefined) return "unmapped";
  if (!(walk.permitted & access)) return "protected";
  if (walk.physical === physical) return access & Access.Write ? "cleaned" : undefined;
  if (access & Access.Write) return "moved";
  const length = Math.min(COMPARED_BYTES, Page.Size - (linear & Page.OffsetMask));
  const fresh = memory.readBytes(walk.physical, length);
  return memory.readBytes(physical, length).some((byte, at) => byte !== fresh[at]) ? "moved" : undefined;
}

function staleTlb(inquiry: Inquiry, time: number, use: TranslationEvent, change: Change): Draft | undefined {
  const { cpu, view } = inquiry;
  const { linear, access } = use;
  inquiry.goto(time);
  const walk = cpu.mmu.inspect(linear);
  if (change === "moved" && access & Access.Read && readsTheSame(inquiry, use, walk)) return undefined;
  const isGlobal = (cpu.mmu.tlb.entry(linear >>> Page.Shift) & PageBit.Global) !== 0;
  const user = describePlace(currentPlace(view));
  const edit = lastRemapping(inquiry, linear, time, (each) =>
    change === "cleaned" ? each.bits & PageBit.Dirty : change === "protected" ? each.permitted & access : each.physical,
  );
  if (!edit || (change === "cleaned" && !heedsDirtyBit(inquiry, walk, edit.time, time))) return undefined;
  const page = hex(linear & Page.BaseMask);
  const [what, effect] = {
    unmapped: [`page ${page} is unmapped`, "It should have faulted."],
    protected: [`page ${page} is protected`, `It should have faulted: ${whyRefused(walk, access)}.`],
    moved: [
      `page ${page} gets another frame`,
      `It reached ${hex(use.physical)}, where the tables say ${hex(walk.physical ?? 0)}.`,
    ],
    cleaned: [
      `the dirty bit of page ${page} is cleared`,
      "The processor did not set the bit again, so the page looks clean.",
    ],
  }[change];
  const isSwitch = edit.value === "cr3";
  return {
    id: "stale-tlb",
    severity: "harmful",
    culprit: edit.time,
    message: `${what} here, but the TLB keeps the old translation`,
    details: [
      "The processor caches translations in the TLB, and does not notice when the tables change.",
      `Later, at ${user}, ${describeAccess(access, linear)} used the old one. ${effect}`,
      ...(inquiry.machine.config.tlbEntries === undefined ? [LUCK] : []),
    ],
    help: isSwitch
      ? "loading CR3 keeps global pages: set the global bit only on pages that are the same in every address space."
      : `after you change an entry, execute INVLPG on its page's virtual address (${page})${isGlobal ? ". Reloading CR3 does not flush this page, because it is global" : ", or reload CR3"}.`,
  };
}

/** The event does not say how wide a read is, and a narrow one may miss the bytes that differ. */
function readsTheSame(inquiry: Inquiry, { linear, physical }: TranslationEvent, walk: PageWalk): boolean {
  const { cpu } = inquiry;
  const instruction = inquiry.currentInstruction();
  const operand = instruction && memoryOperands(instruction).find((each) => linearAddress(cpu, each) === linear);
  return (
    operand !== undefined &&
    cpu.memory.readBytes(physical, operand.size).join() ===
      cpu.memory.readBytes(walk.physical ?? 0, operand.size).join()
  );
}

/**
 * Writing an entry afresh also clears its dirty bit. That harms only a kernel that meant to clear it, and so read the
 * entry first, or one that later tests the bit.
 */
function heedsDirtyBit(inquiry: Inquiry, { steps }: PageWalk, cleared: number, used: number): boolean {
  const { cpu } = inquiry;
  const entry = steps.at(-1)?.address;
  const reads: Subscription = (found) =>
    cpu.mmu.watch("read", 0, ALL_ADDRESSES, ({ physical }) => physical === entry && found());
  const tests: Subscription = (found) => {
    let lastRead = Number.NEGATIVE_INFINITY;
    return all(
      reads(() => {
        lastRead = cpu.counter.now;
        if (picksDirtyBit(inquiry.currentInstruction())) found();
      }),
      inquiry.executions(picksDirtyBit, () => cpu.counter.now - lastRead <= READ_BEFORE)(found),
    );
  };
  return Boolean(
    inquiry.findFirst(reads, cleared - READ_BEFORE, cleared + 1) ?? inquiry.findFirst(tests, used, used + READ_AFTER),
  );
}

function picksDirtyBit(instruction: Instruction | undefined): boolean {
  if (instruction?.source.kind !== Kind.Immediate) return false;
  const { form, source } = instruction;
  if (/^(bt.?|shr|sar)$/.test(form.mnemonic)) return 1 << source.value === PageBit.Dirty;
  return /^(test|and)$/.test(form.mnemonic) && (source.value & ~PageBit.Accessed & ~PageBit.Present) === PageBit.Dirty;
}
