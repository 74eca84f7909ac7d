// Stepping backwards. Each method only finds the count to go to, and leaves the machine there; the debugger then makes
// the way again with the user's points armed.
import { InputError } from "../common/errors.ts";
import type { Subscription } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { Delivery, InterruptSource } from "../cpu/events.ts";
import { type Instruction, MAX_LENGTH } from "../cpu/instruction.ts";
import { isInterruptReturn } from "../explain/operands.ts";
import type { History } from "../machine/history.ts";
import type { Machine } from "../machine/machine.ts";
import type { Frame } from "../symbols/backtrace.ts";
import type { GuestView } from "../symbols/guest-view.ts";
import type { LineAt } from "../symbols/symbols.ts";
import type { Journey } from "./journey.ts";
import type { Sliced } from "./sliced.ts";
import * as spots from "./spots.ts";
import { type Passes, passesOver } from "./stepper.ts";

/** A line that takes more steps than this is a loop, and is left by a search. */
const PATIENCE = 48;

export class BackStepper {
  /** A step was asked for at the start of history. */
  hasRunOut = false;
  private readonly machine: Machine;
  private readonly cpu: Cpu;

  constructor(
    private readonly journey: Journey,
    private readonly history: History,
    private readonly view: GuestView,
  ) {
    this.machine = journey.machine;
    this.cpu = view.cpu;
  }

  get isDone(): boolean {
    return this.hasRunOut || this.journey.isInterrupted;
  }

  /** Undoes what `Stepper.instruction` does. */
  *instruction(passes: Passes): Sliced<void> {
    yield* this.undo(passes);
    if (passes.pageFaults) yield* this.passRetries(passes);
  }

  private *undo(passes: Passes): Sliced<void> {
    const { cpu, machine } = this;
    for (;;) {
      const after = spots.spotOf(cpu);
      this.hasRunOut = machine.now <= this.history.start;
      if (this.hasRunOut || !(yield* this.journey.seek(machine.now - 1))) return;
      if (this.isHalted()) return yield* this.passIdleTicks(after);
      const instruction = this.nextInstruction();
      if (!instruction) return;
      if (isInterruptReturn(instruction)) {
        const source = yield* this.passHandler(after, passes);
        if (source === undefined || source === "software" || cpu.instructionAddress !== after.address) return;
        if (this.isHalted() && (yield* this.goToLast(this.executing(after.address - 1)))) return;
      } else {
        if (passes.calls && spots.isReturn(instruction)) yield* this.passCall(after);
        else if (passes.calls && cpu.isRepeating) yield* this.goToLast(this.executing(cpu.instructionAddress));
        return;
      }
    }
  }

  /** To the start of this line, or from there to the start of the line before. */
  *line(entersCalls: boolean): Sliced<void> {
    const { machine, journey } = this;
    const passes = { calls: !entersCalls, hardwareInterrupts: true, pageFaults: true };
    /** The earliest moment so far at which a statement of the line began. */
    let start: { line: LineAt; time: number } | undefined;
    for (let steps = 1; steps === 1 || machine.now > this.history.start; steps++) {
      yield* this.lineStep(passes);
      const { line } = this.view.here;
      if (this.isDone) return;
      if (!line || (start && line.isStatement && !spots.isSameLine(line, start.line))) break;
      if (steps % PATIENCE === 0) yield* this.leave(line);
      const here = this.view.here.line;
      if (here?.isStatement && here.start === this.cpu.instructionAddress) start = { line: here, time: machine.now };
    }
    if (start) yield* journey.seek(start.time);
  }

  /** To the call or the interrupted instruction for which `caller` waits. */
  *finish(caller: Frame | undefined): Sliced<void> {
    if (!caller) throw new InputError('"reverse-finish" is not meaningful in the outermost frame.');
    const spot = { address: caller.address, esp: caller.esp, ring: caller.ring, cr3: this.cpu.cr3 };
    const calling = spots.reaching(this.machine, this.callsBefore(caller.address, caller.code.size), () => {
      const now = spots.spotOf(this.cpu);
      return spots.isSameProcess(now, spot) && now.esp === spot.esp;
    });
    const isFound = yield* this.goToLast(caller.kind === "call" ? calling : this.interrupting(spot));
    if (!isFound && !this.journey.isInterrupted) {
      throw new InputError("History holds no call that led to this frame.");
    }
  }

