// Proves that a guest will go on resetting the machine.
import { dequal } from "dequal";
import type { RamImage } from "../../memory/ram-image.ts";
import { CLOCK_PORTS, INPUT_PORTS } from "../board.ts";
import { Lap, type Observed } from "./lap.ts";

/** A test may wait for a kernel's greeting a few times over, to see that it restarts. */
const BOOTS_ALIKE = 8;

/**
 * Each boot starts from what a reset leaves alone: RAM, the disks, the CMOS and unread input. If a boot leaves all of
 * that as it found it, and does not ask the time, the next one does the same.
 */
export class RebootDetector {
  private last: { readonly ram: RamImage; readonly board: unknown } | undefined;
  private bootsAlike = 0;
  private lap: Lap | undefined;

  constructor(private readonly machine: Observed) {}

  /** Call when the guest has asked for a reset. If that is proved to go on, it says whether input could end it. */
  beforeReset(): { readonly wakesOnInput: boolean } | undefined {
    const { machine, last, lap } = this;
    const boot = { ram: machine.save().memory.ram, board: machine.board.saveNonVolatile() };
    const isAlike = last && dequal(last.board, boot.board) && last.ram.equals(boot.ram, machine.firmware?.keepsTimeIn);
    this.bootsAlike = isAlike ? this.bootsAlike + 1 : 0;
    this.last = boot;
    this.endLap();
    if (!lap || !isAlike) return undefined;
    const asksTime = lap.readsTimeStamp || lap.readsBiosTime || CLOCK_PORTS.some((port) => lap.portsRead.has(port));
    if (asksTime) return undefined;
    this.bootsAlike = 0;
    return { wakesOnInput: INPUT_PORTS.some((port) => lap.portsRead.has(port)) };
  }

  /** Watching a boot is slow, so it is done once in a row of boots that end alike. */
  afterReset(): void {
    if (this.bootsAlike === BOOTS_ALIKE) this.lap = new Lap(this.machine);
  }

  forget(): void {
    this.last = undefined;
    this.endLap();
  }

  private endLap(): void {
    this.lap?.end();
    this.lap = undefined;
  }
}
