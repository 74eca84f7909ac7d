// Page walks in words.
import { hex, hex64 } from "../common/format.ts";
import { Access, PageBit } from "../memory/page.ts";
import { type PageWalk, refusingStep, type Step } from "../memory/walker.ts";

/** Such as "directory entry 256". */
export function entryName({ level, index }: Readonly<Step>): string {
  return `${level.name} entry ${index}`;
}

/** Such as "a write to 0x40000000 from ring 3". */
export function describeAccess(access: Access, linear: number): string {
  const what = access & Access.Write ? "a write to" : access & Access.Fetch ? "an instruction fetch at" : "a read of";
  return `${what} ${hex(linear)}${access & Access.User ? " from ring 3" : ""}`;
}

/** Why the tables refuse an access, as a clause. */
export function whyRefused(walk: PageWalk, access: Access): string {
  const step = refusingStep(walk, access);
  if (!step) return "the tables allow it by now";
  if (walk.end === "reserved-bit") return `${entryName(step)} has a reserved bit set`;
  if (walk.end === "not-present") {
    const parent = walk.steps.at(-2);
    if (!parent) return `${entryName(step)} is not present`;
    return `${entryName(parent)} is present, but entry ${step.index} of its ${step.level.name} is not`;
  }
  if (access & Access.User && !(step.low & PageBit.User)) return `${entryName(step)} lacks the user bit`;
  return `${entryName(step)} ${access & Access.Write ? "is read-only" : "forbids execution"}`;
}

/** One line for each level. */
export function describeWalk({ steps }: PageWalk): string[] {
  return steps.map((step) => {
    const value = step.high ? hex64(step.high, step.low) : hex(step.low);
    return `${entryName(step).padEnd(21)} at ${hex(step.address)} = ${value}  ${describeBits(step)}`;
  });
}

function describeBits({ level, low }: Readonly<Step>): string {
  if (!(low & PageBit.Present)) return "not present";
  if (level.isCached) return "present";
  const words = ["present", low & PageBit.Writable ? "writable" : "read-only", low & PageBit.User ? "user" : "kernel"];
  if (level.name === "directory" && low & PageBit.Large) words.push("large");
  return words.join(", ");
}
