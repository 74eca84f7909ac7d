// Turns the machine's events into hits of the user's points. It serves both directions: going back is a replay too.
import { InputError } from "../common/errors.ts";
import { hex } from "../common/format.ts";
import { all, type Subscription } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { Context } from "../cpu/events.ts";
import { describeDelivery, describeException } from "../explain/violations.ts";
import type { Machine } from "../machine/machine.ts";
import { fromBytes, type GuestMemory } from "./guest-memory.ts";
import type { Point, Site, Trigger } from "./points.ts";
import { breakAtSite, isAtSite } from "./sites.ts";

type Detail =
  | { readonly kind: "break" }
  /** `address` is that of the bytes whose values are given. */
  | { readonly kind: "write" | "read"; readonly address: number; readonly old: bigint; readonly value: bigint }
  | { readonly kind: "event"; readonly text: string };

export interface Hit {
  readonly point: Point;
  readonly detail: Detail;
  /** The count at which a run forwards stops for it: before a breakpoint's instruction, and after any other step. */
  readonly time: number;
  /** The instruction that caused it. */
  readonly cause: Context;
  /** Why the condition could not be evaluated, which also stops the machine. */
  readonly conditionError?: string;
}

/** Says, once the step is over, what became of an event; undefined if it does not count after all. */
type Verdict = () => Detail | undefined;
type Of<Kind> = Trigger & { readonly kind: Kind };

/** Of a longer watch, only the bytes that were accessed are shown. */
const WIDEST_VALUE = 8;

export class Lookout {
  private readonly cpu: Cpu;
  private readonly suspects = new Map<Point, { cause: Context; verdicts: Verdict[] }>();
  private readonly values = new Map<Point, { value: bigint | undefined; cause: Context }>();
  private readonly disarm: () => void;

  constructor(
    private readonly machine: Machine,
    private readonly memory: GuestMemory,
    private readonly points: readonly Point[],
    private readonly onHit: (hit: Hit) => void,
    private readonly isMuted: (point: Point) => boolean,
  ) {
    this.cpu = machine.cpu;
    this.disarm = all(points.map((point) => this.arm(point)));
  }

  /** Whether `review` must be called after every step. Nothing changes in HLT, until an interrupt. */
  get needsSingleSteps(): boolean {
    return this.values.size > 0 && this.cpu.activity !== "halted";
  }

  /** Call this whenever the machine has stopped. Conditions then see what the step has done. */
  review(): void {
    for (const [point, { cause, verdicts }] of this.suspects) {
      const detail = verdicts.map((verdict) => verdict()).find((found) => found !== undefined);
      if (detail) this.report(point, detail, cause);
    }
    this.suspects.clear();
    for (const [point, { value: old, cause }] of this.values) {
      const value = this.sample(point);
      if (old === undefined || value === undefined || old === value) continue;
      this.report(point, { kind: "write", address: 0, old, value }, cause);
    }
  }

  /** Reports the breakpoints on the next instruction, when the machine has stopped before it for another reason. */
  arrive(): void {
    const { cpu } = this;
    const isMapped = cpu.mmu.peekPhysical(cpu.instructionAddress) !== undefined;
    if (!isMapped || cpu.activity !== "running" || cpu.isRepeating || cpu.takesInterrupt) return;
    for (const point of this.points) {
      if (point.trigger.kind === "break" && point.trigger.sites.some((site) => isAtSite(cpu, site))) {
        this.report(point, { kind: "break" }, cpu.context);
      }
    }
  }

  dispose(): void {
    this.disarm();
  }

  private arm(point: Point): () => void {
    const { trigger } = point;
    switch (trigger.kind) {
      case "break":
        return all(trigger.sites.map((site) => this.armSite(point, site)));
      case "watch":
        return all(this.armLinear(point, trigger), this.armPhysical(point, trigger));
      case "value":
        this.sample(point);
        return this.cpu.events.interrupt.on(() => this.machine.requestStop());
      default:
        return events(
          this.machine,
          trigger,
        )(({ text, cause }) => this.suspect(point, () => ({ kind: "event", text }), cause));
    }
  }

  private armSite(point: Point, site: Site): () => void {
    return breakAtSite(this.machine, site, () => {
      if (!this.isMuted(point)) this.report(point, { kind: "break" }, this.cpu.context);
    });
  }

  /** These listeners come before the access, and work in a page that is not mapped yet. */
  private armLinear(point: Point, watch: Of<"watch">): () => void {
    if (watch.space !== "linear") return () => {};
    const kinds = { change: ["write"], write: ["write"], read: ["read"], access: ["write", "read"] } as const;
    return all(
      kinds[watch.on].map((kind) =>
        this.cpu.mmu.watch(kind, watch.address, watch.length, ({ linear, length }) => {
          const shown = shownPart(watch, linear, length);
          const read = (): bigint => fromBytes(this.memory.peek(shown.address, shown.length));
          const old = read();
          this.suspect(point, () => verdictOn(watch, { kind, address: shown.address, old, value: read() }));
        }),
      ),
    );
  }

