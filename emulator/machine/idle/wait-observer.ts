// Proves that a guest which interrupts keep waking is nevertheless stuck in a wait.
import { all, type Unsubscribe } from "../../common/signal.ts";
import { ALL_ADDRESSES } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import type { ExecutionEvent, InterruptSource } from "../../cpu/events.ts";
import { type Instruction, Kind } from "../../cpu/instruction.ts";
import { peekOperand } from "../../cpu/peek.ts";
import { Reg } from "../../cpu/registers.ts";
import { type CpuState, saveCpu } from "../../cpu/state.ts";
import type { AccessEvent } from "../../memory/mmu.ts";
import { UNBACKED } from "../../memory/physical.ts";
import type { Observed } from "./lap.ts";
import { isSameProcessor } from "./state.ts";

const INTERRUPTS_WATCHED = 4;
/** Of the waiting code, after each interrupt. */
const STEPS_WATCHED = 400;
const MOST_STEPS = 50_000;
/** What a handler needs to count, to acknowledge its interrupt and to return. None of it chooses what comes next. */
const COUNTS = /^(mov|lea|add|adc|sub|inc|dec|push.*|pop.*|leave|nop|cli|sti|out|ret|iret.*)$/;
const USES_ACCUMULATOR = /^(i?mul|i?div|scas.*|xlat.*)$/;

/** One run of a handler. */
interface HandlerRun {
  /** The steps that it took, what went into its choices, and the words outside its stack and the ports that it used. */
  readonly trace: number[];
  readonly written: Set<number>;
}

/**
 * Follows a few interrupts, and the code between them. The wait is in vain if that code comes round to the same state,
 * changes nothing, touches no device and reads nothing that the handlers write; and if the handlers only count. One
 * whose counter goes into a choice may be keeping a time-out. That shows, as its runs then compare different values.
 */
export class WaitObserver {
  verdict: "in vain" | "may end" | undefined;
  private readonly cpu: Cpu;
  private readonly stopFollowing: Unsubscribe;
  private stopTracing: Unsubscribe | undefined;
  private readonly handlers: InterruptSource[] = [];
  private readonly runs: HandlerRun[] = [];
  private steps = 0;
  private stepsSinceInterrupt = 0;
  private instruction: Instruction | undefined;
  /** The operands from which a handler's flags last came. */
  private flagInputs: number[] = [];
  /** The waiting code's last state at each of its instructions. */
  private readonly states = new Map<number, CpuState>();
  private hasComeRound = false;
  /** The words that the waiting code reads without having written them. */
  private readonly awaited = new Set<number>();
  /** What it has written, by word and by instruction. */
  private readonly ownWords = new Set<number>();
  private readonly ownValues = new Map<string, number | undefined>();

  constructor(private readonly machine: Observed) {
    this.cpu = machine.cpu;
    const { events } = this.cpu;
    this.stopFollowing = all(
      events.interrupt.on(({ source }) => this.onInterrupt(source)),
      events.interruptReturn.on(() => this.handlers.pop()),
      events.timeStamp.on(() => this.stop()),
      machine.onOutput.on(() => this.stop()),
    );
  }

  stop(verdict: WaitObserver["verdict"] = "may end"): void {
    this.verdict ??= verdict;
    this.stopFollowing();
    this.pause();
  }

  /** Undefined while the waiting code runs. */
  private get run(): HandlerRun | undefined {
    return this.handlers.includes("hardware") ? this.runs.at(-1) : undefined;
  }

  private onInterrupt(source: InterruptSource): void {
    this.handlers.push(source);
    if (source !== "hardware") return;
    if (this.runs.length === INTERRUPTS_WATCHED) {
      this.stop(this.isInVain() ? "in vain" : "may end");
      return;
    }
    const { events, mmu } = this.cpu;
    this.runs.push({ trace: [], written: new Set() });
    this.stepsSinceInterrupt = 0;
    this.stopTracing ??= all(
      events.step.on((event) => this.onStep(event)),
      mmu.watch("read", 0, ALL_ADDRESSES, (event) => this.onAccess(event)),
      mmu.watch("write", 0, ALL_ADDRESSES, (event) => this.onAccess(event)),
      this.machine.board.ports.accesses.on(({ direction, port, value }) => {
        if (this.run && direction === "out") this.run.trace.push(port, value);
        else this.stop();
      }),
    );
  }

  private isInVain(): boolean {
    const { runs, awaited } = this;
    const changing = runs.flatMap(({ written }) => [...written]);
    const areAlike = runs.every(({ trace }) => trace.join() === runs[0].trace.join());
    return this.hasComeRound && areAlike && !changing.some((word) => awaited.has(word));
  }

  private pause(): void {
    this.stopTracing?.();
    this.stopTracing = undefined;
  }

  private onStep({ linear, instruction }: ExecutionEvent): void {
    const { run, states } = this;
    this.instruction = instruction;
    if (++this.steps > MOST_STEPS) this.stop();
    if (run) {
      run.trace.push(linear, ...this.inputsOfChoice(instruction));
      return;
    }
    if (!this.hasComeRound) {
      const [earlier, state] = [states.get(linear), saveCpu(this.cpu)];
      this.hasComeRound = earlier !== undefined && isSameProcessor(earlier, state);
      states.set(linear, state);
    }
    if (++this.stepsSinceInterrupt > STEPS_WATCHED) this.pause();
  }

  private inputsOfChoice({ form, destination, source }: Instruction): number[] {
    const { cpu, flagInputs } = this;
    const operands = [destination, source].map((operand) => peekOperand(cpu, operand));
    if (USES_ACCUMULATOR.test(form.mnemonic)) operands.push(cpu.registers[Reg.EAX]);
    if (form.writes) this.flagInputs = operands;
    const isZeroing = form.mnemonic === "xor" && source.kind === destination.kind && source.value === destination.value;
    if (isZeroing || COUNTS.test(form.mnemonic)) return [];
    return form.reads ? [...operands, ...flagInputs] : operands;
  }

  private onAccess({ physical, value }: AccessEvent): void {
    const { cpu, run } = this;
    const word = physical >>> 2;
    if (cpu.delivering?.source === "hardware") return;
    if (cpu.memory.locate(physical) === UNBACKED) this.stop();
    if (run) {
      if (this.isBeyondStack()) run.trace.push(word);
      if (value !== undefined) run.written.add(word);
    } else if (value === undefined) {
      if (!this.ownWords.has(word)) this.awaited.add(word);
    } else {
      const site = `${cpu.eip} ${physical}`;
      if (this.ownValues.has(site) && this.ownValues.get(site) !== value) this.stop();
      this.ownValues.set(site, value);
      this.ownWords.add(word);
    }
  }

  /** A handler's stack lies wherever the waiting code happened to be. */
  private isBeyondStack(): boolean {
    const operands = this.instruction ? [this.instruction.destination, this.instruction.source] : [];
    return operands.some(({ kind, base }) => kind === Kind.Memory && base !== Reg.ESP && base !== Reg.EBP);
  }
}
