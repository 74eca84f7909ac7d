// The motherboard: which chip answers at which port, and where each interrupt line goes.
import { AtaChannel, type AtaPlace } from "../devices/ata/channel.ts";
import { Cmos } from "../devices/cmos.ts";
import { Disk } from "../devices/disk.ts";
import { IO_APIC_ADDRESS, IoApic } from "../devices/io-apic.ts";
import type { Keyboard } from "../devices/keyboard.ts";
import { KeyboardController } from "../devices/keyboard-controller.ts";
import { LOCAL_APIC_ADDRESS, LocalApic } from "../devices/local-apic.ts";
import { ParallelPort } from "../devices/parallel-port.ts";
import { Pic } from "../devices/pic.ts";
import { Pit } from "../devices/pit.ts";
import { PortBus, writeOnly } from "../devices/port-bus.ts";
import { SystemControl } from "../devices/system-control.ts";
import { Uart } from "../devices/uart.ts";
import { dmaController, floppyController, vbeDataPort } from "../devices/unmodelled.ts";
import { Vga } from "../devices/vga.ts";
import type { Clock, InterruptRequest, Line, Medium, Stateful } from "../devices/wiring.ts";
import { Page } from "../memory/page.ts";
import type { PhysicalMemory } from "../memory/physical.ts";

const Irq = { Timer: 0, Keyboard: 1, Serial: 4, Floppy: 6, Parallel: 7, Rtc: 8, Aux: 12, Ata0: 14, Ata1: 15 } as const;
const DRIVE_NAMES = ["hda", "hdb", "hdc", "hdd"];
const SECONDARY_MASTER = 2;
/** The ports that a guest reads as it polls for input. */
export const KEYBOARD_PORTS = [0x60, 0x64];
export const INPUT_PORTS = [...KEYBOARD_PORTS, 0x3fd];
/** Those from which it can tell the time: the PIT, its gate, the CMOS clock, and the VGA's retrace. */
export const CLOCK_PORTS = [0x40, 0x41, 0x42, 0x61, 0x71, 0x3da];
const DEBUG_PORT = 0xe9;
const DEFAULT_EXIT_PORT = { base: 0xf4, size: 4 };
/** Those of QEMU, of Bochs and older QEMUs, and of VirtualBox. */
const SLEEP_PORTS = [0x604, 0xb004, 0x4004];

export type OutputSource = "serial" | "debug-port" | "parallel";

export interface BoardWiring {
  readonly clock: Clock;
  readonly memory: PhysicalMemory;
  /** The processor's INTR. */
  readonly interrupt: Line;
  readonly a20: Line;
  reset(): void;
  powerOff(): void;
  exit(value: number): void;
  output(byte: number, from: OutputSource): void;
}

interface BoardConfig {
  readonly disks: readonly (Medium | undefined)[];
  readonly floppy?: Medium;
  readonly cdrom?: Medium;
  /** Null leaves it out. */
  readonly exitPort?: { readonly base: number; readonly size: number } | null;
}

/** What could still raise INTR if the guest executed nothing more. */
export interface WakeSources {
  /** The PIT will. */
  readonly timer: boolean;
  /** Another device will by itself, or INTR is high already. */
  readonly other: boolean;
  /** A further key or serial byte would. */
  readonly input: boolean;
}

/** The state of every chip and disk. The timers' deadlines are in the clock's snapshot, and A20 in the memory's too. */
export type BoardState = readonly unknown[];

/** The I/O APIC's pin 0 has the 8259's output, so the timer moves to pin 2. */
function pinOf(irq: number): number {
  return irq === Irq.Timer ? 2 : irq;
}

export class Board implements Stateful<BoardState> {
  readonly ports = new PortBus();
  /** The hard disks, hda to hdd. */
  readonly disks: readonly (Disk | undefined)[];
  readonly floppy: Disk | undefined;
  readonly cdrom: Disk | undefined;
  /** Every disk that there is, of any kind. */
  readonly allDisks: readonly Disk[];

  readonly pic: Pic;
  readonly localApic: LocalApic;
  readonly ioApic: IoApic;
  readonly pit: Pit;
  readonly cmos: Cmos;
  readonly system: SystemControl;
  readonly keyboardController: KeyboardController;
  readonly keyboard: Keyboard;
  readonly serial: Uart;
  readonly parallel: ParallelPort;
  readonly vga: Vga;
  readonly ata: readonly [primary: AtaChannel, secondary: AtaChannel];

