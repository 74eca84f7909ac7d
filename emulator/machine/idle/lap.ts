// What one lap of a suspected loop does that a comparison of states would not show.
import { Vector } from "../../boot/bios/rom.ts";
import type { Firmware } from "../../boot/firmware.ts";
import { all, type Signal, type Unsubscribe } from "../../common/signal.ts";
import { ALL_ADDRESSES } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import type { AccessEvent } from "../../memory/mmu.ts";
import { UNBACKED } from "../../memory/physical.ts";
import type { Board } from "../board.ts";
import type { InstructionClock } from "../clock.ts";
import type { Snapshot } from "../snapshot.ts";

/** The machine, as the detectors of this folder see it. */
export interface Observed {
  readonly cpu: Cpu;
  readonly board: Board;
  readonly clock: InstructionClock;
  readonly firmware: Firmware | undefined;
  readonly onOutput: Pick<Signal<unknown>, "on">;
  save(): Snapshot;
}

export class Lap {
  readonly portsRead = new Set<number>();
  /** Other than by reading a port: it wrote to one, or used memory-mapped registers. */
  drivesDevices = false;
  hasPrinted = false;
  hasFaulted = false;
  readsTimeStamp = false;
  readsBiosTime = false;
  readonly end: Unsubscribe;

  /** It watches until `end` is called. */
  constructor({ cpu, board, firmware, onOutput }: Observed) {
    const { mmu, memory, events } = cpu;
    const onAccess = ({ physical, length, value }: AccessEvent): void => {
      this.drivesDevices ||= memory.locate(physical) === UNBACKED;
      this.readsBiosTime ||= value === undefined && firmware?.keepsTimeIn(physical, length) === true;
    };
    this.end = all(
      mmu.watch("read", 0, ALL_ADDRESSES, onAccess),
      mmu.watch("write", 0, ALL_ADDRESSES, onAccess),
      board.ports.accesses.on(({ direction, port }) => {
        if (direction === "in") this.portsRead.add(port);
        else this.drivesDevices = true;
      }),
      firmware?.calls.on(({ vector }) => {
        this.readsBiosTime ||= vector === Vector.Time;
      }),
      onOutput.on(() => {
        this.hasPrinted = true;
      }),
      events.exception.on(() => {
        this.hasFaulted = true;
      }),
      events.timeStamp.on(() => {
        this.readsTimeStamp = true;
      }),
    );
  }

  get usesDevices(): boolean {
    return this.drivesDevices || this.portsRead.size > 0;
  }
}
