// Paging structures that are not where, or not what, the kernel thinks.
import { hex } from "../../common/format.ts";
import { all } from "../../common/signal.ts";
import { MiB } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { IO_APIC_ADDRESS } from "../../devices/io-apic.ts";
import { Access, Page, PageBit } from "../../memory/page.ts";
import { PAGING_PAE } from "../../memory/page-formats.ts";
import { FrameFlag } from "../../memory/physical.ts";
import type { PageWalk, Step } from "../../memory/walker.ts";
import { HIGHER_HALF } from "../../symbols/guest-view.ts";
import type { Diagnosis, Draft, Review, Severity } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { entryName } from "../page-words.ts";
import { labelled } from "../places.ts";

const CACHING = PageBit.WriteThrough | PageBit.CacheDisable;
const RIGHTS = PageBit.Present | PageBit.Writable | PageBit.User;
const LARGE_PAGE = 4 * MiB;
const SOON = 1 << 12;
const MOST_TABLES = 512;
const MOST_CHECKED_TABLES = 1024;
/** A kernel may go on filling a table for this long after the processor first looks at it. */
const TIME_TO_FILL = 1 << 16;
/** A run that ends well is replayed for uncleared tables only through its set-up, or this share of it. */
const AFFORDABLE_SHARE = 1 / 32;

type Flaw =
  | { readonly kind: "unaligned" | "outside"; readonly depth: number; readonly address: number }
  | { readonly kind: "large"; readonly depth: number };

/** What is wrong with the structures of a walk, from CR3 down. `depth` is the step that the flaw misleads. */
function flawOf(cpu: Cpu, { steps }: PageWalk): Flaw | undefined {
  const { format, largePages } = cpu.mmu.mode;
  for (const [depth, step] of steps.entries()) {
    const parent: Readonly<Step> | undefined = steps[depth - 1];
    const meant = unalignedStart(cpu, parent, step);
    if (meant !== undefined) return { kind: "unaligned", depth, address: meant };
    if (parent && parent.low & PageBit.Large && !largePages) return { kind: "large", depth };
    const table = step.address - step.index * format.entrySize;
    if (table >= cpu.memory.size) return { kind: "outside", depth, address: table };
  }
  return undefined;
}

/** Where a structure really begins, if the low bits of the pointer to it are part of its address and not flags. */
function unalignedStart(
  { memory, mmu, cr3 }: Cpu,
  parent: Readonly<Step> | undefined,
  step: Readonly<Step>,
): number | undefined {
  const { entrySize, rootMask } = mmu.mode.format;
  const pointer = (parent ? parent.low & ~RIGHTS : cr3 & ~(entrySize - 1)) >>> 0;
  const boundary = (pointer & (parent ? Page.BaseMask : rootMask)) >>> 0;
  const isLargePage = parent && parent.low & PageBit.Large && boundary % LARGE_PAGE === 0;
  if (pointer === boundary || isLargePage || pointer >= memory.size) return undefined;
  const isPresent = (address: number): boolean => (memory.peekWord(address) & PageBit.Present) !== 0;
  // The processor may have set the accessed bit, or the address may have had it.
  const starts = parent ? [pointer & ~PageBit.Accessed, pointer] : [pointer];
  const isFirst = (start: number): boolean => start > boundary && isPresent(start) && !isPresent(start - entrySize);
  const holdsEntry = (start: number): boolean => start > boundary && isPresent(start + step.index * entrySize);
  const isAtBoundary = isPresent(boundary) && isPresent(step.address);
  if (isAtBoundary && !(parent === undefined && (pointer - boundary) & ~CACHING)) return undefined;
  return (
    starts.find(isFirst) ??
    (isPresent(step.address) || (parent && isPresent(boundary)) ? undefined : starts.find(holdsEntry))
  );
}

export function lastRootLoad(inquiry: Inquiry, before: number): number | undefined {
  const { controlRegister } = inquiry.cpu.events;
  return inquiry.findLast<void>((found) => controlRegister.on(({ register }) => register === 3 && found()), before)
    ?.time;
}

