// Stacks that outgrow their room.
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { all, type Unsubscribe } from "../../common/signal.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { type Instruction, Kind, MAX_LENGTH } from "../../cpu/instruction.ts";
import { Reg, Seg } from "../../cpu/registers.ts";
import { Access, Page, PageBit } from "../../memory/page.ts";
import type { WriteEvent } from "../../memory/physical.ts";
import { backtrace } from "../../symbols/backtrace.ts";
import { TSS_SIZE } from "../constants.ts";
import type { Diagnosis, Review } from "../draft.ts";
import type { Inquiry, Moment } from "../inquiry.ts";
import { hasLoadedIdt, stackTop } from "../operands.ts";
import { currentPlace } from "../places.ts";
import { describePlace } from "../render.ts";

const LOOK_BACK = 1 << 24;
/** PUSHAD reaches furthest below ESP. */
const LONGEST_PUSH = 32;
const LONGEST_TABLE = 2048;
const MOST_UNUSED_TABLES = 64;
const LARGEST_FRAME = 4 * Page.Size;
const HELP =
  "look for a recursion without end or a large local array; or give the stack more room, with an unmapped page below it.";
const FEWEST_RECURSIONS = 4;
/** The ticks that one level of a recursion may take. */
const LONGEST_LEVEL = 1 << 20;
const NESTED_FAULTS = 3;
const NESTING_HELP =
  "an exception's handler keeps raising exceptions itself, and each one pushes more. Cure the first of them.";

/** Something in physical memory that the processor depends on. */
interface Victim {
  readonly name: string;
  readonly start: number;
  readonly length: number;
  isLive(): boolean;
  /** The check is costly, and its answer holds for a run of pushes. */
  readonly isSteady?: boolean;
}

interface Overwrite {
  readonly victim: Victim;
  readonly top: number;
}

export const reviewStack: Review = (inquiry) => {
  const { cpu, situation, present, journal } = inquiry;
  const end = Math.min(situation.crash?.troubles.at(-1)?.time ?? present, situation.breakdown ?? present, present);
  const isDerailed = situation.crash !== undefined || journal.firstBlank.time < present || situation.state === "ended";
  if (!situation.hasFailed || (situation.state === "running" && !isDerailed)) return undefined;
  inquiry.goto(situation.crash?.troubles[0].time ?? present);
  const victims = [...descriptorTables(cpu), ...pageTables(inquiry), ...runningCode(inquiry)];
  const pushed = firstPush(inquiry, victims, end);
  const push = firstLocal(inquiry, victims, pushed?.time ?? end) ?? pushed;
  if (!push) return undefined;
  const { victim, top } = push.value;
  const faults = new Set(situation.crash?.troubles.map(({ time }) => time).filter((time) => time < push.time));
  const { culprit, subject, notes } = blameGrowth(inquiry, push.time);
  return {
    id: "stack-overflow",
    severity: "fatal",
    culprit,
    onset: push.time,
    message: `the stack grows into ${victim.name}`,
    details: [
      `A stack grows downwards, and this one has come down to ${hex(top)}. There, ${subject} overwrites ${victim.name}, which is in use.`,
      ...notes,
    ],
    help: faults.size >= NESTED_FAULTS ? NESTING_HELP : HELP,
  };
};

/** In a recursion it is chance which instruction goes too far, so the recursive call answers for it. */
function blameGrowth(inquiry: Inquiry, time: number): { culprit: number; subject: string; notes: string[] } {
  const { cpu, symbols, view } = inquiry;
  inquiry.goto(time);
  const returns = backtrace(cpu, symbols).flatMap(({ kind, address }) => (kind === "call" ? [address] : []));
  const repeated = returns.find((address) => returns.filter((other) => other === address).length >= FEWEST_RECURSIONS);
  const place = describePlace(currentPlace(view));
  const calls = inquiry.executions(
    ({ form }) => form.mnemonic === "call",
    () => cpu.instructionAddress + (inquiry.currentInstruction()?.length ?? 0) === repeated,
  );
  const call = repeated === undefined ? undefined : inquiry.findLast(calls, time + 1, LONGEST_LEVEL);
  if (!call) return { culprit: time, subject: "this instruction", notes: [] };
  const subject = call.time === time ? "this instruction" : `an instruction at ${place}`;
  return { culprit: call.time, subject, notes: ["This call is on the stack again and again: it is a recursion."] };
}

