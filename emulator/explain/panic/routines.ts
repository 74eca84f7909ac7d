// Kernels that stop inside a routine whose name says that they have given up.
import { InputError } from "../../common/errors.ts";
import type { Subscription } from "../../common/signal.ts";
import { suggestion } from "../../common/suggestions.ts";
import { type Instruction, Kind } from "../../cpu/instruction.ts";
import { Reg } from "../../cpu/registers.ts";
import { isReturn } from "../../symbols/control-flow.ts";
import { GuestView } from "../../symbols/guest-view.ts";
import type { Symbols } from "../../symbols/symbols.ts";
import type { Blame, Place } from "../finding.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { isInterruptReturn, setsStackPointer } from "../operands.ts";
import { currentCallers, currentPlace, currentStack } from "../places.ts";
import { kindOfName, PANIC_STEM, type PanicKind } from "./names.ts";

const DEEPEST_CALL = 32;
/** A routine that jumps to shared code to halt is on no stack. It is looked for only if it first ran this recently. */
const LONGEST_FAREWELL = 1 << 24;

export interface PanicCall {
  readonly routine: string;
  /** The line that called it. */
  readonly blame: Blame;
}

/** Notes when the kernel first enters each such routine, so that a guest which enters none needs no replay. */
export class PanicRoutines {
  private readonly entered: Map<string, { readonly linear: number; readonly time: number }>;
  private readonly mayHaveAny: boolean;

  /** Throws an InputError if one of the `extra` names is no symbol. */
  constructor(
    journal: Journal,
    symbols: Symbols,
    private readonly extra: readonly string[],
  ) {
    const { cpu } = journal;
    const view = new GuestView(cpu, symbols);
    for (const name of extra) checkName(symbols, name);
    this.entered = journal.datedMap();
    this.mayHaveAny = extra.length > 0 || symbols.mayMention(PANIC_STEM);
    const names = this.mayHaveAny ? symbols.names().filter((name) => this.kindOf(name)) : [];
    const entries = new Set(
      names.flatMap((name) => symbols.lookUp(name)).flatMap((it) => [it.address, it.loadAddress]),
    );
    journal.on(cpu.events.newCode, ({ linear }) => {
      if (!entries.has(linear) || cpu.ring !== 0) return;
      const name = view.placeOf(linear).symbol?.name ?? "";
      if (this.kindOf(name) && !this.entered.has(name)) this.entered.set(name, { linear, time: cpu.counter.now });
    });
  }

  /** The call that the guest is still inside. `hasStopped` says that it is never going to leave. */
  find(inquiry: Inquiry, hasStopped: boolean): PanicCall | undefined {
    const mayBeInlined = this.mayHaveAny && inquiry.situation.state === "idle";
    if (this.entered.size === 0 && !mayBeInlined) return undefined;
    return this.onStack(inquiry, hasStopped) ?? (hasStopped ? this.jumpedFrom(inquiry) : undefined);
  }

  private kindOf(name = ""): PanicKind | undefined {
    return this.extra.length > 0 || PANIC_STEM.test(name) ? kindOfName(name, this.extra) : undefined;
  }

  /** Of `assert_failed` and the `panic` that it calls, the outer one was called by the line that matters. */
  private onStack(inquiry: Inquiry, hasStopped: boolean): PanicCall | undefined {
    const stack = kernelStack(inquiry);
    const kinds = stack.map(({ symbol }) => this.kindOf(symbol));
    let index = kinds.lastIndexOf("gives up");
    if (index < 0 && hasStopped) index = kinds.indexOf("may give up");
    if (index < 0) return undefined;
    while (/assert/i.test(stack[index + 1]?.symbol ?? "") && kinds[index + 1]) index++;
    const [{ symbol: routine = "", address }, caller, ...callers] = stack.slice(index);
    if (caller?.address === address) return { routine, blame: { ...caller, time: inquiry.lastStep, callers } };
    const entry = this.lastEntry(inquiry, routine);
    return entry === undefined ? undefined : { routine, blame: callBefore(inquiry, entry) };
  }

  private jumpedFrom(inquiry: Inquiry): PanicCall | undefined {
    for (const [routine, { time }] of this.entered) {
      const entry = inquiry.present - time < LONGEST_FAREWELL ? this.lastEntry(inquiry, routine) : undefined;
      if (entry !== undefined && staysIn(inquiry, entry)) return { routine, blame: callBefore(inquiry, entry) };
    }
    return undefined;
  }

  private lastEntry(inquiry: Inquiry, routine: string): number | undefined {
    const { machine, present } = inquiry;
    const first = this.entered.get(routine);
    if (!first) return undefined;
    const entries: Subscription = (found) => machine.breakAt(first, () => machine.cpu.ring === 0 && found());
    return inquiry.findLast(entries, present, present - first.time + 1)?.time;
  }
}

/** Whether the code that begins at a moment runs to the present without a return, and on the same stack. */
export function staysIn(inquiry: Inquiry, entry: number, pushed = 0): boolean {
  const { cpu, present } = inquiry;
  inquiry.goto(entry);
  const top = (cpu.registers[Reg.ESP] >>> 0) + pushed;
  const isAbove = (limit: number): boolean => cpu.registers[Reg.ESP] >>> 0 >= limit;
  const leaves = (): boolean => {
    const instruction = inquiry.currentInstruction();
    return !isReturn(instruction) || isAbove(top - pushed);
  };
  const exits = inquiry.executions((it) => isReturn(it) || switchesStack(it), leaves);
  if (inquiry.findFirst(exits, entry, present)) return false;
  inquiry.goto(inquiry.lastStep);
  return pushed === 0 || !isAbove(top);
}

/** An epilogue takes ESP from EBP, and stays on its stack. */
function switchesStack(instruction: Instruction): boolean {
  const { form, source } = instruction;
  return (
    form.mnemonic === "lss" ||
    (setsStackPointer(instruction) && !(source.kind === Kind.Register && source.value === Reg.EBP))
  );
}

/** The kernel's part of the backtrace. A user program's `abort` is no panic. */
function kernelStack(inquiry: Inquiry): Place[] {
  const { cpu, view } = inquiry;
  inquiry.goto(inquiry.lastStep);
  if (cpu.ring !== 0) return [];
  const { place, callers } = currentStack(view, DEEPEST_CALL);
  const stack = [place, ...callers];
  const end = stack.findIndex(({ interruptedInRing }) => interruptedInRing);
  return end < 0 ? stack : stack.slice(0, end);
}

/** The step before a routine's first is the call or the jump, unless an interrupt came between them. */
function callBefore(inquiry: Inquiry, entry: number): Blame {
  const { view } = inquiry;
  inquiry.goto(entry - 1);
  const instruction = inquiry.currentInstruction();
  if (!instruction || !isInterruptReturn(instruction)) {
    return { ...currentPlace(view), time: entry - 1, callers: currentCallers(view) };
  }
  inquiry.goto(entry);
  const [caller = currentPlace(view), ...callers] = currentCallers(view);
  return { ...caller, time: entry, callers };
}

function checkName(symbols: Symbols, name: string): void {
  if (symbols.lookUp(name).length > 0) return;
  const names = symbols.names();
  const advice = names.length > 0 ? suggestion(name, names) : "; the image has none, so give --symbols";
  throw new InputError(`--panic: there is no symbol named ${JSON.stringify(name)}${advice}`);
}
