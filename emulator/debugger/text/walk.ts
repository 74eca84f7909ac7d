// The drawing of one address's translation.
import { hex, hex64 } from "../../common/format.ts";
import { KiB, MiB } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { Seg } from "../../cpu/registers.ts";
import { entryName, whyRefused } from "../../explain/page-words.ts";
import { segmentName } from "../../explain/violations.ts";
import { Access, Page, PageBit } from "../../memory/page.ts";
import { HIGH_NO_EXECUTE } from "../../memory/page-formats.ts";
import { UNBACKED } from "../../memory/physical.ts";
import type { PageWalk, Step } from "../../memory/walker.ts";
import type { GuestView } from "../../symbols/guest-view.ts";
import type { Address } from "../expressions/evaluator.ts";
import { type CachedPage, cachedPage } from "../inspection.ts";
import { addressText, namedAddress } from "./places.ts";
import { line, styled, type Text, table } from "./styles.ts";

const VERBS = { read: Access.Read, write: Access.Write, execute: Access.Fetch };

export const STALENESS: Readonly<Record<NonNullable<CachedPage["stale"]>, string>> = {
  unmapped: "the tables no longer map it",
  frame: "the tables now give another frame",
  rights: "the tables now give other rights",
  dirty: "its dirty bit was cleared, and a write will not set it again",
};

/** With `cr3`, in that address space. */
export function walkText(view: GuestView, { address, segment }: Address, cr3?: number): Text[] {
  const { cpu } = view;
  const walk = cpu.mmu.inspect(address, cr3);
  const isCurrent = cr3 === undefined || (cpu.mmu.mode.enabled && cr3 === cpu.cr3 >>> 0);
  const linear = isCurrent ? namedAddress(view.placeOf(address)) : addressText(address);
  const rows: Text[][] = [
    ["segment", segmentText(view, segment)],
    ["linear", linear],
  ];
  if (walk.steps.length === 0) return titled([...rows, ["paging", "off"], ["physical", physicalText(cpu, walk)]]);
  return titled([
    ...rows,
    ...splitText(cpu, walk).map((text) => ["", text]),
    ["CR3", [addressText(cr3 ?? cpu.cr3), isCurrent ? "" : "  (not the one that is loaded)"]],
    ...table(walk.steps.map((step) => entryCells(cpu, step))).map((text, index) => [
      walk.steps[index].level.name,
      text,
    ]),
    ["physical", physicalText(cpu, walk)],
    ...(walk.physical === undefined ? [] : [["rights", rightsText(walk)]]),
    ...(isCurrent ? [["TLB", tlbText(cachedPage(cpu.mmu, address))]] : []),
  ]);
}

/** Such as "writable user global", for the `PageBit`s of a translation. */
export function pageBitsText(bits: number): string {
  const extras = {
    dirty: PageBit.Dirty,
    global: PageBit.Global,
    large: PageBit.Large,
    "no-execute": PageBit.NoExecute,
  };
  const rights = [bits & PageBit.Writable ? "writable" : "read-only", bits & PageBit.User ? "user" : "kernel"];
  return [...rights, ...namesOf(bits, extras)].join(" ");
}

export function sizeText(bytes: number): string {
  return bytes % MiB === 0 ? `${bytes / MiB} MiB` : `${bytes / KiB} KiB`;
}

function titled(rows: readonly Text[][]): Text[] {
  return table(rows.map(([title, text]) => [styled("strong", String(title)), text]));
}

function segmentText({ cpu }: GuestView, segment: Address["segment"]): Text {
  if (!segment) {
    const shifted = [Seg.CS, Seg.DS, Seg.SS].filter((index) => cpu.segments[index].base !== 0).map(segmentName);
    if (shifted.length === 0) return "CS, DS and SS start at 0, so an offset is its own linear address";
    return `none was given. For an offset in ${shifted[0]}, write ${shifted[0].toLowerCase()}:OFFSET`;
  }
  const { register, selector, base, offset, limit } = segment;
  const name = register === undefined ? hex(selector, 4) : `${segmentName(register)} = ${hex(selector, 4)}`;
  const sum = line`${name}: base ${addressText(base)} + offset ${hex(offset)}, limit ${hex(limit)}`;
  const loaded = register === undefined ? undefined : cpu.segments[register];
  if (loaded && !loaded.isUsable) return line`${name}: ${styled("bad", "a null selector, so any access raises #GP")}`;
  const isWithin = loaded ? loaded.contains(offset, 1) : offset <= limit;
  return isWithin ? sum : line`${sum}: ${styled("bad", "outside the limit, so an access faults")}`;
}

