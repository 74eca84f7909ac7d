// The registers by name, for reading, writing and showing.
import { InputError } from "../common/errors.ts";
import { hex } from "../common/format.ts";
import { writeControlRegister } from "../cpu/control-registers.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Attribute } from "../cpu/descriptor.ts";
import { Fault } from "../cpu/fault.ts";
import { IOPL_SHIFT } from "../cpu/flags.ts";
import { REGISTER_NAMES, SEGMENT_NAMES, Seg, Word } from "../cpu/registers.ts";
import { loadRealSegment } from "../cpu/segments.ts";
import { restoreCpu, saveCpu } from "../cpu/state.ts";
import { describeViolation } from "../explain/violations.ts";
import type { Machine } from "../machine/machine.ts";
import { GuestView } from "../symbols/guest-view.ts";
import { Symbols } from "../symbols/symbols.ts";

export interface Register {
  readonly size: 1 | 2 | 4;
  /** Unsigned. */
  read(cpu: Cpu): number;
  write?(cpu: Cpu, value: number): void;
}

/** The bits that have names, by their numbers. */
const BIT_NAMES: Readonly<Record<string, Readonly<Record<number, string>>>> = {
  // biome-ignore format: a table
  eflags: {
    0: "CF", 2: "PF", 4: "AF", 6: "ZF", 7: "SF", 8: "TF", 9: "IF", 10: "DF", 11: "OF",
    14: "NT", 16: "RF", 17: "VM", 18: "AC", 21: "ID",
  },
  cr0: { 0: "PE", 1: "MP", 2: "EM", 3: "TS", 4: "ET", 5: "NE", 16: "WP", 18: "AM", 29: "NW", 30: "CD", 31: "PG" },
  cr3: { 3: "PWT", 4: "PCD" },
  cr4: { 2: "TSD", 3: "DE", 4: "PSE", 5: "PAE", 7: "PGE" },
  efer: { 11: "NXE" },
};

/** Such as ["ZF", "IF", "IOPL=3"]; undefined for a register that is only a number. */
export function bitNames(register: string, value: number): string[] | undefined {
  if (!Object.hasOwn(BIT_NAMES, register)) return undefined;
  const names = Object.entries(BIT_NAMES[register]).flatMap(([bit, name]) => ((value >>> Number(bit)) & 1 ? name : []));
  const iopl = register === "eflags" ? (value >> IOPL_SHIFT) & 3 : 0;
  return iopl ? [...names, `IOPL=${iopl}`] : names;
}

export const REGISTERS: ReadonlyMap<string, Register> = new Map<string, Register>([
  ...([4, 2, 1] as const).flatMap((size) =>
    REGISTER_NAMES[size].map((name, index): [string, Register] => [name, general(index, size)]),
  ),
  ["eip", { size: 4, read: (cpu) => cpu.eip >>> 0, write: jump }],
  ["ip", { size: 2, read: (cpu) => cpu.eip & 0xffff, write: jump }],
  ["pc", { size: 4, read: (cpu) => cpu.instructionAddress, write: (cpu, value) => jump(cpu, value - cpu.cs.base) }],
  ["eflags", { size: 4, read: (cpu) => cpu.flags.value >>> 0, write: (cpu, value) => cpu.setFlags(value) }],
  ...SEGMENT_NAMES.slice(0, Seg.LDTR).flatMap((name, index): [string, Register][] => [
    [name, { size: 2, read: (cpu) => cpu.segments[index].selector, write: (cpu, value) => load(cpu, index, value) }],
    [`${name}_base`, { size: 4, read: (cpu) => cpu.segments[index].base >>> 0 }],
  ]),
  ...[0, 2, 3, 4].map((number): [string, Register] => [`cr${number}`, control(number)]),
  ...[0, 1, 2, 3, 6, 7].map((number): [string, Register] => [
    `dr${number}`,
    { size: 4, read: (cpu) => cpu.debug.save().values[number] >>> 0 },
  ]),
  ["efer", { size: 4, read: (cpu) => cpu.system.efer >>> 0 }],
  ["ldtr", { size: 2, read: (cpu) => cpu.segments[Seg.LDTR].selector }],
  ["tr", { size: 2, read: (cpu) => cpu.segments[Seg.TR].selector }],
  ["gdtr", { size: 4, read: (cpu) => cpu.system.gdt.base >>> 0 }],
  ["idtr", { size: 4, read: (cpu) => cpu.system.idt.base >>> 0 }],
  ["cpl", { size: 1, read: (cpu) => cpu.ring }],
]);

/** Refuses a value that the processor would refuse. In the past, it starts a new future. */
export function writeRegister(machine: Machine, name: string, value: number): void {
  const { cpu } = machine;
  const register = REGISTERS.get(name);
  const write = register?.write;
  if (!write) throw new InputError(`$${name} cannot be set.`);
  if (register.read(cpu) === value >>> 0) return;
  // A trial comes first, because a change that is in the log is made again on every replay.
  const before = saveCpu(cpu);
  try {
    write(cpu, value);
  } catch (thrown) {
    if (!(thrown instanceof Fault)) throw thrown;
    throw new InputError(`The processor refuses that: ${describeViolation(cpu, thrown.violation)}.`);
  } finally {
    restoreCpu(cpu, before);
  }
  machine.input({ kind: "change", apply: () => write(cpu, value) });
}

function general(index: number, size: Register["size"]): Register {
  return {
    size,
    read: (cpu) => cpu.getRegister(index, size) >>> 0,
    write: (cpu, value) => cpu.setRegister(index, size, value),
  };
}

function control(number: number): Register {
  return {
    size: 4,
    read: (cpu) => cpu.words[Word.Cr0 + number] >>> 0,
    write: (cpu, value) => writeControlRegister(cpu, number, value),
  };
}

function jump(cpu: Cpu, eip: number): void {
  cpu.eip = eip;
  cpu.isRepeating = false;
  if (cpu.activity === "halted") cpu.activity = "running";
}

/** Fills a segment register from its descriptor, with no check of privilege and no write to the table. */
function load(cpu: Cpu, index: Seg, value: number): void {
  const selector = value & 0xffff;
  const needsDescriptor = index === Seg.CS || index === Seg.SS || selector > 3;
  const descriptor = new GuestView(cpu, new Symbols()).descriptor(selector);
  if (cpu.mode !== "protected") {
    loadRealSegment(cpu, index, selector);
  } else if (!needsDescriptor) {
    cpu.segments[index].setNull(selector);
  } else if (descriptor?.isPresent && (index === Seg.CS ? descriptor.isCode : descriptor.isReadable)) {
    cpu.segments[index].set(selector, descriptor.base, descriptor.limit, descriptor.attributes | Attribute.Accessed);
    if (index === Seg.CS) cpu.setRing(selector & 3);
  } else {
    throw new InputError(`Selector ${hex(selector, 4)} names no segment that ${SEGMENT_NAMES[index]} could hold.`);
  }
}