  private readonly chips: readonly (Stateful<unknown> & { reset(): void })[];

  constructor(
    private readonly wiring: BoardWiring,
    config: BoardConfig,
  ) {
    const { clock, memory } = wiring;
    this.disks = DRIVE_NAMES.map((name, index) => {
      const medium = config.disks.at(index);
      return medium && new Disk(name, medium);
    });
    this.floppy = config.floppy && new Disk("floppy", config.floppy, "floppy");
    this.cdrom = config.cdrom && new Disk("cdrom", config.cdrom, "cdrom");
    this.allDisks = [...this.disks, this.floppy, this.cdrom].filter((disk) => disk !== undefined);

    const driveIntr = (): void => this.driveIntr();
    this.pic = new Pic(driveIntr);
    this.localApic = new LocalApic(clock, driveIntr, (vector) => this.ioApic.endOfInterrupt(vector));
    this.ioApic = new IoApic(this.localApic, () => this.rerouted());
    this.pit = new Pit(clock, this.line(Irq.Timer), () => this.edgeMatters(Irq.Timer));
    this.cmos = new Cmos(clock, this.line(Irq.Rtc), {
      memorySize: memory.size,
      disks: this.disks,
      floppy: this.floppy,
    });
    this.system = new SystemControl(wiring);
    this.keyboardController = new KeyboardController({
      clock,
      keyboardIrq: this.request(Irq.Keyboard),
      auxIrq: this.line(Irq.Aux),
      gate: this.system,
      reset: () => wiring.reset(),
    });
    this.keyboard = this.keyboardController.keyboard;
    this.serial = new Uart(clock, this.request(Irq.Serial), (byte) => wiring.output(byte, "serial"));
    this.parallel = new ParallelPort(this.line(Irq.Parallel), (byte) => wiring.output(byte, "parallel"));
    this.vga = new Vga(clock, memory);
    this.ata = [
      new AtaChannel(clock, this.line(Irq.Ata0), [this.place(0), this.place(1)]),
      new AtaChannel(clock, this.line(Irq.Ata1), [this.place(2), this.place(3)]),
    ];
    // The interrupt controllers come first, so that after a reset they see the lines as the others leave them.
    const { localApic, ioApic, pic, pit, cmos, system, keyboardController, serial, parallel, vga, ata } = this;
    this.chips = [localApic, ioApic, pic, pit, cmos, system, keyboardController, serial, parallel, vga, ...ata];

    this.attachChips();
    this.attachEmulatorPorts(config.exitPort === undefined ? DEFAULT_EXIT_PORT : config.exitPort);
    pic.acknowledged.on(() => pit.resume());
    pic.initialised.on(() => this.picInitialised());
    this.reset();
  }

  /** The processor's interrupt acknowledge cycle. Returns the vector. */
  acknowledgeInterrupt(): number {
    const fromPic = this.picIsWired && (this.pic.interrupting || !this.localApic.interrupting);
    return fromPic ? this.pic.acknowledge() : this.localApic.acknowledge();
  }

  wakeSources(): WakeSources {
    const { keyboardController, serial, ata } = this;
    return {
      timer: this.pit.willInterrupt && this.isHeard(Irq.Timer),
      other:
        this.intr ||
        this.localApic.willInterrupt ||
        (this.cmos.willInterrupt && this.isHeard(Irq.Rtc)) ||
        (ata[0].willInterrupt && this.isHeard(Irq.Ata0)) ||
        (ata[1].willInterrupt && this.isHeard(Irq.Ata1)) ||
        (keyboardController.willInterrupt && this.isHeard(Irq.Keyboard)) ||
        (serial.willInterrupt && this.isHeard(Irq.Serial)),
      input:
        (keyboardController.inputWouldInterrupt && this.isHeard(Irq.Keyboard)) ||
        (serial.inputWouldInterrupt && this.isHeard(Irq.Serial)),
    };
  }

  /** Whether IRQ 1 would get through to the processor. */
  get hearsKeyboard(): boolean {
    return this.isHeard(Irq.Keyboard);
  }

  /** A PC's reset. The disks, the CMOS and input that the guest has not read keep their content. */
  reset(): void {
    for (const chip of this.chips) chip.reset();
  }

  save(): BoardState {
    return [...this.chips, ...this.allDisks].map((part) => part.save());
  }

  /** What outlasts a reset, apart from the time of day. */
  saveNonVolatile(): unknown {
    const { cmos, keyboard, serial, allDisks } = this;
    return [cmos.settings, keyboard.queued, serial.queued, ...allDisks.map((disk) => disk.save())];
  }