/** When an entry got the address that it holds or, without an entry, when CR3 did. */
function lastPointing(inquiry: Inquiry, entry: Readonly<Step> | undefined, before: number): number {
  const write =
    entry && (inquiry.lastChange(entry.address + 1, 3, before) ?? inquiry.lastChange(entry.address, 1, before));
  return write ?? lastRootLoad(inquiry, before) ?? before;
}

/** Explains the flaw in the walk of an address, if there is one. The machine must be at `time`. */
export function explainFlaw(inquiry: Inquiry, time: number, linear: number, severity: Severity): Draft | undefined {
  const { cpu, view, machine } = inquiry;
  const walk = cpu.mmu.inspect(linear);
  const flaw = flawOf(cpu, walk);
  if (!flaw) return undefined;
  const parent: Readonly<Step> | undefined = walk.steps[flaw.depth - 1];
  if (parent && isLeftOver(inquiry, parent)) return undefined;
  const name = `page ${walk.steps[flaw.depth].level.name}`.replace("page pointer", "page-directory pointer");
  const holder = parent ? entryName(parent) : "CR3";
  if (flaw.kind === "large") return largeWithoutPse(inquiry, time, parent, severity);
  if (flaw.kind === "unaligned" && parent && mayBeFlags(inquiry, time, flaw.address)) return undefined;
  const address = labelled(view, flaw.address, hex(flaw.address));
  if (flaw.kind === "outside") {
    const detail = `It puts the ${name} at ${address}, but RAM ends at ${hex(machine.memory.size)}.`;
    return outsideMemory(inquiry, time, parent, holder, [detail, ...hintAtPhysical(cpu, flaw.address)], severity);
  }
  const alignment = parent ? Page.Size : ~cpu.mmu.mode.format.rootMask + 1;
  return {
    id: walk.steps[flaw.depth].level.name === "table" ? "unaligned-table" : "unaligned-directory",
    severity,
    culprit: lastPointing(inquiry, parent, time),
    message: `the ${name} does not start on a ${alignment === Page.Size ? "4 KiB" : `${alignment}-byte`} boundary`,
    details: [
      `It is at ${address}. But the low bits of ${holder} hold flags, not a part of the address, so the processor looks for it at ${hex(flaw.address & -alignment)}.`,
    ],
    help: `declare it with __attribute__((aligned(${alignment}))), or put "align ${alignment}" before it.`,
  };
}

/** An entry that holds only what dirty RAM starts with has every flaw, and is no more than uncleared. */
function isLeftOver({ machine }: Inquiry, { low }: Readonly<Step>): boolean {
  const fill = machine.config.fillMemory ?? 0;
  return fill !== 0 && low >>> 8 === fill * 0x01_0101;
}

/** Kernels do keep flags of their own in an entry's low bits. Only a name there, or a fatal crash, tells otherwise. */
function mayBeFlags({ symbols, situation, journal }: Inquiry, time: number, address: number): boolean {
  if (!situation.hasFailed) return true;
  const failures = situation.crash?.troubles.filter((trouble) => trouble.time >= time) ?? [];
  const isFatal = failures.some(
    ({ violation, during }) => during || !("access" in violation) || violation.access === Access.SupervisorFetch,
  );
  const brokeDown = Math.min(isFatal ? failures[0].time : Number.POSITIVE_INFINITY, journal.firstBlank.time);
  const symbol = symbols.symbolAt(address);
  return brokeDown - time > SOON && symbol?.offset !== 0 && symbol?.kind !== "variable";
}

