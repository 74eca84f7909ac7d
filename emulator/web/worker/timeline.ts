import { grouped, hex } from "../../common/format.ts";
import { Vector } from "../../cpu/fault.ts";
import type { DiskTransfer } from "../../devices/disk.ts";
import { describeAccess } from "../../explain/page-words.ts";
import type { Machine } from "../../machine/machine.ts";
import { type LanePicture, type PageFault, TIMELINE_COLUMNS, type TimelinePicture } from "../protocol.ts";
import { Lane } from "./lane.ts";
import { rootOf } from "./spaces.ts";

const ZOOM_STEP = 8;

/** The page faults, CR3 loads and disk transfers of a run, and the part of them that is on view. */
export class Timeline {
  readonly faults = new Lane<PageFault>();
  private readonly loads = new Lane<number>();
  private readonly transfers = new Lane<DiskTransfer>();
  /** The last fault that the machine went through, also in a replay. */
  private passed: PageFault | undefined;
  /** Absent while the whole run is on view. */
  private window: { start: number; span: number } | undefined;

  constructor(private readonly machine: Machine) {
    const { cpu, board } = machine;
    cpu.events.exception.on(({ vector, errorCode = 0, violation }) => {
      if (vector !== Vector.PageFault || violation.rule !== "page") return;
      const { linear, access } = violation;
      const time = machine.now;
      const fault = { time, linear, access, errorCode, root: rootOf(cpu.mmu), instruction: cpu.instructionAddress };
      // Of the faults that end in a double fault, the first is the cause.
      if (this.passed?.time !== time) this.passed = fault;
      this.note(this.faults, fault);
    });
    cpu.events.controlRegister.on(({ register, value }) => {
      if (register === 3) this.note(this.loads, value);
    });
    for (const disk of board.allDisks) disk.transfers.on((transfer) => this.note(this.transfers, transfer));
    machine.onNewFuture.on((time) => {
      for (const lane of [this.faults, this.loads, this.transfers]) lane.forgetFrom(time);
      if (this.passed && this.passed.time >= time) this.passed = undefined;
    });
  }

  /** The latest page fault that is known, or the one that the next instruction is known to raise. */
  get fault(): PageFault | undefined {
    const { now } = this.machine;
    const kept = this.faults.latest(now)?.event;
    const { passed } = this;
    return passed && passed.time <= now && passed.time >= (kept?.time ?? 0) ? passed : kept;
  }

  zoom(direction: "in" | "out" | "all"): void {
    const whole = this.wholeSpan;
    const span = (this.window?.span ?? whole) * (direction === "in" ? 1 / ZOOM_STEP : ZOOM_STEP);
    if (direction === "all" || span >= whole) this.window = undefined;
    else this.centre(Math.max(TIMELINE_COLUMNS, Math.round(span)));
  }

  picture(): TimelinePicture {
    const { now } = this.machine;
    if (this.window && (now < this.window.start || now > this.window.start + this.window.span)) {
      this.centre(this.window.span);
    }
    const { start, span } = this.window ?? { start: 0, span: this.wholeSpan };
    const end = start + span;
    const lane = <Event>(name: string, events: Lane<Event>, label: (event: Event) => string): LanePicture => ({
      name,
      total: events.total,
      bars: events.bars(start, end, label),
    });
    const lanes = [
      lane("Page faults", this.faults, ({ access, linear }) => `page fault: ${describeAccess(access, linear)}`),
      lane("CR3 loads", this.loads, (value) => `CR3 loaded with ${hex(value)}`),
      lane("Disk transfers", this.transfers, describeTransfer),
    ];
    return { start, end, isZoomed: this.window !== undefined, lanes };
  }

  private get wholeSpan(): number {
    return Math.max(this.machine.furthest, TIMELINE_COLUMNS);
  }

  private centre(span: number): void {
    this.window = { start: Math.max(0, this.machine.now - Math.floor(span / 2)), span };
  }

  private note<Event>(lane: Lane<Event>, event: Event): void {
    if (!this.machine.isReplaying) lane.add(this.machine.now, event);
  }
}

function describeTransfer({ drive, operation, sector, count: sectors, failed }: DiskTransfer): string {
  const range = sectors === 1 ? `sector ${grouped(sector)}` : `${sectors} sectors from ${grouped(sector)}`;
  return `${failed ? "failed " : ""}${operation} of ${range} on ${drive}`;
}