  restore(state: BoardState): void {
    const parts: Stateful<unknown>[] = [...this.chips, ...this.allDisks];
    for (const [index, part] of parts.entries()) part.restore(state[index]);
    this.driveIntr();
  }

  private attachChips(): void {
    const { ports, pic, pit, system, keyboardController, ata } = this;
    ports.attach(0x00, 16, dmaController(1));
    ports.attach(0x20, 2, pic.master);
    ports.attach(0x40, 4, pit);
    ports.attach(0x60, 1, keyboardController.dataPort);
    ports.attach(0x61, 1, pit.portB);
    ports.attach(0x64, 1, keyboardController.commandPort);
    ports.attach(0x70, 2, this.cmos);
    ports.attach(0x92, 1, system.portA);
    ports.attach(0xa0, 2, pic.slave);
    ports.attach(0xc0, 32, dmaController(2));
    this.attachAta(0x170, 0x376, ata[1]);
    this.attachAta(0x1f0, 0x3f6, ata[0]);
    ports.attach(0x378, 3, this.parallel);
    ports.attach(0x3c0, 32, this.vga);
    const floppy = floppyController(this.wiring.clock, () => this.isHeard(Irq.Floppy));
    ports.attach(0x3f0, 6, floppy);
    ports.attach(0x3f8, 8, this.serial);
    ports.attach(0x4d0, 2, pic.elcr);
    // There is no PCI bus, but a configuration address must not spill into the reset port next door.
    const noPci = writeOnly(() => {});
    ports.attach(0xcf8, 1, noPci, 4);
    ports.attach(0xcf9, 1, system.resetPort);
    this.wiring.memory.mapDevice(IO_APIC_ADDRESS, Page.Size, this.ioApic);
    this.wiring.memory.mapDevice(LOCAL_APIC_ADDRESS, Page.Size, this.localApic);
  }

  private attachAta(base: number, controlPort: number, channel: AtaChannel): void {
    this.ports.attach(base, 1, channel.dataPort, 4);
    this.ports.attach(base + 1, 7, channel.taskFile);
    this.ports.attach(controlPort, 1, channel.controlPort);
  }

  /** The ports that only emulators have. */
  private attachEmulatorPorts(exitPort: BoardConfig["exitPort"]): void {
    const { ports, wiring, system } = this;
    ports.attach(DEBUG_PORT, 1, {
      read: () => DEBUG_PORT,
      write: (_offset, _size, byte) => wiring.output(byte, "debug-port"),
    });
    ports.attach(0x1cf, 1, vbeDataPort(), 2);
    ports.attach(0x8900, 1, system.shutdownPort);
    for (const port of SLEEP_PORTS) ports.attach(port, 1, system.sleepPort, 4);
    const exit = writeOnly((value) => wiring.exit(value >>> 0));
    if (exitPort) ports.attach(exitPort.base, exitPort.size, exit, 4);
  }

  private place(index: number): AtaPlace {
    const disk = this.disks[index] ?? (index === SECONDARY_MASTER ? this.cdrom : undefined);
    return { name: DRIVE_NAMES[index], disk };
  }

  /** Each line goes to both kinds of interrupt controller. */
  private line(irq: number): Line {
    return (high) => {
      this.pic.setIrq(irq, high);
      this.ioApic.setPin(pinOf(irq), high);
    };
  }

  private request(irq: number): InterruptRequest {
    return { set: this.line(irq), isHeard: () => this.isHeard(irq) };
  }

  private isHeard(irq: number): boolean {
    return (this.picIsWired && this.pic.wouldInterrupt(irq)) || this.ioApic.wouldInterrupt(pinOf(irq));
  }

  private edgeMatters(irq: number): boolean {
    return !this.pic.isRequested(irq) || !this.ioApic.isMasked(pinOf(irq));
  }

  private get picIsWired(): boolean {
    return this.localApic.passesPic || this.ioApic.passesPic;
  }

  private get intr(): boolean {
    return (this.pic.interrupting && this.picIsWired) || this.localApic.interrupting;
  }

  private driveIntr(): void {
    this.wiring.interrupt(this.intr);
  }

  private rerouted(): void {
    this.pit.resume();
    this.driveIntr();
  }

  /** Initialisation forgets every request, so input that was waiting to be read has to ask again. */
  private picInitialised(): void {
    this.pit.resume();
    this.keyboardController.holdInput();
    this.serial.holdInput();
  }
}
