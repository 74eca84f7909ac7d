// What tests and the library ask about a stopped guest. No question changes it.
import { InputError } from "../common/errors.ts";
import { hex } from "../common/format.ts";
import { ALL_ADDRESSES } from "../common/sizes.ts";
import { suggestion } from "../common/suggestions.ts";
import type { Run } from "../explain/run.ts";
import { PageBit } from "../memory/page.ts";
import type { NamedAddress, Symbols } from "../symbols/symbols.ts";

export const PAGE_BITS = {
  present: PageBit.Present,
  writable: PageBit.Writable,
  user: PageBit.User,
  accessed: PageBit.Accessed,
  dirty: PageBit.Dirty,
  global: PageBit.Global,
  large: PageBit.Large,
  "write-through": PageBit.WriteThrough,
  "cache-disable": PageBit.CacheDisable,
  "no-execute": PageBit.NoExecute,
} as const;

export type PageBitName = keyof typeof PAGE_BITS;

/** A number, a symbol, or a symbol with an offset, such as "table+8". */
export type Value = number | bigint | string;

type Located = Pick<NamedAddress, "address" | "loadAddress">;

/** Every place that a value can mean: several programs may share a name. Throws an InputError if there is none. */
export function locate(symbols: Symbols, value: Value): Located[] {
  if (typeof value !== "string") return [{ address: checked(value), loadAddress: checked(value) }];
  const [, name, sign, distance = "0"] = /^(.*?)(?: *([+-]) *(\d+|0x[\da-f]+))?$/is.exec(value) ?? [];
  const offset = (sign === "-" ? -1 : 1) * Number(distance);
  const labels = symbols.lookUp(name);
  const constant = labels.length > 0 ? undefined : symbols.constant(name);
  if (constant !== undefined) return locate(symbols, constant + offset);
  if (labels.length > 0) {
    return labels.map((it) => ({
      address: checked(it.address + offset),
      loadAddress: (it.loadAddress + offset) >>> 0,
    }));
  }
  const names = symbols.names();
  const advice = names.length > 0 ? suggestion(name, names) : '; the image has none, so name a file in "symbols"';
  throw new InputError(`there is no symbol named ${JSON.stringify(name)}${advice}`);
}

/** Unsigned. */
export function numberOf({ symbols }: Run, value: Value): number {
  return locate(symbols, value)[0].address;
}

/** Until paging is on, a symbol of a higher-half kernel stands for the place where it was loaded. */
export function readLinear({ machine, symbols }: Run, at: Value, length: number): Uint8Array {
  const { mmu } = machine.cpu;
  const [{ address, loadAddress }] = locate(symbols, at);
  const start = mmu.mode.enabled || address < machine.memory.size ? address : loadAddress;
  const bytes = mmu.peekBytes(start, checkedLength(start, length));
  if (bytes.length < length) throw new InputError(`cannot read ${hex(start + bytes.length)}: its page is not mapped`);
  return bytes;
}

export function readPhysical(run: Run, at: Value, length: number): Uint8Array {
  const [{ loadAddress }] = locate(run.symbols, at);
  return run.machine.memory.readBytes(loadAddress, checkedLength(loadAddress, length));
}

/** JavaScript's bit operators make an address from 2 GiB up negative, so that form counts too. */
function checked(value: number | bigint): number {
  const number = typeof value === "bigint" ? Number(value) : value;
  if (Number.isInteger(number) && number >= -ALL_ADDRESSES / 2 && number < ALL_ADDRESSES) return number >>> 0;
  throw new InputError(`${String(value)} is no address: expected a whole number from 0 to 0xffffffff, or a symbol`);
}

function checkedLength(start: number, length: number): number {
  if (Number.isInteger(length) && length >= 0 && start + length <= ALL_ADDRESSES) return length;
  throw new InputError(`cannot read ${String(length)} bytes at ${hex(start)}`);
}

interface Mapping {
  readonly physical: number | undefined;
  readonly bits: Readonly<Record<PageBitName, boolean>>;
}

/** By the tables, whatever the TLB holds. Rights are those of all levels together; the other bits are the last entry's. */
export function mappingOf(run: Run, at: Value): Mapping {
  const { physical, bits, steps } = run.machine.cpu.mmu.inspect(numberOf(run, at));
  const own = physical === undefined ? 0 : (steps.at(-1)?.low ?? 0) & (PageBit.Accessed | PageBit.Global);
  const entries = Object.entries(PAGE_BITS).map(([name, bit]) => [name, ((bits | own) & bit) !== 0]);
  return { physical, bits: Object.fromEntries(entries) };
}
