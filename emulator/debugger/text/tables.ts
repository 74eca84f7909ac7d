// The processor's registers and tables, and the interrupt controllers, as text.
import { counted, hex } from "../../common/format.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import * as kinds from "../../cpu/descriptor.ts";
import { EXCEPTION_NAMES } from "../../cpu/fault.ts";
import { SEGMENT_NAMES, Seg } from "../../cpu/registers.ts";
import { Message } from "../../devices/apic-message.ts";
import { describeType, segmentName } from "../../explain/violations.ts";
import type { Board } from "../../machine/board.ts";
import type { Mmu } from "../../memory/mmu.ts";
import type { GuestView } from "../../symbols/guest-view.ts";
import type { Value } from "../expressions/operators.ts";
import { cachedPages, descriptorTable, mappedRanges, type TableEntry, taskState } from "../inspection.ts";
import { bitNames } from "../registers.ts";
import { addressText, labelText, namedAddress } from "./places.ts";
import { line, styled, type Text, table } from "./styles.ts";
import { valueText } from "./values.ts";
import { pageBitsText, STALENESS, sizeText } from "./walk.ts";

const { Attribute, Selector, SystemType } = kinds;
const VECTORS = 256;
/** Tables that were never cleared can map a million separate pages. */
const MOST_ROWS = 4096;
const IRQ_USERS: Readonly<Record<number, string>> = {
  0: "timer",
  1: "keyboard",
  2: "cascade",
  4: "COM1",
  6: "floppy",
  7: "parallel",
  8: "clock",
  12: "mouse",
  14: "first ATA",
  15: "second ATA",
};

/** The name, the value in hexadecimal, and what it means. */
export function registerCells(view: GuestView, name: string, value: Value): Text[] {
  return [name, valueText(view, value, "x"), registerMeaning(view, name, value)];
}

function registerMeaning(view: GuestView, name: string, value: Value): Text {
  const { cpu } = view;
  const bits = bitNames(name, Number(value.number));
  if (bits) return name === "cr3" && bits.length === 0 ? "" : `[ ${bits.map((bit) => `${bit} `).join("")}]`;
  if (name === "gdtr" || name === "idtr") {
    return line`${valueText(view, value)}, limit ${hex(cpu.system[name === "gdtr" ? "gdt" : "idt"].limit, 4)}`;
  }
  if (name === "eip") {
    const { base } = cpu.cs;
    if (base) return line`linear ${namedAddress(view.placeOf(base + Number(value.number), base >>> 0))}`;
  }
  const segment = cpu.segments[(SEGMENT_NAMES as readonly string[]).indexOf(name)];
  if (!segment) return valueText(view, value);
  if (segment.selector !== Number(value.number)) return "";
  const isSystem = segment.index >= Seg.LDTR;
  if (!segment.isUsable || (isSystem && !(segment.selector & Selector.Identity))) return "null";
  const span = line`base ${addressText(segment.base)}, limit ${hex(segment.limit)}`;
  return cpu.mode === "protected" ? line`${span}, DPL ${segment.dpl}, ${typeText(segment.attributes)}` : span;
}

export function segmentTableText(view: GuestView, name: "gdt" | "ldt"): Text[] {
  const { cpu } = view;
  const { base, limit } = name === "gdt" ? cpu.system.gdt : cpu.segments[Seg.LDTR];
  const entries = descriptorTable(view, name);
  if (name === "ldt" && entries.length === 0) return ["No LDT is loaded."];
  if (base === 0 && limit === 0xffff && cpu.mode === "real") return ["No GDT is loaded yet."];
  const rows = rowsOf(entries, 4, (descriptor, selector) => {
    const holders = cpu.segments
      .slice(0, Seg.NewStack)
      .filter((segment) => cpu.mode === "protected" && (segment.selector & Selector.Identity) === selector);
    const users = holders.length > 0 ? `  <- ${holders.map(({ index }) => segmentName(index)).join(" ")}` : "";
    return selector === 0 ? ["null"] : [...descriptorCells(view, descriptor), users];
  });
  return [headline(view, name, base, limit), ...table(rows)];
}

