// Which interrupt and exception handlers have been entered and not yet left.
import { all, type Unsubscribe } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { InterruptEvent } from "../cpu/events.ts";
import { Reg } from "../cpu/registers.ts";

/** A handler that keeps faulting nests without end, and only the outermost ones tell why. */
const DEEPEST = 64;

export interface OpenHandler extends InterruptEvent {
  readonly time: number;
  /** ESP at the handler's first instruction. */
  readonly esp: number;
  readonly ring: number;
}

export class OpenHandlers {
  /** The outermost first. */
  readonly stack: OpenHandler[] = [];

  constructor(private readonly cpu: Cpu) {}

  follow(): Unsubscribe {
    const { events } = this.cpu;
    return all(
      events.interrupt.on((event) => this.enter(event)),
      events.interruptReturn.on(() => this.stack.pop()),
    );
  }

  /** Drops the handlers that the guest has left without IRET: it is back in an outer ring, or above their frames. */
  dropAbandoned(ring: number, esp: number): void {
    const { stack } = this;
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const isLeft = ring === top.ring ? top.from.ring === ring && esp >= top.from.esp : ring > top.ring;
      if (!isLeft) return;
      stack.pop();
    }
  }

  private enter(event: InterruptEvent): void {
    const { cpu, stack } = this;
    this.dropAbandoned(event.from.ring, event.from.esp);
    if (stack.length === DEEPEST) stack.pop();
    stack.push({ ...event, time: cpu.counter.now, esp: cpu.registers[Reg.ESP] >>> 0, ring: cpu.ring });
  }
}