/** The address in binary, cut into its fields, above what each means. */
function splitText({ mmu }: Cpu, { linear, steps, end }: PageWalk): Text[] {
  const levels = end === "mapped" ? steps.map(({ level }) => level) : mmu.mode.format.levels;
  const fields = [...levels, { name: "offset", shift: 0, bits: levels[levels.length - 1].shift }];
  const cells = fields.map(({ name, shift, bits }) => {
    const value = (linear >>> shift) & ((1 << bits) - 1);
    const texts = [value.toString(2).padStart(bits, "0"), `${name} ${shift ? value : hex(value, 3)}`];
    return texts.map((text) => text.padEnd(Math.max(...texts.map(({ length }) => length))));
  });
  return [0, 1].map((row) =>
    cells.map((cell) => [styled("faint", "| "), cell[row], " "]).concat([[styled("faint", "|")]]),
  );
}

function entryCells(cpu: Cpu, step: Readonly<Step>): Text[] {
  const { index, address, low, high } = step;
  const value = cpu.mmu.mode.format.entrySize === 8 ? hex64(high, low) : hex(low);
  return [`entry ${index}`, line`at ${addressText(address)} = ${value}`, entryBitsText(cpu, step)];
}

function entryBitsText({ mmu }: Cpu, { level, low, high }: Readonly<Step>): Text {
  if (!(low & PageBit.Present)) {
    return [styled("bad", "not present"), low || high ? " (its other bits mean nothing to the processor)" : ""];
  }
  const caching = { "write-through": PageBit.WriteThrough, uncached: PageBit.CacheDisable };
  if (level.isCached) return ["present", ...namesOf(low, caching)].join(" ");
  const isTable = level.shift === Page.Shift;
  const isLeaf = isTable || (low & PageBit.Large && mmu.mode.largePages);
  const bit7 = isTable ? "PAT" : isLeaf ? "large" : "large (ignored: CR4.PSE is clear)";
  const leaf = isLeaf ? { dirty: PageBit.Dirty, global: PageBit.Global } : {};
  const others = namesOf(low, { ...caching, accessed: PageBit.Accessed, ...leaf, [bit7]: PageBit.Large });
  const rights = (low & (PageBit.Writable | PageBit.User)) | (high & HIGH_NO_EXECUTE ? PageBit.NoExecute : 0);
  return ["present", pageBitsText(rights), ...others].join(" ");
}

function physicalText({ memory }: Cpu, walk: PageWalk): Text {
  const { physical, steps } = walk;
  if (physical === undefined) return styled("bad", `none: ${whyRefused(walk, Access.SupervisorRead)}`);
  const frame = memory.locate(physical);
  const last = steps.at(-1);
  const size = last && 1 << last.level.shift;
  const page = size ? line`  in the ${sizeText(size)} frame at ${addressText(physical & -size)}` : "";
  const wraps = !memory.a20 && physical & MiB ? `; A20 is closed, which makes it ${hex(physical & ~MiB)}` : "";
  return [addressText(physical), page, frame === UNBACKED ? "; there is no RAM there" : wraps];
}

function rightsText(walk: PageWalk): Text {
  const allowed = (ring: number): string =>
    namesOf(walk.permitted & (ring === 3 ? Access.User : ~Access.User), VERBS).join(", ");
  const withheld = [PageBit.User, PageBit.Writable].find((bit) => !(walk.bits & bit));
  const culprit = withheld && walk.steps.find(({ level, low }) => !level.isCached && !(low & withheld));
  const why = culprit
    ? ` (${entryName(culprit)} is ${withheld === PageBit.User ? "for the kernel" : "read-only"})`
    : "";
  return `ring 0: ${allowed(0)}; ring 3: ${allowed(3) || "none"}${why}`;
}

function tlbText(cached: CachedPage | undefined): Text {
  if (!cached) return "no entry: the next access walks the tables";
  const holds = line`frame ${addressText(cached.physical)}, ${pageBitsText(cached.bits)}`;
  if (!cached.stale) return line`${holds}: ${styled("good", "agrees with the tables")}`;
  return line`${holds}: ${styled("bad", `STALE, ${STALENESS[cached.stale]}`)}. INVLPG would drop it`;
}

function namesOf(bits: number, names: Readonly<Record<string, number | undefined>>): string[] {
  return Object.keys(names).filter((name) => bits & (names[name] ?? 0));
}
