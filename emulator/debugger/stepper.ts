// Stepping forwards. Whatever may take long (a call, a handler, a loop within one line) runs to a breakpoint.
import { InputError } from "../common/errors.ts";
import { all, type Subscription } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { Delivery, InterruptEvent } from "../cpu/events.ts";
import { Vector } from "../cpu/fault.ts";
import { describeDelivery, describeException } from "../explain/violations.ts";
import type { Machine } from "../machine/machine.ts";
import type { Frame } from "../symbols/backtrace.ts";
import type { GuestView } from "../symbols/guest-view.ts";
import type { AddressRange, LineAt } from "../symbols/symbols.ts";
import type { Interruption, Journey } from "./journey.ts";
import type { Site } from "./points.ts";
import { breakAtSite } from "./sites.ts";
import type { Sliced } from "./sliced.ts";
import * as spots from "./spots.ts";

const FOREVER = Number.POSITIVE_INFINITY;
/** A line that takes more steps than this is a loop, and gets breakpoints around it. */
const PATIENCE = 24;
/** A page fault's handler that takes more ticks than this is not coming back. */
const LONGEST_PAGE_FAULT = 200_000_000;

/** What a step passes over. */
export interface Passes {
  /** CALL, INT and all of a REP. */
  readonly calls: boolean;
  readonly hardwareInterrupts: boolean;
  readonly pageFaults: boolean;
}

/** A step went into a handler. */
export interface Entry {
  /** The exception or the interrupt, in words. */
  readonly text: string;
  readonly event: InterruptEvent;
  readonly time: number;
  /** It is a page fault that `step` or `next` waited for in vain. */
  readonly neverReturns?: boolean;
}

type Leg = Sliced<Interruption | undefined>;

export class Stepper {
  /** Set if the last step ended at the start of a handler. */
  entry: Entry | undefined;
  private readonly machine: Machine;
  private readonly cpu: Cpu;

  constructor(
    private readonly journey: Journey,
    private readonly view: GuestView,
  ) {
    this.machine = journey.machine;
    this.cpu = view.cpu;
  }

  *instruction(passes: Passes): Leg {
    const { cpu, machine, journey } = this;
    for (;;) {
      const from = spots.spotOf(cpu);
      const instruction = this.view.instructionAt(from.address, cpu.cs.size);
      const next = { ...from, address: (from.address + (instruction?.length ?? 0)) >>> 0 };
      const interruption = yield* this.tick();
      const { entry } = this;
      if (interruption) return interruption;
      if (!entry) {
        const isUnfinished = instruction && (spots.isCall(instruction) || cpu.isRepeating);
        // A call of the very next instruction only pushes its address.
        if (!passes.calls || !isUnfinished || cpu.instructionAddress === next.address) return undefined;
        return yield* journey.forward(FOREVER, spots.returning(machine, next));
      }
      if (!passesOver(entry.event, passes)) return undefined;
      this.entry = undefined;
      if (entry.event.source === "software") {
        return yield* journey.forward(
          FOREVER,
          spots.either(spots.returning(machine, next), spots.resuming(machine, from)),
        );
      }
      const inHandler = yield* this.passHandler(entry, from);
      if (inHandler || this.entry || cpu.instructionAddress !== from.address) return inHandler;
      journey.retry();
    }
  }

  /** To the start of another line. With `leavesLoops`, a jump backwards does not count. */
  *line(entersCalls: boolean, leavesLoops = false): Leg {
    const { cpu } = this;
    const passes = { calls: !entersCalls, hardwareInterrupts: true, pageFaults: true };
    let line = this.lineHere();
    if (!line) return yield* this.instruction(passes);
    let ranges: AddressRange[] = [leavesLoops ? { start: this.functionStart() ?? line.start, end: line.end } : line];
    for (let steps = 1; ; steps++) {
      const interruption = steps % PATIENCE === 0 ? yield* this.leave(ranges, entersCalls) : yield* this.enter(passes);
      if (interruption === "entered") return undefined;
      if (interruption) return interruption;
      const now = this.lineHere();
      if (!now) return undefined;
      if (spots.isInside(ranges, cpu.instructionAddress)) continue;
      const isOther = !spots.isSameLine(now, line);
      if (isOther && now.isStatement && now.start === cpu.instructionAddress) return undefined;
      // In the middle of a line, as after a return, the step goes on to the end of that line.
      if (isOther && now.isStatement) [line, ranges] = [now, []];
      ranges.push(now);
    }
  }

  /** Until `caller`, a frame further out, goes on. */
  *finish(caller: Frame | undefined): Leg {
    if (!caller) throw new InputError('"finish" is not meaningful in the outermost frame.');
    return yield* this.journey.forward(FOREVER, this.returningTo(caller));
  }

