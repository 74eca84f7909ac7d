// The local APIC of the one processor, with its timer (Intel SDM volume 3, "Advanced Programmable Interrupt Controller").
import { Unsupported } from "../common/errors.ts";
import type { Size } from "../common/sizes.ts";
import { type ApicReceiver, Delivery, isVirtualWire, Message, partOfRegister } from "./apic-message.ts";
import { jittered } from "./crystal.ts";
import type { Clock, Line, Registers, Stateful, Timer } from "./wiring.ts";

export const LOCAL_APIC_ADDRESS = 0xfee0_0000;

/** Offsets divided by 16. */
const Register = {
  Id: 0x02,
  Version: 0x03,
  TaskPriority: 0x08,
  ProcessorPriority: 0x0a,
  Eoi: 0x0b,
  LogicalDestination: 0x0d,
  DestinationFormat: 0x0e,
  Spurious: 0x0f,
  InService: 0x10,
  LevelTriggered: 0x18,
  Requested: 0x20,
  ErrorStatus: 0x28,
  Command: 0x30,
  CommandHigh: 0x31,
  Timer: 0x32,
  Thermal: 0x33,
  Performance: 0x34,
  Lint0: 0x35,
  Lint1: 0x36,
  Error: 0x37,
  InitialCount: 0x38,
  CurrentCount: 0x39,
  Divide: 0x3e,
} as const;
const REGISTERS = 0x40;

const WRITABLE_BITS: Readonly<Record<number, number | undefined>> = {
  [Register.Id]: 0xff00_0000,
  [Register.TaskPriority]: 0xff,
  [Register.LogicalDestination]: 0xff00_0000,
  [Register.DestinationFormat]: 0xf000_0000,
  [Register.Spurious]: 0x3ff,
  [Register.Command]: 0xc_cfff,
  [Register.CommandHigh]: 0xff00_0000,
  [Register.Timer]: 0x3_00ff,
  [Register.Thermal]: 0x1_07ff,
  [Register.Performance]: 0x1_07ff,
  [Register.Lint0]: 0x1_a7ff,
  [Register.Lint1]: 0x1_a7ff,
  [Register.Error]: 0x1_00ff,
  [Register.InitialCount]: 0xffff_ffff,
  [Register.Divide]: 0xb,
};

/** An integrated APIC with six local vectors. */
const VERSION = 0x5_0014;
const SOFTWARE_ENABLED = 0x100;
const PERIODIC = 0x2_0000;
const ASSERT = 0x4000;
const Shorthand = { None: 0, Others: 3 } as const;
const BROADCAST = 0xff;
const FLAT_MODEL = 0xf;
const PRIORITY_CLASS = 0xf0;
const FIRST_LEGAL_VECTOR = 16;
const ErrorBit = { SentIllegalVector: 0x20, ReceivedIllegalVector: 0x40 } as const;
const UNSUPPORTED_DELIVERIES: Readonly<Record<number, string | undefined>> = {
  [Delivery.Smi]: "an SMI",
  [Delivery.Nmi]: "an NMI",
  [Delivery.Init]: "an INIT",
};
/** The timer's bus runs at 1 GHz, as in QEMU, for which kernels that never calibrate it chose their counts. */
const BUS_MEGAHERTZ = 1000;

interface LocalApicState {
  registers: Uint32Array;
  /** The global enable bit of IA32_APIC_BASE. */
  enabled: boolean;
  /** Errors since the error status register was last written. */
  errors: number;
  /** The timer's count was `countAtStart` at tick `start`. */
  start: number;
  countAtStart: number;
}

/** As a BIOS leaves it: enabled, and passing on the 8259's interrupts. */
function powerOnState(): LocalApicState {
  const registers = new Uint32Array(REGISTERS).fill(Message.Masked, Register.Timer, Register.Error + 1);
  registers[Register.Version] = VERSION;
  registers[Register.DestinationFormat] = 0xffff_ffff;
  registers[Register.Spurious] = SOFTWARE_ENABLED | Message.Vector;
  registers[Register.Lint0] = Delivery.External;
  registers[Register.Lint1] = Delivery.Nmi;
  return { registers, enabled: true, errors: 0, start: 0, countAtStart: 0 };
}

export class LocalApic implements Registers, ApicReceiver, Stateful<LocalApicState> {
  private state = powerOnState();
  private readonly timer: Timer;

  /** `output` is driven after every change, also of `passesPic`. `endOfLevel` tells the I/O APIC of an EOI. */
  constructor(
    private readonly clock: Clock,
    private readonly output: Line,
    private readonly endOfLevel: (vector: number) => void,
  ) {
    this.timer = clock.timer(() => {
      this.request(this.registers[Register.Timer] & Message.Vector, false);
      this.schedule();
    });
  }