export function idtText(view: GuestView, only?: number): Text[] {
  const { cpu } = view;
  const { base, limit } = cpu.system.idt;
  const isWanted = (vector: number): boolean => only === undefined || vector === only;
  if (cpu.mode === "real") {
    const vectors = Array.from({ length: Math.min(VECTORS, (limit + 1) >> 2) }, (_, vector) => vector);
    const rows = vectors.filter(isWanted).flatMap((vector) => {
      const [offset, segment] = [0, 2].map((at) => view.read(base + 4 * vector + at, 2) ?? 0);
      const handler = namedAddress(view.placeOf(16 * segment + offset, 16 * segment));
      return segment || offset ? [[hex(vector, 2), `${hex(segment, 4)}:${hex(offset, 4)}`, handler]] : [];
    });
    return [headline(view, "real-mode vector table", base, limit), ...table(rows)];
  }
  const entries = descriptorTable(view, "idt").filter(({ number }) => isWanted(number));
  const rows = rowsOf(entries, 2, (gate, vector) => [
    EXCEPTION_NAMES[vector]?.[0] ?? "",
    ...descriptorCells(view, gate),
  ]);
  return [headline(view, "idt", base, limit), ...(rows.length ? table(rows) : ["The vector lies past the limit."])];
}

export function tssText(view: GuestView): Text[] {
  const fields = taskState(view);
  if (!fields) return ["No TSS is loaded: the guest has not executed LTR."];
  const { selector, base, limit } = view.cpu.segments[Seg.TR];
  const cells = fields.map(({ name, value, size }) => [
    name,
    value === undefined ? "not mapped" : hex(value, 2 * size),
  ]);
  const rows = [cells.slice(1, 3), cells.slice(3, 5), cells.slice(5, 7)];
  for (const rest = [...cells.slice(7), cells[0]]; rest.length > 0; ) rows.push(rest.splice(0, 4));
  return [
    line`${headline(view, "tss", base, limit)}, selector ${hex(selector, 4)}`,
    ...table(rows.map((row) => row.flat())),
  ];
}

export function tlbText({ mmu }: Cpu): Text[] {
  if (!mmu.mode.enabled) return ["Paging is off."];
  const pages = cachedPages(mmu);
  const rows = pages
    .slice(0, MOST_ROWS)
    .map(({ linear, physical, bits, stale }) => [
      addressText(linear),
      addressText(physical),
      [pageBitsText(bits), stale ? styled("bad", `  STALE: ${STALENESS[stale]}`) : ""],
    ]);
  const summary = `${counted(pages.length, "page")} in the TLB, ${pages.filter(({ stale }) => stale).length} stale.`;
  return [...(rows.length > 0 ? table(rows, ["linear", "physical", "bits"]) : []), ...leftOut(pages), summary];
}

export function mappingsText(mmu: Mmu, cr3: number): Text[] {
  const ranges = mappedRanges(mmu, cr3);
  if (ranges.length === 0) return [`CR3 ${hex(cr3)} maps nothing.`];
  const rows = ranges
    .slice(0, MOST_ROWS)
    .map(({ linear, physical, length, bits }) => [
      line`${addressText(linear)}-${addressText(linear + length - 1)}`,
      line`${addressText(physical)}-${addressText(physical + length - 1)}`,
      sizeText(length),
      pageBitsText(bits),
    ]);
  return [...table(rows, ["linear", "physical", "size", "bits"]), ...leftOut(ranges)];
}

