import { Page } from "../memory/page.ts";
import type { Cpu } from "./cpu.ts";
import { DebugStatus } from "./debug-registers.ts";
import { debugException, deliverException, type QuickEntry } from "./exceptions.ts";
import { Fault } from "./fault.ts";
import { Fetcher } from "./fetcher.ts";
import { Flag } from "./flags.ts";
import { type Instruction, MAX_LENGTH } from "./instruction.ts";
import { Word } from "./registers.ts";

/** What the run loop drives. */
export interface Engine {
  /** Executes until the counter's slice ends. The processor must not need single steps. */
  runSlice(): void;
  /** Drops the code that the engine has generated, and clears its tables in the arena. */
  forget?(): void;
  /** The same, for good. */
  dispose?(): void;
}

/** The reference engine. It is complete, and the translator falls back on it. */
export class Interpreter implements Engine {
  readonly fetcher: Fetcher;
  /** The tick at which breakpoints were last told, so that resuming from one does not hit it again. */
  breakpointTick = -1;

  constructor(private readonly cpu: Cpu) {
    this.fetcher = new Fetcher(cpu);
  }

  runSlice(): void {
    const { words } = this.cpu;
    while (words[Word.Remaining] > 0) this.runInPage();
  }

  /** Takes a step, and then more for as long as the fetch would only repeat the same checks on the same page. */
  runInPage(): void {
    const { cpu, fetcher } = this;
    const { words, cs } = cpu;
    let { eip } = cpu;
    let instruction = fetcher.cached();
    if (instruction === undefined) {
      this.step();
      return;
    }
    const { page } = fetcher;
    const { instructions } = page;
    const { shortcuts } = cpu.mmu.tlb;
    const { loads, size } = cs;
    const linear = (cs.base + eip) | 0;
    const pageNumber = linear >>> Page.Shift;
    const shortcut = shortcuts[pageNumber];
    const pageStart = (eip - (linear & Page.OffsetMask)) | 0;
    // An instruction that begins before this offset ends within the page, and within the limit.
    const end = cs.contains(pageStart, Page.Size) ? Page.Size - MAX_LENGTH : 0;
    try {
      do {
        // As `execute`, with EIP at hand.
        cpu.nextEip = (eip + instruction.length) | 0;
        instruction.execute(cpu, instruction);
        eip = cpu.nextEip;
        words[Word.Eip] = eip;
        const offset = (eip - pageStart) | 0;
        if (--words[Word.Remaining] <= 0 || offset < 0 || offset >= end) return;
        if (cs.loads !== loads || fetcher.page !== page || shortcuts[pageNumber] !== shortcut) return;
        instruction = instructions[offset];
      } while (instruction !== undefined && instruction.codeSize === size);
    } catch (thrown) {
      this.recover(thrown);
    }
  }

  /** Executes one instruction, or enters the handler of its fault. Returns the instruction if it completed. */
  step(isTraced = false): Instruction | undefined {
    try {
      const instruction = (isTraced ? undefined : this.fetcher.cached()) ?? this.fetchSlowly();
      if (instruction !== undefined) this.execute(instruction);
      return instruction;
    } catch (thrown) {
      this.recover(thrown);
      return undefined;
    }
  }

  /** The first half of a step that missed the cache. Undefined if a fault or a breakpoint came in its way. */
  prepare(): Instruction | undefined {
    try {
      return this.fetchSlowly();
    } catch (thrown) {
      this.recover(thrown);
      return undefined;
    }
  }

  /** The second half. */
  complete(instruction: Instruction): void {
    try {
      this.execute(instruction);
    } catch (thrown) {
      this.recover(thrown);
    }
  }

  /** Delivers the fault of the instruction at EIP, in place of that instruction. */
  raise(fault: Fault, quickEntry?: QuickEntry): void {
    deliverException(this.cpu, fault, this.cpu.eip, quickEntry);
    this.cpu.counter.tick(1);
  }

  /** One step with what the quick loop leaves out: the trap flag, the resume flag and the debug registers. */
  stepCarefully(): void {
    const { cpu } = this;
    const { flags, debug, counter } = cpu;
    const { now } = counter;
    const isTrapping = flags.has(Flag.Trap);
    const isResuming = flags.has(Flag.Resume) || cpu.isRepeating || cpu.isInStackShadow;
    const matches = isResuming ? 0 : debug.matchInstruction(cpu.instructionAddress);
    // A task's T bit can leave a trap pending outside any careful step.
    const status = matches | (cpu.isInStackShadow ? 0 : debug.pending);
    if (status) {
      this.raise(debugException(cpu, status));
      return;
    }

    const resume = flags.value & Flag.Resume;
    const { handlersEntered } = cpu;
    cpu.setFlags(0, Flag.Resume);
    counter.startSlice(now + 1);
    const instruction = this.step(cpu.events.step.active);
    if (counter.now === now) cpu.setFlags(resume, Flag.Resume);
    if (instruction === undefined) return;
    if (isTrapping && cpu.handlersEntered === handlersEntered) debug.pending |= DebugStatus.SingleStep;
    // After a load of SS the trap waits for the next instruction, which loads ESP.
    if (debug.pending && !cpu.isInStackShadow) this.trap();
  }

  /** A debug trap belongs to the step that caused it, and takes no tick of its own. */
  private trap(): void {
    const { cpu } = this;
    cpu.activity = "running";
    cpu.counter.tick(-1);
    this.raise(debugException(cpu, cpu.debug.pending));
  }

  private recover(thrown: unknown): void {
    if (!(thrown instanceof Fault)) throw thrown;
    this.raise(thrown);
  }

  private execute(instruction: Instruction): void {
    const { cpu } = this;
    const { words } = cpu;
    cpu.nextEip = (words[Word.Eip] + instruction.length) | 0;
    instruction.execute(cpu, instruction);
    words[Word.Eip] = cpu.nextEip;
    words[Word.Remaining]--;
  }

  /** Undefined if a breakpoint stopped the machine. */
  private fetchSlowly(): Instruction | undefined {
    const { cpu, fetcher } = this;
    const event = fetcher.fetch();
    const { now } = cpu.counter;
    if (
      fetcher.breakpoints.hasOffset(event.linear & Page.OffsetMask) &&
      !cpu.isRepeating &&
      now !== this.breakpointTick
    ) {
      this.breakpointTick = now;
      fetcher.breakpoints.notify(event);
      if (cpu.counter.remaining <= 0) return undefined;
    }
    if (cpu.events.step.active) cpu.events.step.emit(event);
    return event.instruction;
  }
}
