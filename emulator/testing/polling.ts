import { Flag } from "../cpu/flags.ts";
import type { PortAccess } from "../devices/port-bus.ts";
import { KEYBOARD_PORTS, SERIAL_STATUS } from "../machine/board.ts";
import type { Machine } from "../machine/machine.ts";
import { SpinDetector } from "../machine/spin-detector.ts";

/** A device's answer to a command comes well within the time between two looks. */
const LOOKS_NEEDED = 2;

/**
 * Finds out that a guest does nothing but poll for input, when all input has been read. It would go on to its limit,
 * which takes minutes, since reading a port is slow.
 */
export class PollingWatch {
  private readonly spin: SpinDetector;
  private unwatch: (() => void) | undefined;
  private isInVain = false;
  private lastStep = 0;
  private looks = 0;

  constructor(private readonly machine: Machine) {
    this.spin = new SpinDetector(machine.cpu, { allowsPortReads: true });
  }

  /** While it is, call `afterSlice` after every single step. */
  get isLooking(): boolean {
    return this.spin.isLooking;
  }

  get isEndless(): boolean {
    return this.looks >= LOOKS_NEEDED;
  }

  afterSlice(): void {
    const { machine, spin } = this;
    if (machine.now === this.lastStep) return;
    this.lastStep = machine.now;
    if (!spin.isLooking) {
      this.start();
      return;
    }
    const isLoop = spin.observe() === "spinning";
    if (spin.isLooking) return;
    this.looks = isLoop && this.isInVain ? this.looks + 1 : 0;
    this.stop();
  }

  reset(): void {
    this.stop();
    this.looks = 0;
  }

  private start(): void {
    const { cpu, board, inputs } = this.machine;
    const { timer, other } = board.wakeSources();
    if ((cpu.flags.has(Flag.Interrupt) && (timer || other)) || Number.isFinite(inputs.nextTime)) {
      this.looks = 0;
      return;
    }
    this.isInVain = true;
    this.unwatch = board.ports.accesses.on((access) => {
      this.isInVain &&= this.findsNothing(access);
    });
    this.spin.start();
  }

  private stop(): void {
    this.spin.stop();
    this.unwatch?.();
    this.unwatch = undefined;
  }

  private findsNothing({ port }: PortAccess): boolean {
    const { keyboard, serial } = this.machine.board;
    return port === SERIAL_STATUS ? serial.queued === 0 : KEYBOARD_PORTS.includes(port) && keyboard.queued === 0;
  }
}
