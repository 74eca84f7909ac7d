// Accesses that use a cached translation which the tables no longer give.
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { ALL_ADDRESSES } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import type { TranslationEvent } from "../../memory/mmu.ts";
import { Access, Page, PageBit } from "../../memory/page.ts";
import type { PageWalk } from "../../memory/walker.ts";
import type { Draft } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { linearAddress, memoryOperands } from "../operands.ts";
import { describeAccess, whyRefused } from "../page-words.ts";
import { currentPlace } from "../places.ts";
import { describePlace } from "../render.ts";
import { lastRemapping } from "./mappings.ts";

type Change = "unmapped" | "protected" | "moved" | "cleaned";

/** A stale page stays off the fast path while anyone listens, so listening ends after this many uses. */
const MOST_USES = 100_000;
const COMPARED_BYTES = 4;
/** How far from the lost write the kernel's own look at the entry is sought. */
const READ_BEFORE = 64;
const READ_AFTER = 1 << 20;

export function watchTlb(journal: Journal): void {
  const { cpu } = journal;
  const done = journal.mark();
  let uses = 0;
  let last = "";
  journal.rewound.on(() => {
    last = "";
  });
  const onUse = (use: TranslationEvent): void => {
    if (++uses > MOST_USES) done.reach();
    const change = changeOf(cpu, use);
    const key = `${change} ${use.linear >>> Page.Shift}`;
    if (!change || key === last) return;
    last = key;
    journal.suspect(`stale-tlb ${change}`, (inquiry, time) => staleTlb(inquiry, time, use, change));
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

/** Writing an entry afresh also clears its dirty bit, which harms only a kernel that reads the entry. */
function heedsDirtyBit(inquiry: Inquiry, { steps }: PageWalk, cleared: number, used: number): boolean {
  const entry = steps.at(-1)?.address;
  const reads: Subscription = (found) =>
    inquiry.cpu.mmu.watch("read", 0, ALL_ADDRESSES, ({ physical }) => physical === entry && found());
  return Boolean(
    inquiry.findFirst(reads, cleared - READ_BEFORE, cleared + 1) ?? inquiry.findFirst(reads, used, used + READ_AFTER),
  );
}