  /** These come after the write, and also see the BIOS, and the processor when it writes through another mapping. */
  private armPhysical(point: Point, watch: Of<"watch">): () => void {
    if (watch.on === "read") return () => {};
    const { memory } = this;
    const known = new Uint8Array(watch.length);
    known.set(memory.peek(watch.address, watch.length, watch.space));
    return all(
      memory.pieces(watch.address, watch.length, watch.space).map(({ physical, offset, length }) =>
        this.machine.memory.watchWrites(physical, length, (write) => {
          const start = watch.address + offset;
          if (memory.physicalOf(start, watch.space) !== physical) return;
          const shown = shownPart(watch, start + write.address - physical, write.length);
          const at = shown.address - watch.address;
          const old = fromBytes(known.subarray(at, at + shown.length));
          known.set(this.machine.memory.readBytes(physical, length), offset);
          const value = fromBytes(known.subarray(at, at + shown.length));
          this.suspect(point, () => verdictOn(watch, { kind: "write", address: shown.address, old, value }));
        }),
      ),
    );
  }

  private suspect(point: Point, verdict: Verdict, cause = this.cpu.context): void {
    if (this.isMuted(point)) return;
    const suspect = this.suspects.get(point) ?? { cause, verdicts: [] };
    suspect.verdicts.push(verdict);
    this.suspects.set(point, suspect);
    this.machine.requestStop();
  }

  private sample(point: Point): bigint | undefined {
    const { trigger } = point;
    const value = trigger.kind === "value" ? attempt(() => trigger.value.ask()) : undefined;
    const known = typeof value === "bigint" ? value : undefined;
    this.values.set(point, { value: known, cause: this.cpu.context });
    return known;
  }

  private report(point: Point, detail: Detail, cause: Context): void {
    const holds = attempt(() => point.condition?.ask() ?? true);
    const conditionError = holds instanceof InputError ? holds.message : undefined;
    if (holds) this.onHit({ point, detail, cause, conditionError, time: this.machine.now });
  }
}

function attempt<Result>(work: () => Result): Result | InputError {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

function shownPart(watch: Of<"watch">, accessed: number, length: number): { address: number; length: number } {
  if (watch.length <= WIDEST_VALUE) return watch;
  const address = Math.max(accessed, watch.address);
  return { address, length: Math.min(accessed + length, watch.address + watch.length) - address };
}

function verdictOn(watch: Of<"watch">, detail: Detail & { kind: "write" | "read" }): Detail | undefined {
  return watch.on === "change" && detail.old === detail.value ? undefined : detail;
}

/** A catchpoint's events, in words. */
function events(
  { cpu, board }: Machine,
  trigger: Exclude<Trigger, { kind: "break" | "watch" | "value" }>,
): Subscription<{ text: string; cause?: Context }> {
  const wants = (vector: number): boolean =>
    "vectors" in trigger && (trigger.vectors.length === 0 || trigger.vectors.includes(vector));
  return (caught) => {
    switch (trigger.kind) {
      case "exception":
        return cpu.events.exception.on((event) => {
          if (wants(event.vector)) caught({ text: describeException(cpu, event) });
        });
      case "interrupt":
        return cpu.events.interrupt.on((event) => {
          const counts = event.source !== "exception" || trigger.vectors.length > 0;
          if (counts && wants(event.vector)) caught({ text: describeDelivery(event), cause: event.from });
        });
      case "iret":
        return cpu.events.interruptReturn.on(({ from }) => caught({ text: "IRET", cause: from }));
      case "control":
        return cpu.events.controlRegister.on(({ register, old, value }) => {
          if (register === trigger.register) caught({ text: `CR${register} = ${hex(value)}, was ${hex(old)}` });
        });
      case "port":
        return board.ports.accesses.on(({ direction, port, size, value }) => {
          if (port + size <= trigger.first || port > trigger.last || direction !== (trigger.direction ?? direction))
            return;
          const [verb, way] = direction === "in" ? ["read", "from"] : ["wrote", "to"];
          caught({ text: `${verb} ${hex(value, 2 * size)} ${way} port ${hex(port, 2)}` });
        });
      case "magic":
        return cpu.events.magicBreak.on(() => caught({ text: "xchg bx, bx" }));
      default:
        return privilegeChanges(cpu, trigger.kind, (text) => caught({ text }));
    }
  };
}

function privilegeChanges(cpu: Cpu, kind: "mode" | "ring", caught: (text: string) => void): () => void {
  const describe = (): string => (kind === "mode" ? `${cpu.mode} mode` : `ring ${cpu.ring}`);
  let last = describe();
  return cpu.events.privilege.on(() => {
    const now = describe();
    if (now !== last) caught(`from ${last} to ${now}`);
    last = now;
  });
}