  /** Until one of the sites is reached, or `caller` goes on. With `skipsRecursion`, deeper calls do not count. */
  *advance(sites: readonly Site[], caller: Frame | undefined, skipsRecursion: boolean): Leg {
    const { machine, journey } = this;
    const start = this.functionStart();
    const isSameFrame = spots.sameFrame(this.view);
    const counts = (): boolean =>
      machine.now > journey.origin && (!skipsRecursion || this.functionStart() !== start || isSameFrame());
    const arriving: Subscription = (reached) =>
      all(sites.map((site) => breakAtSite(machine, site, () => counts() && reached())));
    return yield* journey.forward(FOREVER, caller ? spots.either(arriving, this.returningTo(caller)) : arriving);
  }

  /** One step, or from HLT all the idle ticks and the step that ends them. */
  private *tick(): Leg {
    const { cpu, machine, journey } = this;
    const faults: string[] = [];
    this.entry = undefined;
    const entering: Subscription = (reached) =>
      all(
        cpu.events.exception.on((event) => faults.push(describeException(cpu, event))),
        cpu.events.interrupt.on((event) => {
          this.entry = { event, time: machine.now + 1, text: faults.join(", then ") || describeDelivery(event) };
          reached();
        }),
      );
    return yield* journey.forward(cpu.activity === "halted" ? FOREVER : machine.now + 1, entering);
  }

  /** A page fault that kills its process is worth seeing, so if the handler never returns, the step goes back to it. */
  private *passHandler(entry: Entry, interrupted: spots.Spot): Leg {
    const { machine, journey } = this;
    const isFault = entry.event.source === "exception";
    const deadline = isFault ? machine.now + LONGEST_PAGE_FAULT : FOREVER;
    const interruption = yield* journey.forward(deadline, spots.resuming(machine, interrupted));
    const isLost = interruption ? interruption.reason === "stopped" : machine.now >= deadline;
    if (!isFault || !isLost) return interruption;
    journey.dispose();
    if (!(yield* journey.seek(entry.time))) return { reason: "interrupted" };
    this.entry = { ...entry, neverReturns: true };
    return undefined;
  }

  /** One instruction of a line. A call is entered only if the code that it calls has lines. */
  private *enter(passes: Passes): Sliced<Interruption | "entered" | undefined> {
    const { cpu, machine, journey, view } = this;
    const from = spots.spotOf(cpu);
    const instruction = view.instructionAt(from.address, cpu.cs.size);
    const interruption = yield* this.instruction(passes);
    if (interruption) return interruption;
    if (this.entry && this.entry.event.source !== "software") return "entered";
    if (passes.calls || !instruction) return undefined;
    const next = { ...from, address: (from.address + instruction.length) >>> 0 };
    const hasCalled =
      this.entry !== undefined || (spots.isCall(instruction) && cpu.instructionAddress !== next.address);
    if (hasCalled && this.lineHere()) return (yield* this.passPrologue()) ?? "entered";
    if (!hasCalled && !cpu.isRepeating) return undefined;
    this.entry = undefined;
    return yield* journey.forward(FOREVER, spots.returning(machine, next));
  }

  private *passPrologue(): Leg {
    const { cpu, view } = this;
    const start = cpu.instructionAddress;
    const body = view.symbols.afterPrologue(start, view.peek);
    for (let steps = 0; steps < PATIENCE && spots.isInside([{ start, end: body }], cpu.instructionAddress); steps++) {
      const interruption = yield* this.instruction({ calls: true, hardwareInterrupts: true, pageFaults: true });
      if (interruption || this.entry) return interruption;
    }
    return undefined;
  }

  private *leave(ranges: readonly AddressRange[], entersCalls: boolean): Leg {
    const { machine, view } = this;
    const exits = spots.exitsOf(view, ranges, entersCalls);
    if (exits.includes(this.cpu.instructionAddress)) return undefined;
    return yield* this.journey.forward(FOREVER, spots.reaching(machine, exits, spots.sameFrame(view)));
  }

  private returningTo({ address, esp, ring, kind }: Frame): Subscription {
    const spot = { address, esp, ring, cr3: this.cpu.cr3 };
    const returning = spots.returning(this.machine, spot);
    return kind === "interrupt" ? spots.either(returning, spots.resuming(this.machine, spot)) : returning;
  }

  private lineHere(): LineAt | undefined {
    return this.view.here.line;
  }

  private functionStart(): number | undefined {
    const { address, symbol } = this.view.here;
    return symbol && address - symbol.offset;
  }
}

export function passesOver({ source, vector }: Delivery, passes: Passes): boolean {
  if (source === "exception") return vector === Vector.PageFault && passes.pageFaults;
  return source === "hardware" ? passes.hardwareInterrupts : passes.calls;
}
