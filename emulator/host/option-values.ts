// The kinds of value that options take. Each reads a text, or throws an InputError that says what was expected.
import { resolve } from "node:path";
import { InputError } from "../common/errors.ts";
import { GiB, KiB, MiB } from "../common/sizes.ts";
import { type FindingId, isFindingId } from "../explain/finding.ts";
import { MAX_RAM } from "../memory/arena.ts";
import { Page } from "../memory/page.ts";

const UNITS: Readonly<Record<string, number>> = { k: KiB, m: MiB, g: GiB };

function expected(what: string, text: string): InputError {
  return new InputError(`expected ${what}, but got ${JSON.stringify(text)}`);
}

export function someText(text: string): string {
  if (text === "") throw expected("some text", text);
  return text;
}

export function path(text: string, folder?: string): string {
  if (text === "" || text.includes("\0")) throw expected("the name of a file", text);
  return folder === undefined ? text : resolve(folder, text);
}

export function findingId(text: string): FindingId {
  if (isFindingId(text)) return text;
  throw expected("the id of a finding, as in warning[stale-tlb]", text);
}

export function yesOrNo(text: string): boolean {
  return oneOf(["true", "false"])(text) === "true";
}

export function oneOf<const Choice extends string>(choices: readonly Choice[]): (text: string) => Choice {
  return (text) => {
    const choice = choices.find((each) => each === text);
    if (choice === undefined) throw expected(`${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}`, text);
    return choice;
  };
}

/** Takes 1000000, 1_000_000, 1e6 and 0xf4240. */
export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    const value = /^\d/.test(text) ? Number(text.replaceAll("_", "")) : Number.NaN;
    if (Number.isInteger(value) && value >= least && value <= most) return value;
    const range = most === Number.MAX_SAFE_INTEGER ? `, ${least} or more` : ` from ${least} to ${most}`;
    throw expected(`a whole number${range}`, text);
  };
}

export function portNumber(text: string): number {
  return wholeNumber(0, 0xffff)(text);
}

export function tlbSize(text: string): number | "all" {
  if (text === "all") return text;
  if (/^\d/.test(text)) return wholeNumber(1, Page.Count)(text);
  throw expected("all or a number of entries, such as 64", text);
}

export function seconds(text: string): number {
  const value = Number(text.replace(/s$/, ""));
  if (value > 0 && Number.isFinite(value)) return value;
  throw expected("a number of seconds above 0", text);
}

/** A bare number counts MiB, as it does for QEMU. */
export function memorySize(text: string): number {
  const [, number, unit = "m"] = /^(\d+(?:\.\d+)?) ?(?:([kmg])(?:i?b)?)?$/.exec(text.toLowerCase()) ?? [];
  const bytes = Math.ceil((Number(number) * UNITS[unit]) / Page.Size) * Page.Size;
  if (bytes >= MiB && bytes <= MAX_RAM) return bytes;
  throw expected(`a size from 1M to ${MAX_RAM / GiB}G, such as 64M`, text);
}