function firstPush(inquiry: Inquiry, victims: readonly Victim[], end: number): Moment<Overwrite> | undefined {
  const { cpu } = inquiry;
  const watch = (victim: Victim, found: (overwrite: Overwrite) => void): Unsubscribe => {
    let wasLive: boolean | undefined;
    return cpu.memory.watchWrites(victim.start, victim.length, ({ address, source }) => {
      if (source !== "processor") return;
      const top = stackTop(cpu);
      const below = (top - address) & Page.OffsetMask;
      const isPush = below > 0 && below <= LONGEST_PUSH && cpu.mmu.peekPhysical(top - below) === address;
      if (!isPush || !victim.isSteady) wasLive = undefined;
      if (isPush) wasLive ??= victim.isLive();
      if (wasLive) found({ victim, top });
    });
  };
  return inquiry.findFirst((found) => all(...victims.map((victim) => watch(victim, found))), end - LOOK_BACK, end);
}

/** A function can make room for its variables right across a table, and push nothing onto it. */
function firstLocal(inquiry: Inquiry, victims: readonly Victim[], end: number): Moment<Overwrite> | undefined {
  const { cpu } = inquiry;
  const search: Subscription<Overwrite> = (found) => {
    const watches = new Map<Victim, Unsubscribe>();
    const onGrowth = (): void => {
      const size = inquiry.currentInstruction()?.source.value ?? 0;
      const frameEnd = cpu.mmu.peekPhysical(stackTop(cpu) - 1) ?? -1;
      const isCovered = ({ start, length }: Victim): boolean =>
        start <= frameEnd && frameEnd - size < start + length - 1;
      for (const victim of victims.filter((each) => isCovered(each) && !watches.has(each) && each.isLive())) {
        const onWrite = ({ address, source, length }: WriteEvent): void => {
          const top = cpu.mmu.peekPhysical(stackTop(cpu)) ?? frameEnd;
          const isAccessedBit = length === 1 && victim.name === "the GDT" && address % 8 === (victim.start + 5) % 8;
          if (source === "processor" && !isAccessedBit && top <= address) found({ victim, top: stackTop(cpu) });
        };
        watches.set(victim, cpu.memory.watchWrites(victim.start, victim.length, onWrite));
      }
    };
    const unsubscribe = inquiry.executions(makesRoom)(onGrowth);
    return () => all(unsubscribe, ...watches.values())();
  };
  return inquiry.situation.crash && inquiry.findFirst(search, end - LOOK_BACK / 4, end);
}

function makesRoom({ form, destination, source }: Instruction): boolean {
  const isStackPointer = destination.kind === Kind.Register && destination.value === Reg.ESP && destination.size > 1;
  return form.mnemonic === "sub" && isStackPointer && source.kind === Kind.Immediate && source.value > LONGEST_PUSH;
}

function descriptorTables(cpu: Cpu): Victim[] {
  const registers = {
    "the GDT": () => (cpu.system.gdt.base === 0 ? undefined : cpu.system.gdt),
    "the IDT": () => (hasLoadedIdt(cpu) ? cpu.system.idt : undefined),
    "the TSS": () => (cpu.segments[Seg.TR].selector === 0 ? undefined : cpu.segments[Seg.TR]),
  };
  return Object.entries(registers).flatMap(([name, register]) => {
    const { base, limit } = register() ?? { base: 0, limit: 0 };
    const start = cpu.mmu.peekPhysical(base);
    if (start === undefined || limit === 0 || cpu.mode === "real") return [];
    const length = Math.min((limit >>> 0) + 1, name === "the TSS" ? TSS_SIZE : LONGEST_TABLE);
    return [{ name, start, length, isLive: () => register()?.base === base && cpu.mode !== "real" }];
  });
}

