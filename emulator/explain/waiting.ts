// Whether a guest that timer interrupts keep waking is nevertheless stuck in a wait.
import { all, type Unsubscribe } from "../common/signal.ts";
import { ALL_ADDRESSES } from "../common/sizes.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { ExecutionEvent, InterruptSource } from "../cpu/events.ts";
import { Word } from "../cpu/registers.ts";
import type { AccessEvent } from "../memory/mmu.ts";
import { UNBACKED } from "../memory/physical.ts";
import type { Journal } from "./journal.ts";

const INTERRUPTS_WATCHED = 4;
/** Of the waiting code, after each interrupt. */
const STEPS_WATCHED = 400;
const MOST_STEPS = 50_000;
const LOOKS_OUTSIDE = /^(in$|ins|out|rdtsc|rdmsr)/;

/**
 * Follows a few interrupts, and the code between them. The wait is in vain if that code goes round with the same
 * registers, changes nothing, touches no device, and reads nothing that the handlers write.
 */
export class WaitObserver {
  verdict: "in vain" | "may end" | undefined;
  private readonly cpu: Cpu;
  private readonly stopFollowing: Unsubscribe;
  private stopTracing: Unsubscribe | undefined;
  private readonly handlers: InterruptSource[] = [];
  private interrupts = 0;
  private steps = 0;
  private stepsSinceInterrupt = 0;
  private readonly states = new Set<string>();
  private hasComeRound = false;
  /** The words that the waiting code reads without having written them. */
  private readonly awaited = new Set<number>();
  private readonly ownWords = new Set<number>();
  private readonly ownValues = new Map<string, number | undefined>();
  private readonly handlerWords = new Set<number>();

  constructor(private readonly journal: Journal) {
    this.cpu = journal.cpu;
    const { events } = this.cpu;
    this.stopFollowing = all(
      events.interrupt.on(({ source }) => this.onInterrupt(source)),
      events.interruptReturn.on(() => this.handlers.pop()),
    );
  }

  stop(verdict: WaitObserver["verdict"] = "may end"): void {
    this.verdict ??= verdict;
    this.stopFollowing();
    this.pause();
  }

  private get isInHandler(): boolean {
    return this.handlers.includes("hardware");
  }

  private onInterrupt(source: InterruptSource): void {
    this.handlers.push(source);
    if (source !== "hardware") return;
    if (++this.interrupts > INTERRUPTS_WATCHED) {
      const dependsOnHandlers = [...this.awaited].some((word) => this.handlerWords.has(word));
      this.stop(this.hasComeRound && !dependsOnHandlers ? "in vain" : "may end");
      return;
    }
    const { events, mmu } = this.cpu;
    this.stepsSinceInterrupt = 0;
    this.stopTracing ??= all(
      events.step.on((event) => this.onStep(event)),
      mmu.watch("read", 0, ALL_ADDRESSES, (event) => this.onRead(event)),
      mmu.watch("write", 0, ALL_ADDRESSES, (event) => this.onWrite(event)),
    );
  }

  private pause(): void {
    this.stopTracing?.();
    this.stopTracing = undefined;
  }

  private onStep({ instruction }: ExecutionEvent): void {
    if (++this.steps > MOST_STEPS || this.journal.machine.isReplaying) this.stop();
    if (this.isInHandler) return;
    if (LOOKS_OUTSIDE.test(instruction.form.mnemonic)) this.stop();
    const state = this.cpu.words.subarray(0, Word.Eip + 1).join();
    this.hasComeRound ||= this.states.has(state);
    this.states.add(state);
    if (++this.stepsSinceInterrupt > STEPS_WATCHED) this.pause();
  }

  private onRead({ physical }: AccessEvent): void {
    if (this.isInHandler) return;
    if (this.cpu.memory.locate(physical) === UNBACKED) this.stop();
    if (!this.ownWords.has(physical >>> 2)) this.awaited.add(physical >>> 2);
  }

  private onWrite({ physical, value }: AccessEvent): void {
    if (this.isInHandler || this.cpu.delivering?.source === "hardware") {
      this.handlerWords.add(physical >>> 2);
      return;
    }
    const site = `${this.cpu.eip} ${physical}`;
    if (this.ownValues.has(site) && this.ownValues.get(site) !== value) this.stop();
    this.ownValues.set(site, value);
    this.ownWords.add(physical >>> 2);
  }
}