  /** Bit 11 of IA32_APIC_BASE. Without it the processor behaves as if it had no APIC. */
  get enabled(): boolean {
    return this.state.enabled;
  }

  set enabled(enabled: boolean) {
    if (enabled === this.state.enabled) return;
    this.state = { ...powerOnState(), enabled };
    this.timer.cancel();
    this.update();
  }

  /** Whether the 8259's output reaches the processor. */
  get passesPic(): boolean {
    return isVirtualWire(this.registers[Register.Lint0]);
  }

  get interrupting(): boolean {
    return this.outranksProcessor(this.highest(Register.Requested));
  }

  /** Whether the timer is going to interrupt the processor with no help from the guest. */
  get willInterrupt(): boolean {
    return this.timer.deadline !== Infinity && this.outranksProcessor(this.registers[Register.Timer] & Message.Vector);
  }

  /** The processor takes the highest request. Returns its vector. */
  acknowledge(): number {
    if (!this.interrupting) return this.registers[Register.Spurious] & Message.Vector;
    const vector = this.highest(Register.Requested);
    this.setBit(Register.Requested, vector, false);
    this.setBit(Register.InService, vector, true);
    if (this.timer.deadline === Infinity) this.schedule();
    this.update();
    return vector;
  }

  receive(message: number, destination: number): boolean {
    if (!this.isAddressed(message, destination)) return false;
    this.deliver(message);
    return true;
  }

  wouldInterrupt(message: number, destination: number): boolean {
    if (!this.isAddressed(message, destination)) return false;
    const delivery = message & Message.Delivery;
    if (delivery > Delivery.LowestPriority) return delivery in UNSUPPORTED_DELIVERIES;
    return this.outranksProcessor(message & Message.Vector);
  }

  read(offset: number): number {
    if (!this.state.enabled) return -1;
    const index = offset >> 4;
    if (index === Register.ProcessorPriority) return partOfRegister(this.priority, offset);
    if (index === Register.CurrentCount) return partOfRegister(this.currentCount, offset);
    return index < REGISTERS ? partOfRegister(this.registers[index], offset) : 0;
  }

  isSteady(offset: number): boolean {
    return offset >> 4 !== Register.CurrentCount;
  }

  write(offset: number, _size: Size, value: number): void {
    if (!this.state.enabled || offset & 0xf) return;
    const { registers } = this;
    const index = offset >> 4;
    const retimes = index === Register.Timer || index === Register.Divide || index === Register.InitialCount;
    if (retimes) this.startCounting(index === Register.InitialCount ? value >>> 0 : this.currentCount);
    const writable = WRITABLE_BITS[index];
    if (writable) registers[index] = (registers[index] & ~writable) | (value & writable);
    if (!this.isSoftwareEnabled) this.maskLocalVectors();
    if (retimes || index === Register.Spurious) this.schedule();
    if (index === Register.Eoi) this.endInterrupt();
    if (index === Register.Command) this.sendIpi(registers[index]);
    if (index === Register.ErrorStatus) {
      registers[index] = this.state.errors;
      this.state.errors = 0;
    }
    this.update();
  }

  reset(): void {
    this.state = powerOnState();
    this.timer.cancel();
    this.update();
  }

  save(): LocalApicState {
    return { ...this.state, registers: this.registers.slice() };
  }

  restore(state: LocalApicState): void {
    this.state = { ...state, registers: state.registers.slice() };
  }

  private get registers(): Uint32Array {
    return this.state.registers;
  }

  private get isSoftwareEnabled(): boolean {
    return this.state.enabled && (this.registers[Register.Spurious] & SOFTWARE_ENABLED) !== 0;
  }

  private get priority(): number {
    return Math.max(this.registers[Register.TaskPriority], this.highest(Register.InService) & PRIORITY_CLASS);
  }

  private outranksProcessor(vector: number): boolean {
    return vector >= FIRST_LEGAL_VECTOR && (vector & PRIORITY_CLASS) > this.priority && this.isSoftwareEnabled;
  }

  /** The highest vector in one of the 256-bit registers, or 0. */
  private highest(first: number): number {
    for (let word = 7; word >= 0; word--) {
      const bits = this.registers[first + word];
      if (bits !== 0) return word * 32 + 31 - Math.clz32(bits);
    }
    return 0;
  }

