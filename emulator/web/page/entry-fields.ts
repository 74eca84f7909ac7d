// The fields of a paging-structure entry, in a student's words (Intel SDM volume 3, tables 4-4 to 4-11).
import { hex } from "../../common/format.ts";
import { Access, Page, PageBit } from "../../memory/page.ts";
import { HIGH_NO_EXECUTE, type PagingMode } from "../../memory/page-formats.ts";
import { type PageWalk, refusingStep, type Step } from "../../memory/walker.ts";
import { size } from "../words.ts";

/** From the highest bit to the lowest. */
export const FIELD_NAMES = ["XD", "address", "free", "G", "PS", "D", "A", "PCD", "PWT", "U/S", "R/W", "P"] as const;
export type FieldName = (typeof FIELD_NAMES)[number];

interface Field {
  readonly value: string;
  /** What the value means, where one word says it. */
  readonly word: string;
  readonly meaning: string;
  /** Whether the processor heeds it in this entry. */
  readonly counts: boolean;
}

interface Flag {
  readonly bit: number;
  readonly words: readonly [clear: string, set: string];
  readonly meaning: string;
}

const FREE_SHIFT = 9;
const FREE_MASK = 0b111;
const NO_EXECUTE_BIT = 63;

const FLAGS: Readonly<Record<Exclude<FieldName, "address" | "free">, Flag>> = {
  P: {
    bit: 0,
    words: ["absent", "present"],
    meaning: "Present. While it is 0, every access faults, and the kernel may keep what it likes in the other bits.",
  },
  "R/W": {
    bit: 1,
    words: ["read-only", "writable"],
    meaning: "Read/write. A write needs it at every level, though the kernel may write anyway while CR0.WP is 0.",
  },
  "U/S": {
    bit: 2,
    words: ["kernel", "user"],
    meaning: "User/supervisor. Ring 3 may use the page only if this is 1 at every level.",
  },
  PWT: { bit: 3, words: ["", ""], meaning: "Write-through. It governs the data cache, not the TLB." },
  PCD: {
    bit: 4,
    words: ["", ""],
    meaning: "Cache disable, for a device's memory. It governs the data cache, not the TLB.",
  },
  A: {
    bit: 5,
    words: ["unused", "accessed"],
    meaning: "Accessed. The processor sets it when it uses the entry. The kernel clears it to find idle pages.",
  },
  D: {
    bit: 6,
    words: ["clean", "dirty"],
    meaning: "Dirty. The processor sets it at the first write. A clean page can be evicted without saving it.",
  },
  PS: {
    bit: 7,
    words: ["table", "large"],
    meaning: "Page size. While it is 1, this entry maps a large page itself, with no table.",
  },
  G: { bit: 8, words: ["", "global"], meaning: "Global. The translation stays in the TLB when CR3 is loaded." },
  XD: {
    bit: NO_EXECUTE_BIT,
    words: ["", "no code"],
    meaning: "Execute disable. While it is 1 at any level, fetching an instruction from the page faults.",
  },
};

export function isLargePage({ level, low }: Step, mode: PagingMode): boolean {
  return level.reservedWhenLarge !== undefined && mode.largePages && (low & PageBit.Large) !== 0;
}

export function fieldOf(name: FieldName, step: Step, mode: PagingMode): Field {
  if (name === "address") return addressField(step, mode);
  if (name === "free") {
    const value = ((step.low >> FREE_SHIFT) & FREE_MASK).toString(2).padStart(3, "0");
    return {
      value,
      word: "",
      meaning: "Bits 11 to 9. The processor ignores them, so a kernel may keep notes here.",
      counts: false,
    };
  }
  const { bit, words, meaning } = FLAGS[name];
  const value = (bit === NO_EXECUTE_BIT ? step.high >>> 31 : step.low >>> bit) & 1;
  const excuse = whyIgnored(name, step, mode);
  return {
    value: String(value),
    word: excuse ? "" : words[value],
    meaning: `Bit ${bit}. ${excuse ?? meaning}`,
    counts: !excuse,
  };
}

/** The field for which a walk refuses an access, and its entry. */
export function culprit(walk: PageWalk, access: Access, mode: PagingMode): { step: Step; name: FieldName } | undefined {
  const step = refusingStep(walk, access);
  if (!step) return undefined;
  if (walk.end === "not-present") return { step, name: "P" };
  if (walk.end === "reserved-bit")
    return { step, name: step.high & HIGH_NO_EXECUTE && !mode.noExecute ? "XD" : "address" };
  if (access & Access.User && !(step.low & PageBit.User)) return { step, name: "U/S" };
  return { step, name: access & Access.Write ? "R/W" : "XD" };
}

function addressField(step: Step, mode: PagingMode): Field {
  const { level, low } = step;
  const value = hex(low & Page.BaseMask);
  if (!(low & PageBit.Present)) {
    const meaning = "Bits 31 to 12. The entry is absent, so they are no address. Kernels often note a swap slot here.";
    return { value, word: "", meaning, counts: false };
  }
  const next = mode.format.levels[mode.format.levels.findIndex(({ name }) => name === level.name) + 1];
  const meaning = isLargePage(step, mode)
    ? `Bits 31 to ${level.shift}. The physical address of a ${size(2 ** level.shift)} page. The bits down to 13 must be 0.`
    : `Bits 31 to 12. The physical address of the ${next?.name ?? "frame"}, which starts on a 4 KiB boundary.`;
  return { value, word: "", meaning, counts: true };
}

function whyIgnored(name: FieldName, step: Step, mode: PagingMode): string | undefined {
  const { level, low } = step;
  if (name === "P") return undefined;
  if (!(low & PageBit.Present)) return `${name} means nothing to the processor while the entry is absent.`;
  if (name === "PWT" || name === "PCD") return undefined;
  if (level.isCached) return `An entry of the pointer table has no ${name} bit.`;
  const isLast = level.shift === Page.Shift || isLargePage(step, mode);
  if ((name === "D" || name === "G") && !isLast) return `${name} counts only in the entry that maps the page.`;
  if (name === "G" && !mode.globalPages) return "Global. It counts only while CR4.PGE is set.";
  if (name === "PS" && level.shift === Page.Shift) return "In a table entry this is PAT, which picks a memory type.";
  if (name === "PS" && !mode.largePages) return "Page size. It counts only while CR4.PSE is set.";
  if (name === "XD" && !mode.noExecute) return "Execute disable. It must be 0 while EFER.NXE is clear.";
  return undefined;
}