function largeWithoutPse(inquiry: Inquiry, time: number, entry: Readonly<Step>, severity: Severity): Draft {
  return {
    id: "large-page-without-pse",
    severity,
    culprit: inquiry.lastChange(entry.address, 1, time, PageBit.Large) ?? lastRootLoad(inquiry, time) ?? time,
    message: `${entryName(entry)} asks for a 4 MiB page, but CR4.PSE is clear`,
    details: [
      `The entry, at ${labelled(inquiry.view, entry.address, hex(entry.address))}, is ${hex(entry.low)}. Without PSE the processor ignores its bit 7, and takes whatever is at ` +
        `${hex(entry.low & Page.BaseMask)} for a page table.`,
    ],
    help: "set bit 4 of CR4 before you turn paging on.",
  };
}

function hintAtPhysical({ mmu, memory }: Cpu, address: number): string[] {
  const { physical } = mmu.inspect(address);
  const isMapped = physical !== undefined && physical < memory.size;
  if (isMapped) return [`That is a virtual address, which maps to ${hex(physical)}.`];
  return [
    `That looks like a virtual address${address < HIGHER_HALF ? ", unless the kernel expects more RAM than --memory gives" : ""}.`,
  ];
}

function outsideMemory(
  inquiry: Inquiry,
  time: number,
  entry: Readonly<Step> | undefined,
  holder: string,
  details: readonly string[],
  severity: Severity,
): Draft {
  return {
    id: "table-outside-memory",
    severity,
    culprit: lastPointing(inquiry, entry, time),
    message: `${holder} holds an address where there is no memory`,
    details,
    help: "CR3 and all entries hold physical addresses: subtract the kernel's virtual base from a pointer before you store it.",
  };
}

export const malformedTables: Diagnosis = (inquiry, { violation, time }) => {
  if (violation.rule === "page") return explainFlaw(inquiry, time, violation.linear, "fatal");
  if (violation.rule !== "pointer-table" || violation.address < inquiry.machine.memory.size) return undefined;
  const table = hex(violation.address & PAGING_PAE.rootMask);
  const details = [`It puts the pointer table at ${table}, but RAM ends at ${hex(inquiry.machine.memory.size)}.`];
  const isLoadingRoot = inquiry.currentInstruction()?.destination.value === 3;
  const draft = outsideMemory(inquiry, time, undefined, "CR3", details, "fatal");
  return isLoadingRoot ? { ...draft, culprit: time } : draft;
};

/** A page that was used, and whose "frame" is the virtual address of some RAM. Device memory is no such address. */
export const reviewFrames: Review = (inquiry) => {
  const { cpu, machine, situation, present } = inquiry;
  if (!situation.hasFailed || !cpu.mmu.mode.enabled) return undefined;
  for (const page of cpu.mmu.tlb.cachedPages()) {
    const frame = (cpu.mmu.tlb.entry(page) & Page.BaseMask) >>> 0;
    if (frame < machine.memory.size || frame >= IO_APIC_ADDRESS) continue;
    const entry = cpu.mmu.inspect(page << Page.Shift).steps.at(-1);
    if (!entry || isLeftOver(inquiry, entry) || (cpu.mmu.inspect(frame).physical ?? frame) >= machine.memory.size)
      continue;
    const detail = `It maps ${hex(page << Page.Shift)} to ${hex(frame)}, but RAM ends at ${hex(machine.memory.size)}: writes are lost, and reads give all ones.`;
    const draft = outsideMemory(
      inquiry,
      present,
      entry,
      entryName(entry),
      [detail, ...hintAtPhysical(cpu, frame)],
      "harmful",
    );
    return { ...draft, onset: draft.culprit };
  }
  return undefined;
};

