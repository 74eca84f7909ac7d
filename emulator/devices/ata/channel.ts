// One ATA cable: the ports that a master and a slave share, their interrupt line, and how long they take.
import { Signal } from "../../common/signal.ts";
import { MICROSECOND } from "../crystal.ts";
import type { Disk } from "../disk.ts";
import type { Clock, Line, Registers, Stateful, Timer } from "../wiring.ts";
import { CdRom } from "./cd-rom.ts";
import { AbsentDrive, type Drive, type DriveState, Status } from "./drive.ts";
import { HardDisk } from "./hard-disk.ts";

/** The task file's ports follow the data port in this order. The first reads as the error register. */
const PARAMETERS = ["features", "count", "lbaLow", "lbaMid", "lbaHigh"] as const;
const Register = { Error: 0, Device: 5, StatusOrCommand: 6 } as const;
const Control = { NoInterrupts: 0x02, Reset: 0x04, HighBytes: 0x80 } as const;
const Device = { Slave: 0x10, AlwaysSet: 0xa0 } as const;
const EXECUTE_DIAGNOSTICS = 0x90;

/**
 * Drivers issue a command and only then get ready for its interrupt, which on no real drive comes at once. In a kernel
 * built without optimisation, going to sleep takes thousands of instructions.
 */
const INTERRUPT_DELAY = 100 * MICROSECOND;
const MOST_BUSY_TIME = 200 * MICROSECOND;

export interface AtaMisuse {
  /** "hda" to "hdd". */
  readonly drive: string;
  /**
   * A command during a transfer abandons that transfer. Data that comes unchecked, before the guest has read the status
   * or had the interrupt, works because this drive is quick. In the other cases the drive ignores the access.
   */
  readonly kind:
    | "command-while-busy"
    | "command-during-transfer"
    | "data-while-busy"
    | "data-without-request"
    | "data-unchecked";
}

interface AtaChannelState {
  readonly drives: readonly DriveState<unknown>[];
  readonly control: number;
  readonly busy: boolean;
  readonly interrupting: boolean;
  readonly unchecked: boolean;
}

export interface AtaPlace {
  readonly name: string;
  readonly disk: Disk | undefined;
}

export class AtaChannel implements Stateful<AtaChannelState> {
  readonly misuses = new Signal<AtaMisuse>();
  readonly dataPort: Registers = {
    read: (_offset, size) => (size === 4 ? this.readWord() | (this.readWord() << 16) : this.readWord()),
    write: (_offset, size, value) => {
      this.writeWord(value);
      if (size === 4) this.writeWord(value >>> 16);
    },
  };
  readonly taskFile: Registers = {
    read: (offset) => this.readRegister(offset),
    write: (offset, _size, value) => this.writeRegister(offset, value),
  };
  /** Reads as the status, without taking back the interrupt. */
  readonly controlPort: Registers = {
    read: () => this.readStatus(),
    write: (_offset, _size, value) => this.writeControl(value),
  };

  private readonly drives: readonly Drive[];
  private readonly isEmpty: boolean;
  private readonly busyTimer: Timer;
  private readonly interruptTimer: Timer;
  private selected: Drive;
  private control = 0;
  private busy = false;
  private interrupting = false;
  /** A real drive would be busy, and the guest cannot know that it no longer is. */
  private unchecked = false;

  constructor(
    private readonly clock: Clock,
    private readonly irq: Line,
    private readonly places: readonly [master: AtaPlace, slave: AtaPlace],
  ) {
    this.busyTimer = clock.timer(() => {
      this.busy = false;
    });
    this.interruptTimer = clock.timer(() => this.setInterrupt(true));
    this.isEmpty = places.every(({ disk }) => !disk);
    const complete = (): void => this.complete();
    this.drives = places.map(({ disk }, index) => {
      if (!disk) return new AbsentDrive(complete, index === 0 && !this.isEmpty);
      return disk.kind === "cdrom" ? new CdRom(disk, complete) : new HardDisk(disk, complete);
    });
    this.selected = this.drives[0];
  }

  /** Whether the interrupt line is going to rise with no help from the guest. */
  get willInterrupt(): boolean {
    return this.interruptTimer.deadline !== Infinity && !(this.control & Control.NoInterrupts);
  }

  reset(): void {
    this.control = 0;
    this.resetDrives();
  }

  save(): AtaChannelState {
    const { control, busy, interrupting, unchecked } = this;
    return { drives: this.drives.map((drive) => drive.save()), control, busy, interrupting, unchecked };
  }