function pageTables({ cpu, journal }: Inquiry): Victim[] {
  const current = cpu.mmu.mode.enabled ? structures(cpu).filter((start) => start < cpu.memory.size) : [];
  return [...new Set([...journal.tables, ...current.slice(0, MOST_UNUSED_TABLES)])].map((start) => ({
    name: "a page table",
    start,
    length: Page.Size,
    isSteady: true,
    isLive: () => cpu.mmu.mode.enabled && structures(cpu).includes(start),
  }));
}

/** The addresses of the current address space's directories and tables. */
function structures({ mmu, memory }: Cpu): number[] {
  const { format, cr3, pointers, largePages } = mmu.mode;
  const tablesOf = (entries: readonly number[]): number[] =>
    entries
      .filter((entry) => entry & PageBit.Present && !(largePages && entry & PageBit.Large))
      .map((entry) => (entry & Page.BaseMask) >>> 0);
  const directories = pointers ? tablesOf(pointers) : [(cr3 & Page.BaseMask) >>> 0];
  const entriesOf = (directory: number): number[] =>
    Array.from({ length: Page.Size / format.entrySize }, (_, index) =>
      memory.peekWord(directory + index * format.entrySize),
    );
  return [...directories, ...tablesOf(directories.flatMap(entriesOf))];
}

/** A stack that has reached the very code that pushes stops about there, so that is where to watch. */
function runningCode(inquiry: Inquiry): Victim[] {
  const { cpu, symbols } = inquiry;
  const top = stackTop(cpu);
  const start = cpu.mmu.peekPhysical(top);
  if (start === undefined) return [];
  const isRunning = (): boolean => {
    const distance = stackTop(cpu) - cpu.instructionAddress;
    return distance > 0 && distance <= 2 * MAX_LENGTH && symbols.isCode(stackTop(cpu) - 1) !== false;
  };
  return [
    { name: "the running code", start: Math.max(0, start - Page.Size), length: 2 * Page.Size, isLive: isRunning },
  ];
}

/** With a guard page the overflow harms nothing, but the processor has no stack on which to say so. */
export const stackOffItsPages: Diagnosis = (inquiry, { violation, during, time }) => {
  const { cpu } = inquiry;
  if (violation.rule !== "page" || violation.access !== Access.SupervisorWrite || !during || cpu.ring !== 0)
    return undefined;
  const top = stackTop(cpu);
  if ((top - violation.linear) >>> 0 > LONGEST_PUSH) return undefined;
  const isUsable = (linear: number): boolean => (cpu.mmu.inspect(linear).permitted & Access.SupervisorWrite) !== 0;
  let bottom = (violation.linear | Page.OffsetMask) + 1;
  while (!isUsable(bottom) && bottom - top < LARGEST_FRAME) bottom += Page.Size;
  if (!isUsable(bottom)) return undefined;
  // A stack that was never mapped has not overflowed: it must have been in use above.
  const wasAbove: Subscription = (found) =>
    cpu.mmu.watch(
      "write",
      bottom,
      LARGEST_FRAME,
      ({ linear }) => Math.abs(stackTop(cpu) - linear) <= LONGEST_PUSH && found(),
    );
  if (!inquiry.findLast(wasAbove, time, LOOK_BACK)) return undefined;
  const { culprit, notes } = blameGrowth(inquiry, time);
  return {
    id: "stack-overflow",
    severity: "fatal",
    culprit,
    message: "the kernel's stack has run out",
    details: [
      `Its lowest page begins at ${hex(bottom)}, and the processor has to push at ${hex(violation.linear)}. No handler can run without a stack.`,
      ...notes,
    ],
    help: "look for a recursion without end or a large local array, or give the stack more room.",
  };
};