export function picText({ pic, ioApic }: Board): Text[] {
  const chips = Object.entries(pic.save());
  const summary = chips.map(([name, { vectorBase, mask, requested, inService, awaited, autoEoi }]) => [
    name,
    `vectors ${hex(vectorBase, 2)}-${hex(vectorBase + 7, 2)}`,
    `IMR ${hex(mask, 2)}  IRR ${hex(requested, 2)}  ISR ${hex(inService, 2)}`,
    awaited.length > 0 ? `waits for ICW${awaited[0]}` : autoEoi ? "automatic EOI" : "",
  ]);
  const irqs = chips.flatMap(([, { vectorBase, mask, requested, inService }], chip) =>
    Array.from({ length: 8 }, (_, input) => {
      const has = (bits: number): boolean => (bits & (1 << input)) !== 0;
      const state = [has(mask) ? "masked" : "enabled", has(requested) ? ", pending" : ""];
      const irq = 8 * chip + input;
      return [irq, hex(vectorBase + input, 2), IRQ_USERS[irq] ?? "", [state, has(inService) ? ", awaits EOI" : ""]];
    }),
  );
  const routed = ioApic
    .save()
    .entries.flatMap((entry, pin) =>
      entry & Message.Masked ? [] : `The I/O APIC sends its pin ${pin} as vector ${hex(entry & Message.Vector, 2)}.`,
    );
  return [...table(summary), ...table(irqs, ["IRQ", "vector", "device", "state"]), ...routed];
}

function leftOut({ length }: readonly unknown[]): Text[] {
  return length > MOST_ROWS ? [`${length - MOST_ROWS} more rows are left out. "walk" shows any one address.`] : [];
}

function headline(view: GuestView, name: string, base: number, limit: number): Text {
  const title = styled("strong", name.includes(" ") ? name : name.toUpperCase());
  return line`${title} at ${namedAddress(view.placeOf(base))}, limit ${hex(limit, 4)}`;
}

/** A run of entries that are empty, or cannot be read, takes one row. */
function rowsOf(
  entries: readonly TableEntry[],
  digits: number,
  cellsOf: (descriptor: kinds.Descriptor, number: number) => Text[],
): Text[][] {
  const gapOf = (entry: TableEntry | undefined): string | undefined => {
    if (!entry?.descriptor) return entry && "in a page that is not mapped";
    const { number, descriptor } = entry;
    return descriptor.low || descriptor.high || (number === 0 && digits === 4) ? undefined : "empty";
  };
  const rows: Text[][] = [];
  for (let first = 0, last = 0; first < entries.length; first = ++last) {
    const { number, descriptor } = entries[first];
    const gap = gapOf(entries[first]);
    while (gap && gapOf(entries[last + 1]) === gap) last++;
    const upTo = last > first ? `, up to ${hex(entries[last].number, digits)}` : "";
    rows.push([
      hex(number, digits),
      ...(gap || !descriptor ? [styled("faint", gap + upTo)] : cellsOf(descriptor, number)),
    ]);
  }
  return rows;
}

function descriptorCells(view: GuestView, descriptor: kinds.Descriptor): Text[] {
  const { attributes, dpl, gateSelector, gateOffset } = descriptor;
  const kind = [typeText(attributes), descriptor.isPresent ? "" : styled("bad", ", not present")];
  if (descriptor.type === SystemType.TaskGate) return [kind, `DPL ${dpl}`, `to TSS ${hex(gateSelector, 4)}`];
  if (!descriptor.isCallGate && !descriptor.isInterruptOrTrapGate) {
    return [kind, `DPL ${dpl}`, line`base ${addressText(descriptor.base)}, limit ${hex(descriptor.limit)}`];
  }
  const base = view.segment(gateSelector, "protected")?.base ?? 0;
  const handler = labelText(view.placeOf(base + gateOffset, base));
  return [kind, `DPL ${dpl}`, line`${hex(gateSelector, 4)}:${addressText(gateOffset)}${handler}`];
}

function typeText(attributes: number): string {
  if (!(attributes & Attribute.CodeOrData)) return describeType(attributes).replace(/^an? /, "");
  const isCode = kinds.isCode(attributes);
  const words = [`${attributes & Attribute.Big ? 32 : 16}-bit ${isCode ? "code" : "data"}`];
  if (!(attributes & Attribute.ReadWrite)) words.push(isCode ? "execute-only" : "read-only");
  if (attributes & Attribute.DownOrConforming) words.push(isCode ? "conforming" : "expand-down");
  return words.join(", ");
}