export function watchTables(journal: Journal): void {
  const { cpu, machine, tables } = journal;
  const { memory } = machine;
  // A Multiboot loader has written these, .bss included.
  const loaded = machine.config.kernel ? memory.frameFlags.slice() : undefined;
  let uses: TableUse[] = [];
  /** When each table was first used. */
  const checked = journal.datedMap<number>();
  let lastFlaw = -1;
  journal.rewound.on((time) => {
    uses = uses.filter((use) => use.time < time);
    lastFlaw = -1;
  });
  journal.on(cpu.mmu.tables.tableUse, ({ address, level, linear }) => {
    const walk = cpu.mmu.inspect(linear);
    if (flawOf(cpu, walk) && lastFlaw !== machine.now) {
      lastFlaw = machine.now;
      journal.suspect("flaw", (inquiry, time) => {
        inquiry.goto(time);
        return explainFlaw(inquiry, time, linear, inquiry.situation.hasFailed ? "fatal" : "harmful");
      });
    }
    if (address >= memory.size || lastFlaw === machine.now) return;
    tables.delete(address);
    if (tables.add(address).size > MOST_TABLES) tables.delete(tables.values().next().value ?? 0);
    const frame = address >>> Page.Shift;
    const wasWritten = memory.wasFilled(frame) || (loaded !== undefined && (loaded[frame] & FrameFlag.Ready) !== 0);
    if (checked.has(address) || checked.size >= MOST_CHECKED_TABLES) return;
    // Only the interpreter notes fills, so a table counts against the limit whether or not that spares its replay.
    checked.set(address, { time: machine.now });
    if (wasWritten) return;
    if (uses.length === 0) journal.suspect("uncleared-table", (inquiry) => unclearedTable(inquiry, uses));
    const parent = walk.steps[walk.steps.findIndex((step) => step.level === level) - 1];
    const { entrySize } = cpu.mmu.mode.format;
    uses.push({
      address,
      name: level.name,
      parent,
      entrySize,
      time: machine.now,
      effort: journal.effort,
      isEarly: !journal.setUpEnd.isReached,
    });
  });
}

interface TableUse {
  readonly address: number;
  readonly name: string;
  readonly parent: Readonly<Step> | undefined;
  readonly entrySize: number;
  readonly time: number;
  readonly effort: number;
  readonly isEarly: boolean;
}

function unclearedTable(inquiry: Inquiry, allUses: readonly TableUse[]): Draft | undefined {
  const { machine, journal, situation, present } = inquiry;
  const affordable = journal.effort * (situation.crash ? 1 : AFFORDABLE_SHARE);
  const uses = allUses.filter(({ time, effort, isEarly }) => time < present && (isEarly || effort <= affordable));
  const unwritten = uses.map(({ entrySize }) => new Uint8Array(Page.Size / entrySize).fill(1));
  const left = unwritten.map(({ length }) => length);
  const watch = ({ address, entrySize, time }: TableUse, index: number): (() => void) => {
    const stop = machine.memory.watchWrites(address, Page.Size, (write) => {
      if (write.source === "walker" || machine.now > time + TIME_TO_FILL) return;
      const first = Math.ceil((write.address - address) / entrySize);
      for (let entry = first; entry * entrySize < write.address - address + write.length; entry++) {
        left[index] -= unwritten[index][entry];
        unwritten[index][entry] = 0;
      }
      if (left[index] === 0) stop();
    });
    return stop;
  };
  inquiry.replay(
    inquiry.start,
    (uses.at(-1)?.time ?? -TIME_TO_FILL) + TIME_TO_FILL,
    () => all(...uses.map(watch)),
    () => left.every((count) => count === 0),
  );
  const index = left.findIndex((count) => count > 0);
  if (index < 0) return undefined;
  const { address, name, parent, time } = uses[index];
  const isDirty = Boolean(machine.config.fillMemory);
  return {
    id: "uncleared-table",
    severity: isDirty ? "harmful" : "latent",
    culprit: lastPointing(inquiry, parent, time),
    onset: time,
    message: `the page ${name} that is installed here was never cleared`,
    details: [
      `Of the ${unwritten[index].length} entries at ${hex(address)}, ${left[index]} ${left[index] === 1 ? "was" : "were"} never written. ` +
        (isDirty
          ? "They hold whatever was in RAM, and the processor takes that for entries."
          : "They are absent only because RAM starts as zeros here and on QEMU. On a real PC it holds anything."),
    ],
    help: "fill all 4096 bytes with zeros before you use a frame as a directory or table. --fill-memory 0xff shows what happens otherwise.",
  };
}
