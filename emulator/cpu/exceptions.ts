// What happens when an exception is raised, and when entering its handler raises another (SDM volume 3, chapter 6).
import type { Cpu } from "./cpu.ts";
import { DebugStatus } from "./debug-registers.ts";
import { Fault, hasErrorCode, Vector } from "./fault.ts";
import { Flag } from "./flags.ts";
import { enterHandler, type Interrupt } from "./interrupts.ts";

/** In an error code: the fault came while delivering an event that the program did not ask for. */
const EXTERNAL_BIT = 1;
/** #AC can recur for ever on a misaligned ring 3 stack, which locks a real processor up. */
const MAX_ATTEMPTS = 16;

/** An engine's own way into a handler. It returns false, with nothing done, unless the case is a plain one. */
export type QuickEntry = (fault: Fault) => boolean;

/** Delivers an exception, or the one that it turns into. After a triple fault the processor is shut down. */
export function deliverException(cpu: Cpu, first: Fault, returnAddress = cpu.eip, quickEntry?: QuickEntry): void {
  let fault = first;
  announce(cpu, fault);
  cpu.debug.pending = 0;
  if (quickEntry?.(fault)) return;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const { vector } = fault;
    const second = tryToEnter(cpu, {
      vector,
      source: "exception",
      eip: fault === first ? returnAddress : cpu.eip,
      eflags: savedFlags(cpu, restartsInstruction(fault)),
      errorCode: hasErrorCode(vector) ? fault.errorCode : undefined,
    });
    if (!second) return;
    announce(cpu, second);
    if (vector === Vector.DoubleFault) break;
    fault = second;
    if (makesDoubleFault(vector, second.vector)) {
      fault = new Fault(Vector.DoubleFault, 0, { rule: "double-fault" });
      announce(cpu, fault);
    }
  }
  cpu.activity = "shut-down";
  cpu.counter.endSlice();
}

/** Delivers an interrupt from the INTR pin. */
export function deliverInterrupt(cpu: Cpu, vector: number): void {
  cpu.activity = "running";
  const eflags = savedFlags(cpu, false);
  const fault = tryToEnter(cpu, { vector, source: "hardware", eip: cpu.eip, eflags, errorCode: undefined });
  if (fault) deliverException(cpu, fault);
}

export function debugException(cpu: Cpu, status: number): Fault {
  cpu.debug.report(status);
  return new Fault(Vector.Debug, 0, { rule: "debug", status });
}

export function announce(cpu: Cpu, { vector, errorCode, violation }: Fault): void {
  const { delivering } = cpu;
  cpu.delivering = undefined;
  if (!cpu.events.exception.active) return;
  const during = delivering && { vector: delivering.vector, source: delivering.source };
  cpu.events.exception.emit({ vector, errorCode: hasErrorCode(vector) ? errorCode : undefined, violation, during });
}

/** RF lets an instruction resume without tripping its own breakpoint again (section 17.3.1.1). */
function savedFlags(cpu: Cpu, restarts: boolean): number {
  return cpu.flags.value | (restarts || cpu.isRepeating ? Flag.Resume : 0);
}

/** Of the debug exceptions, only general detect comes from within an instruction. */
function restartsInstruction({ vector, violation }: Fault): boolean {
  return vector !== Vector.Debug || (violation.rule === "debug" && violation.status === DebugStatus.RegisterAccess);
}

function tryToEnter(cpu: Cpu, interrupt: Interrupt): Fault | undefined {
  try {
    enterHandler(cpu, interrupt);
    return undefined;
  } catch (thrown) {
    if (!(thrown instanceof Fault)) throw thrown;
    if (thrown.vector === Vector.PageFault) return thrown;
    return new Fault(thrown.vector, thrown.errorCode | EXTERNAL_BIT, thrown.violation);
  }
}

/** Table 6-5. Any other pair is handled one after the other. */
function makesDoubleFault(first: Vector, second: Vector): boolean {
  if (first === Vector.PageFault) return second === Vector.PageFault || isContributory(second);
  return isContributory(first) && isContributory(second);
}

function isContributory(vector: Vector): boolean {
  return vector === Vector.DivideError || (vector >= Vector.InvalidTss && vector <= Vector.GeneralProtection);
}