  restore(state: AtaChannelState): void {
    for (const [index, drive] of this.drives.entries()) drive.restore(state.drives[index]);
    this.control = state.control;
    this.busy = state.busy;
    this.interrupting = state.interrupting;
    this.unchecked = state.unchecked;
    this.select(this.drives[0].registers.device);
  }

  private get status(): number {
    return this.busy && !this.isEmpty ? Status.Busy : this.selected.registers.status;
  }

  private readStatus(): number {
    this.unchecked = false;
    return this.status;
  }

  private readWord(): number {
    const { block } = this.selected;
    const { bytes, position } = block;
    if (this.busy || !block.toHost || position >= bytes.length) {
      this.refuseData();
      return 0;
    }
    if (this.unchecked && position === 0) this.report("data-unchecked");
    block.position = position + 2;
    const word = bytes[position] | (bytes[position + 1] << 8);
    if (block.position >= bytes.length) this.selected.blockDone();
    return word;
  }

  private writeWord(word: number): void {
    const { block } = this.selected;
    const { bytes, position } = block;
    if (this.busy || block.toHost || position >= bytes.length) {
      this.refuseData();
      return;
    }
    if (this.unchecked && position === 0) this.report("data-unchecked");
    bytes[position] = word;
    bytes[position + 1] = word >> 8;
    block.position = position + 2;
    if (block.position >= bytes.length) this.selected.blockDone();
  }

  private refuseData(): void {
    this.report(this.busy ? "data-while-busy" : "data-without-request");
  }

  private report(kind: AtaMisuse["kind"]): void {
    if (this.misuses.active) this.misuses.emit({ drive: this.places[this.drives.indexOf(this.selected)].name, kind });
  }

  private readRegister(offset: number): number {
    if (this.isEmpty) return 0;
    const { registers } = this.selected;
    switch (offset) {
      case Register.Error:
        return registers.error;
      case Register.Device:
        return registers.device | Device.AlwaysSet;
      case Register.StatusOrCommand:
        this.setInterrupt(false);
        return this.readStatus();
      default:
        return (registers[PARAMETERS[offset]] >> (this.control & Control.HighBytes ? 8 : 0)) & 0xff;
    }
  }

  /** Both drives hear every write, and the selected one obeys the command. */
  private writeRegister(offset: number, value: number): void {
    this.control &= ~Control.HighBytes;
    if (offset === Register.StatusOrCommand) this.writeCommand(value);
    else if (offset === Register.Device) this.writeDevice(value);
    else {
      const name = PARAMETERS[offset];
      for (const { registers } of this.drives) registers[name] = ((registers[name] & 0xff) << 8) | value;
    }
  }

  private writeDevice(value: number): void {
    for (const { registers } of this.drives) registers.device = value;
    this.select(value);
  }

  private select(device: number): void {
    this.selected = this.drives[device & Device.Slave ? 1 : 0];
  }

  private writeCommand(command: number): void {
    if (this.isEmpty) return;
    if (this.busy) {
      this.report("command-while-busy");
      return;
    }
    if (this.status & Status.DataRequest) this.report("command-during-transfer");
    this.interruptTimer.cancel();
    this.setInterrupt(false);
    this.unchecked = true;
    if (command === EXECUTE_DIAGNOSTICS) {
      this.resetDrives();
      this.complete();
    } else this.selected.execute(command);
  }

  private writeControl(value: number): void {
    const resetChanged = (value ^ this.control) & Control.Reset;
    this.control = value;
    if (resetChanged) {
      this.resetDrives();
      this.busy = (value & Control.Reset) !== 0;
    }
    this.setInterrupt(this.interrupting);
  }

  private resetDrives(): void {
    for (const drive of this.drives) drive.reset();
    this.writeDevice(0);
    this.busy = false;
    this.busyTimer.cancel();
    this.interruptTimer.cancel();
    this.setInterrupt(false);
  }

  /** The drive has done its work already. With a seed, it pretends for a while that it has not. */
  private complete(): void {
    const { now } = this.clock;
    const busyTime = this.clock.jitter(this.clock.ticks(MOST_BUSY_TIME));
    this.busy = busyTime > 0;
    this.unchecked = true;
    if (this.busy) this.busyTimer.at(now + busyTime);
    this.setInterrupt(false);
    this.interruptTimer.at(now + busyTime + this.clock.ticks(INTERRUPT_DELAY));
  }

  private setInterrupt(interrupting: boolean): void {
    this.interrupting = interrupting;
    if (interrupting) this.unchecked = false;
    this.irq(interrupting && !(this.control & Control.NoInterrupts));
  }
}
