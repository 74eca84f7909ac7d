// LGDT and LIDT operands that do not describe their table.
import { hex } from "../../common/format.ts";
import type { TableRegister } from "../../cpu/cpu.ts";
import { type Descriptor, Selector, SystemType } from "../../cpu/descriptor.ts";
import type { GuestView } from "../../symbols/guest-view.ts";
import type { Diagnosis, Trouble } from "../draft.ts";
import type { Inquiry, Moment } from "../inquiry.ts";
import { labelled } from "../places.ts";

type Table = "gdt" | "idt";

const ENTRY_SIZE = 8;
const MOST_ENTRIES = 256;
/** Where a C compiler puts a 32-bit field that follows a 16-bit one. */
const PADDED_BASE = 4;

interface TableLoad {
  readonly operand: number;
  /** What the base would be if the operand were padded. */
  readonly paddedBase: number | undefined;
}

export function lastTableLoad(inquiry: Inquiry, table: Table, before: number): Moment<TableLoad> | undefined {
  const { cpu, view } = inquiry;
  return inquiry.findLast<TableLoad>(
    (found) =>
      cpu.events.tableLoad.on((load) => {
        if (load.table === table)
          found({ operand: load.operand, paddedBase: view.read(load.operand + PADDED_BASE, 4) });
      }),
    before,
  );
}

export function isUsableGate(gate: Descriptor | undefined): boolean {
  if (!gate?.isPresent || (gate.high & 0xff) !== 0 || !(gate.gateSelector & Selector.Identity)) return false;
  return gate.isInterruptOrTrapGate || gate.type === SystemType.TaskGate;
}

function isUsableSegment(descriptor: Descriptor | undefined): boolean {
  return descriptor?.isPresent === true && !descriptor.isSystem && descriptor.limit !== 0 && descriptor.high !== -1;
}

function usableEntries(view: GuestView, table: Table, { base, limit }: TableRegister): number {
  const length = Math.min(Math.floor((limit + 1) / ENTRY_SIZE), MOST_ENTRIES);
  const entries = Array.from({ length }, (_, index) => view.descriptorAt(base + index * ENTRY_SIZE));
  return entries.filter(table === "gdt" ? isUsableSegment : isUsableGate).length;
}

/** The table that an exception is about, or that it could not read. */
export function tableInvolved({ cpu }: Inquiry, { violation }: Trouble): Table | undefined {
  if ("vector" in violation) return "idt";
  if ("role" in violation && "selector" in violation) return violation.selector & Selector.Local ? undefined : "gdt";
  if (violation.rule !== "page") return undefined;
  return (["idt", "gdt"] as const).find((table) => {
    const { base, limit } = cpu.system[table];
    return (violation.linear - base) >>> 0 <= Math.min(limit, table === "idt" ? MOST_ENTRIES * ENTRY_SIZE - 1 : limit);
  });
}

export const paddedPointer: Diagnosis = (inquiry, trouble) => {
  const { cpu, view } = inquiry;
  // Rubbish in the place of the IDT can also pass for a gate with a bad selector.
  for (const table of new Set([tableInvolved(inquiry, trouble), trouble.during && ("idt" as const)])) {
    inquiry.goto(trouble.time);
    const load = table && lastTableLoad(inquiry, table, trouble.time);
    const meant = load?.value.paddedBase;
    if (!table || !load || meant === undefined) continue;
    inquiry.goto(trouble.time);
    const loaded = cpu.system[table];
    if (usableEntries(view, table, { ...loaded, base: meant }) <= usableEntries(view, table, loaded)) continue;
    if (meant === loaded.base >>> 16 && usableEntries(view, table, loaded) > 0) continue;
    const name = table.toUpperCase();
    return {
      id: "padded-table-pointer",
      severity: "fatal",
      culprit: load.time,
      message: `the operand of L${name} has two bytes of padding between the limit and the base`,
      details: [
        `The processor reads a 2-byte limit and, straight after it, a 4-byte base. So it looks for the ${name} at ` +
          `${hex(loaded.base)}, and not at ${labelled(view, meant, hex(meant))}.`,
      ],
      help: 'declare the struct with __attribute__((packed)); in assembly, write "dw limit" and then "dd base".',
    };
  }
  return undefined;
};

export const badGdt: Diagnosis = (inquiry, trouble) => {
  const { cpu, view, machine } = inquiry;
  const { violation, time } = trouble;
  if (tableInvolved(inquiry, trouble) !== "gdt" || !("selector" in violation) || cpu.ring !== 0) return undefined;
  const { gdt } = cpu.system;
  const { selector } = violation;
  const address = gdt.base + (selector & Selector.Offset);
  const physical = cpu.mmu.peekPhysical(address);
  const entry = view.descriptorAt(address);
  const isEmpty = usableEntries(view, "gdt", gdt) === 0;
  const isFilled = isUsableSegment(entry) || (entry?.isPresent === true && entry.isAvailableTss);
  const isCutOff = violation.rule === "table-limit" && isFilled && selector >> 3 < MOST_ENTRIES / ENTRY_SIZE;
  if (gdt.base >>> 0 === machine.firmware?.bootGdt.start) return undefined;
  const load = lastTableLoad(inquiry, "gdt", time);
  if (!load) return undefined;
  const draft = { id: "bad-gdt", severity: "fatal", culprit: load.time } as const;
  if (isCutOff) {
    return {
      ...draft,
      message: `the GDT's limit cuts off the descriptor of selector ${hex(selector, 2)}`,
      details: [`The limit is ${hex(gdt.limit, 1)}, and that descriptor ends at offset ${hex(selector | 7, 1)}.`],
      help: "the limit is the table's size in bytes, less one: 8 times the number of entries, minus 1.",
    };
  }
  inquiry.goto(load.time + 1);
  const wasUsable = isUsableSegment(view.descriptor(selector));
  const overwrite = wasUsable && !isFilled && physical !== undefined && inquiry.lastChange(physical + 5, 1, time, 0xfe);
  if (overwrite && overwrite > load.time) {
    return {
      ...draft,
      culprit: overwrite,
      message: "this instruction overwrites the GDT while it is in use",
      details: [`The GDT is at ${hex(gdt.base)}. The processor read it again for selector ${hex(selector, 2)}.`],
      help: "keep the GDT in memory that nothing else uses: not in a local variable, nor in a loader that is reused.",
    };
  }
  if (!isEmpty) return undefined;
  return {
    ...draft,
    message: "this LGDT does not point at a GDT",
    details: [
      `Its operand gives a base of ${hex(gdt.base)} and a limit of ${hex(gdt.limit, 1)}. No usable descriptor is there.`,
    ],
    help: "give LGDT the address of a 2-byte limit followed by the table's 4-byte linear address, and fill the table first.",
  };
};