  private hasBit(first: number, vector: number): boolean {
    return (this.registers[first + (vector >> 5)] & (1 << (vector & 31))) !== 0;
  }

  private setBit(first: number, vector: number, set: boolean): void {
    if (set !== this.hasBit(first, vector)) this.registers[first + (vector >> 5)] ^= 1 << (vector & 31);
  }

  private update(): void {
    this.output(this.interrupting);
  }

  /** LINT0 is spared: kernels that switch the APIC off this way expect to go on with the 8259, as on QEMU. */
  private maskLocalVectors(): void {
    for (let index: number = Register.Timer; index <= Register.Error; index++) {
      if (index !== Register.Lint0) this.registers[index] |= Message.Masked;
    }
  }

  private isAddressed(message: number, destination: number): boolean {
    const { registers } = this;
    if (!this.isSoftwareEnabled) return false;
    if (destination === BROADCAST) return true;
    if (!(message & Message.Logical)) return destination === registers[Register.Id] >>> 24;
    const own = registers[Register.LogicalDestination] >>> 24;
    if (registers[Register.DestinationFormat] >>> 28 === FLAT_MODEL) return (own & destination) !== 0;
    return own >> 4 === destination >> 4 && (own & destination & 0xf) !== 0;
  }

  private deliver(message: number): void {
    const delivery = message & Message.Delivery;
    const unsupported = UNSUPPORTED_DELIVERIES[delivery];
    if (unsupported) throw new Unsupported(`${unsupported} sent to the processor through the APIC`);
    if (delivery > Delivery.LowestPriority) return;
    this.request(message & Message.Vector, (message & Message.LevelTriggered) !== 0);
  }

  private request(vector: number, levelTriggered: boolean): void {
    if (vector < FIRST_LEGAL_VECTOR) {
      this.noteError(ErrorBit.ReceivedIllegalVector);
      return;
    }
    this.setBit(Register.Requested, vector, true);
    this.setBit(Register.LevelTriggered, vector, levelTriggered);
    this.update();
  }

  private noteError(bit: number): void {
    this.state.errors |= bit;
    const entry = this.registers[Register.Error];
    const vector = entry & Message.Vector;
    if (!(entry & Message.Masked) && vector >= FIRST_LEGAL_VECTOR) this.request(vector, false);
  }

  private endInterrupt(): void {
    const vector = this.highest(Register.InService);
    this.setBit(Register.InService, vector, false);
    if (this.hasBit(Register.LevelTriggered, vector)) this.endOfLevel(vector);
  }

  /** Messages to other processors go nowhere, and so does the "INIT de-assert" that kernels broadcast at start-up. */
  private sendIpi(command: number): void {
    const shorthand = command >> 18;
    const delivery = command & Message.Delivery;
    const message = command & ~Message.LevelTriggered;
    if (delivery === Delivery.Init && command & Message.LevelTriggered && !(command & ASSERT)) return;
    if (delivery <= Delivery.LowestPriority && (command & Message.Vector) < FIRST_LEGAL_VECTOR) {
      this.noteError(ErrorBit.SentIllegalVector);
    }
    if (shorthand === Shorthand.None) this.receive(message, this.registers[Register.CommandHigh] >>> 24);
    else if (shorthand !== Shorthand.Others) this.receive(message, BROADCAST);
  }

  private get divisor(): number {
    const bits = this.registers[Register.Divide];
    return 1 << ((((bits >> 1) & 4) + (bits & 3) + 1) & 7);
  }

  private get counted(): number {
    return Math.floor(((this.clock.now - this.state.start) * BUS_MEGAHERTZ) / (this.clock.mips * this.divisor));
  }

  private get currentCount(): number {
    const left = this.state.countAtStart - this.counted;
    const initial = this.registers[Register.InitialCount];
    const reloads = this.registers[Register.Timer] & PERIODIC && this.state.countAtStart > 0;
    if (left > 0) return left;
    return reloads ? initial - (-left % initial) : 0;
  }

  private startCounting(count: number): void {
    this.state.countAtStart = count;
    this.state.start = this.clock.now;
  }

  /** While the timer is masked, or its last request is still waiting, running out changes nothing. */
  private schedule(): void {
    const entry = this.registers[Register.Timer];
    const count = this.currentCount;
    if (count === 0 || entry & Message.Masked || this.hasBit(Register.Requested, entry & Message.Vector)) {
      this.timer.cancel();
      return;
    }
    const cycles = (this.counted + count) * this.divisor;
    this.timer.at(jittered(this.clock, this.state.start + Math.ceil((cycles * this.clock.mips) / BUS_MEGAHERTZ)));
  }
}