  /** To the first attempt at the next instruction, if handlers have come between that and this one. */
  private *passRetries(passes: Passes): Sliced<void> {
    const { cpu, machine, journey } = this;
    while (!this.isDone && machine.now > this.history.start) {
      const [{ now }, retry] = [machine, spots.spotOf(cpu)];
      yield* journey.seek(now - 1);
      const instruction = this.nextInstruction();
      const source = instruction && isInterruptReturn(instruction) && (yield* this.passHandler(retry, passes));
      if (source && cpu.instructionAddress === retry.address && !this.isHalted()) continue;
      yield* journey.seek(now);
      return;
    }
  }

  /** A function with no lines is passed over, even by a step that enters calls. */
  private *lineStep(passes: Passes): Sliced<void> {
    const { now } = this.machine;
    yield* this.instruction(passes);
    if (passes.calls || this.view.here.line || this.hasRunOut) return;
    if (yield* this.journey.seek(now)) yield* this.instruction({ ...passes, calls: true });
  }

  /** All of HLT's idle ticks are one moment: the one just after the instruction. */
  private *passIdleTicks(after: spots.Spot): Sliced<void> {
    const { cpu, machine } = this;
    const wasHalted = after.address === cpu.instructionAddress;
    const { now } = machine;
    yield* this.goToLast(this.executing(cpu.instructionAddress - 1));
    if (!wasHalted && machine.now < now) yield* this.journey.seek(machine.now + 1);
  }

  /** From an IRET to where its handler was entered, if the step passes over that kind of handler. */
  private *passHandler(after: spots.Spot, passes: Passes): Sliced<InterruptSource | undefined> {
    if (!passes.calls && !passes.hardwareInterrupts && !passes.pageFaults) return undefined;
    const { now } = this.machine;
    const found = yield* this.journey.findLast(this.interrupting(after));
    const passed = found && passesOver(found.value, passes) ? found : undefined;
    yield* this.journey.seek(passed?.time ?? now);
    return passed?.value.source;
  }

  private *passCall(after: spots.Spot): Sliced<void> {
    const { cpu } = this;
    const inner = spots.stackPointer(cpu);
    const calling = spots.reaching(this.machine, this.callsBefore(after.address, cpu.cs.size), () => {
      const now = spots.spotOf(cpu);
      return spots.isSameProcess(now, after) && now.esp > inner && now.esp <= after.esp;
    });
    yield* this.goToLast(calling);
  }

  /** Out of a loop within one line: to where the function last came into the line. */
  private *leave(line: LineAt): Sliced<void> {
    const { view, machine } = this;
    const { address, symbol } = this.view.here;
    if (!symbol) return;
    const start = address - symbol.offset;
    const base = this.cpu.cs.base >>> 0;
    const others = [...spots.instructionsIn(view, { start, end: start + symbol.size })]
      .map(([at]) => at)
      .filter((at) => view.placeOf(at, base, "stepAt").line?.line !== line.line);
    const { now } = machine;
    if (!(yield* this.goToLast(spots.reaching(machine, [start, ...others], spots.sameFrame(view))))) return;
    const isInLine = (): boolean => view.here.line?.line === line.line;
    if (!isInLine()) yield* this.journey.seek(machine.now + 1);
    if (!isInLine()) yield* this.journey.seek(now);
  }

  /** Stays where it is, and returns false, if there was no such event. */
  private *goToLast(search: Subscription<unknown>): Sliced<boolean> {
    const { now } = this.machine;
    const found = yield* this.journey.findLast(search);
    yield* this.journey.seek(found?.time ?? now);
    return found !== undefined;
  }

  private executing(address: number): Subscription {
    return spots.reaching(this.machine, [address >>> 0]);
  }

  /** The interrupts that return to `spot`. */
  private interrupting(spot: spots.Spot): Subscription<Delivery> {
    const { cpu } = this;
    return (found) =>
      cpu.events.interrupt.on((event) => {
        const { address, esp, ring } = event.from;
        const from = { address, ring, cr3: cpu.cr3, esp: cpu.mode === "real" ? esp & 0xffff : esp };
        if (spots.continues(spot, from)) found(event);
      });
  }

  /** The addresses of what could be a CALL that returns to an address. */
  private callsBefore(address: number, codeSize: 2 | 4): number[] {
    return Array.from({ length: MAX_LENGTH }, (_, index) => (address - index - 1) >>> 0).filter((start) => {
      const instruction = this.view.instructionAt(start, codeSize);
      return instruction && spots.isCall(instruction) && start + instruction.length === address;
    });
  }

  private isHalted(): boolean {
    return this.cpu.activity === "halted";
  }

  private nextInstruction(): Instruction | undefined {
    const { cpu } = this;
    return cpu.takesInterrupt ? undefined : this.view.instructionAt(cpu.instructionAddress, cpu.cs.size);
  }
}
