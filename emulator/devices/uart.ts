// The 16550A serial port. It transmits at once. The host's input waits in a queue, and shows in the receiver one
// byte at a time, only while the guest is polling or has its interrupt enabled; so none is lost to a late start, an
// overrun or a cleared FIFO.
import type { Size } from "../common/sizes.ts";
import { MILLISECOND, SECOND } from "./crystal.ts";
import { InputQueue, type InputQueueState } from "./input-queue.ts";
import type { Clock, InterruptRequest, Registers, Stateful, Timer } from "./wiring.ts";

const Register = {
  Data: 0,
  InterruptEnable: 1,
  InterruptIdOrFifo: 2,
  LineControl: 3,
  ModemControl: 4,
  LineStatus: 5,
  ModemStatus: 6,
  Scratch: 7,
} as const;
const Enable = { Received: 0x01, TransmitterEmpty: 0x02, LineStatus: 0x04, ModemStatus: 0x08, All: 0x0f } as const;
const Cause = { ModemStatus: 0, None: 1, TransmitterEmpty: 2, Received: 4, LineStatus: 6, Timeout: 0x0c } as const;
const Fifo = { Enable: 0x01, ClearReceiver: 0x02, Trigger: 0xc0 } as const;
const ModemControl = { Dtr: 0x01, Rts: 0x02, Out1: 0x04, Out2: 0x08, Loopback: 0x10, All: 0x1f } as const;
const LineStatus = { DataReady: 0x01, Overrun: 0x02, TransmitterIdle: 0x60 } as const;
const ModemStatus = { Cts: 0x10, Dsr: 0x20, Ring: 0x40, Carrier: 0x80 } as const;
const DIVISOR_LATCH = 0x80;
const FIFOS_ENABLED = 0xc0;
const FIFO_SIZE = 16;
const TRIGGER_LEVELS = [1, 4, 8, 14];
const FASTEST_BAUD = 115_200;
const BITS_PER_CHARACTER = 10;
const TIMEOUT_CHARACTERS = 4;

/** Drivers end their set-up with a dummy read, so input waits this long after it. */
const SETTLING_TIME = 10 * MILLISECOND;
/** Sending takes one look at the line status. A second look in a row is for input. */
const POLLS_FOR_INPUT = 2;

interface Chip {
  divisor: number;
  interruptEnable: number;
  fifoControl: number;
  lineControl: number;
  modemControl: number;
  modemChanges: number;
  scratch: number;
  /** What the guest sent to itself in loopback mode. */
  looped: number[];
  /** Whether the first byte of the host's queue shows in the receiver. */
  offering: boolean;
  lastReceived: number;
  overrun: boolean;
  timedOut: boolean;
  transmitterEmptied: boolean;
  polls: number;
}

interface UartState {
  readonly chip: Chip;
  readonly input: InputQueueState;
}

function powerOnState(): Chip {
  return {
    divisor: FASTEST_BAUD / 9600,
    interruptEnable: 0,
    fifoControl: 0,
    lineControl: 0,
    modemControl: 0,
    modemChanges: 0,
    scratch: 0,
    looped: [],
    offering: false,
    lastReceived: 0,
    overrun: false,
    timedOut: false,
    transmitterEmptied: false,
    polls: 0,
  };
}

export class Uart implements Registers, Stateful<UartState> {
  private chip = powerOnState();
  private readonly input = new InputQueue();
  private readonly arrival: Timer;
  private readonly timeout: Timer;

  constructor(
    private readonly clock: Clock,
    private readonly irq: InterruptRequest,
    private readonly transmit: (byte: number) => void,
  ) {
    this.arrival = clock.timer(() => this.arrive());
    this.timeout = clock.timer(() => {
      this.chip.timedOut = true;
      this.update();
    });
  }

  /** Bytes from the host that the guest has not read yet. */
  get queued(): number {
    return this.input.length;
  }

  /** Whether a further byte from the host would raise the interrupt line. */
  get inputWouldInterrupt(): boolean {
    return this.mayRaiseForData && this.hasRoomForInput;
  }

  /** Whether the interrupt line is going to rise with no help from the guest or the host. */
  get willInterrupt(): boolean {
    const timingOut = this.mayRaiseForData && this.timeout.deadline !== Infinity;
    return timingOut || (this.queued > 0 && this.inputWouldInterrupt);
  }

  /** Input from the host. */
  receive(bytes: ArrayLike<number>): void {
    this.input.add(bytes);
    if (this.arrival.deadline === Infinity) this.expectInput(this.characterTime);
  }

  /** The guest is setting things up: takes back a byte that it has not read, to offer it again afterwards. */
  holdInput(): void {
    this.chip.offering = false;
    this.chip.polls = 0;
    this.receiverChanged();
    this.expectInput(this.clock.ticks(SETTLING_TIME));
  }

  read(offset: number): number {
    const { chip } = this;
    if (chip.lineControl & DIVISOR_LATCH && offset <= 1) return (chip.divisor >> (8 * offset)) & 0xff;
    switch (offset) {
      case Register.Data:
        return this.readData();
      case Register.InterruptEnable:
        return chip.interruptEnable;
      case Register.InterruptIdOrFifo:
        return this.readInterruptId();
      case Register.LineControl:
        return chip.lineControl;
      case Register.ModemControl:
        return chip.modemControl;
      case Register.LineStatus:
        return this.readLineStatus();
      case Register.ModemStatus:
        return this.readModemStatus();
      default:
        return chip.scratch;
    }
  }

  write(offset: number, _size: Size, value: number): void {
    const { chip } = this;
    if (chip.lineControl & DIVISOR_LATCH && offset <= 1) {
      chip.divisor = offset === 0 ? (chip.divisor & 0xff00) | value : (chip.divisor & 0xff) | (value << 8);
      return;
    }
    switch (offset) {
      case Register.Data:
        this.writeData(value);
        break;
      case Register.InterruptEnable:
        this.writeInterruptEnable(value & Enable.All);
        break;
      case Register.InterruptIdOrFifo:
        this.writeFifoControl(value);
        break;
      case Register.LineControl:
        chip.lineControl = value;
        if (value & DIVISOR_LATCH) this.holdInput();
        break;
      case Register.ModemControl:
        this.writeModemControl(value & ModemControl.All);
        break;
      case Register.Scratch:
        chip.scratch = value;
        break;
    }
  }

  /** The host's queue outlives a reset. */
  reset(): void {
    this.chip = powerOnState();
    this.holdInput();
  }

  save(): UartState {
    return { chip: structuredClone(this.chip), input: this.input.save() };
  }

  restore(state: UartState): void {
    this.chip = structuredClone(state.chip);
    this.input.restore(state.input);
  }

  private get characterTime(): number {
    return Math.ceil((this.clock.ticks(SECOND) * BITS_PER_CHARACTER * (this.chip.divisor || 1)) / FASTEST_BAUD);
  }

  private get isLoopback(): boolean {
    return (this.chip.modemControl & ModemControl.Loopback) !== 0;
  }

  private get hasFifo(): boolean {
    return (this.chip.fifoControl & Fifo.Enable) !== 0;
  }

  private get bytesReady(): number {
    return this.chip.looped.length + (this.chip.offering ? 1 : 0);
  }

  private get hasRoomForInput(): boolean {
    return this.bytesReady === 0 && !this.isLoopback;
  }

  private get mayRaiseForData(): boolean {
    return (this.chip.interruptEnable & Enable.Received) !== 0 && this.cause === Cause.None;
  }

  /** The pending interrupt of highest priority. */
  private get cause(): number {
    const { interruptEnable: enabled, overrun, timedOut, transmitterEmptied, modemChanges, fifoControl } = this.chip;
    if (enabled & Enable.LineStatus && overrun) return Cause.LineStatus;
    if (enabled & Enable.Received && this.bytesReady >= TRIGGER_LEVELS[fifoControl >> 6]) return Cause.Received;
    if (enabled & Enable.Received && timedOut) return Cause.Timeout;
    if (enabled & Enable.TransmitterEmpty && transmitterEmptied) return Cause.TransmitterEmpty;
    if (enabled & Enable.ModemStatus && modemChanges) return Cause.ModemStatus;
    return Cause.None;
  }

  /** The host's end is always ready. In loopback mode the four outputs come back as the four inputs. */
  private get modemInputs(): number {
    if (!this.isLoopback) return ModemStatus.Cts | ModemStatus.Dsr | ModemStatus.Carrier;
    const outputs = this.chip.modemControl;
    return (
      (outputs & ModemControl.Rts ? ModemStatus.Cts : 0) |
      (outputs & ModemControl.Dtr ? ModemStatus.Dsr : 0) |
      (outputs & ModemControl.Out1 ? ModemStatus.Ring : 0) |
      (outputs & ModemControl.Out2 ? ModemStatus.Carrier : 0)
    );
  }

  /** A PC gates this line with OUT2. QEMU does not, and kernels written on it leave OUT2 clear. */
  private update(): void {
    this.irq.set(this.cause !== Cause.None);
  }

  private expectInput(delay: number): void {
    const wanted = this.queued > 0 && this.chip.interruptEnable & Enable.Received;
    if (wanted) this.arrival.at(this.clock.now + delay);
    else this.arrival.cancel();
  }

  private arrive(): void {
    if (this.irq.isHeard()) this.offer();
    else this.expectInput(this.clock.ticks(MILLISECOND));
  }

  private offer(): void {
    if (this.queued === 0 || !this.hasRoomForInput) return;
    this.chip.offering = true;
    this.receiverChanged();
  }

  private receiverChanged(): void {
    this.chip.timedOut = false;
    if (this.hasFifo && this.bytesReady > 0) this.timeout.at(this.clock.now + TIMEOUT_CHARACTERS * this.characterTime);
    else this.timeout.cancel();
    this.update();
  }

  private readData(): number {
    const { chip } = this;
    chip.polls = 0;
    if (this.bytesReady === 0) return chip.lastReceived;
    chip.lastReceived = chip.looped.shift() ?? this.input.take();
    chip.offering = false;
    this.receiverChanged();
    this.expectInput(this.characterTime);
    return chip.lastReceived;
  }

  private readInterruptId(): number {
    const { cause } = this;
    if (cause === Cause.TransmitterEmpty) {
      this.chip.transmitterEmptied = false;
      this.update();
    }
    return cause | (this.hasFifo ? FIFOS_ENABLED : 0);
  }

  private readLineStatus(): number {
    const { chip } = this;
    chip.polls = Math.min(chip.polls + 1, POLLS_FOR_INPUT);
    const comesByInterrupt = chip.interruptEnable & Enable.Received && this.irq.isHeard();
    if (chip.polls === POLLS_FOR_INPUT && !comesByInterrupt) this.offer();
    const status = LineStatus.TransmitterIdle | (this.bytesReady > 0 ? LineStatus.DataReady : 0);
    if (!chip.overrun) return status;
    chip.overrun = false;
    this.update();
    return status | LineStatus.Overrun;
  }

  private readModemStatus(): number {
    const status = this.modemInputs | this.chip.modemChanges;
    this.chip.modemChanges = 0;
    this.update();
    return status;
  }

  private writeData(byte: number): void {
    const { chip } = this;
    chip.polls = 0;
    // The holding register is full for an instant, which gives the interrupt line a new edge.
    chip.transmitterEmptied = false;
    if (chip.interruptEnable) this.update();
    if (this.isLoopback) this.loopBack(byte);
    else this.transmit(byte);
    chip.transmitterEmptied = true;
    if (chip.interruptEnable) this.update();
  }

  /** On an overrun a FIFO keeps what it has, and the lone receive register is overwritten. */
  private loopBack(byte: number): void {
    const { chip } = this;
    const full = chip.looped.length === (this.hasFifo ? FIFO_SIZE : 1);
    if (!full) chip.looped.push(byte);
    else if (!this.hasFifo) chip.looped[0] = byte;
    chip.overrun ||= full;
    this.receiverChanged();
  }

  private writeInterruptEnable(value: number): void {
    const { chip } = this;
    const newlyEnabled = value & ~chip.interruptEnable;
    chip.interruptEnable = value;
    if (newlyEnabled & Enable.TransmitterEmpty) chip.transmitterEmptied = true;
    // A driver that switches this interrupt off and on all the time must not put its input off for ever.
    if (newlyEnabled & Enable.Received && this.arrival.deadline === Infinity)
      this.expectInput(this.clock.ticks(SETTLING_TIME));
    this.update();
  }

  private writeFifoControl(value: number): void {
    const { chip } = this;
    const control = value & Fifo.Enable ? value & (Fifo.Enable | Fifo.Trigger) : 0;
    const switched = (control ^ chip.fifoControl) & Fifo.Enable;
    if (switched || (control && value & Fifo.ClearReceiver)) chip.looped = [];
    chip.fifoControl = control;
    this.holdInput();
  }

  private writeModemControl(value: number): void {
    const { chip } = this;
    const before = this.modemInputs;
    const loopbackSwitched = (value ^ chip.modemControl) & ModemControl.Loopback;
    chip.modemControl = value;
    // The ring indicator reports only its end.
    const changed = (before ^ this.modemInputs) & ~(this.modemInputs & ModemStatus.Ring);
    chip.modemChanges |= changed >> 4;
    if (loopbackSwitched) this.holdInput();
    else this.update();
  }
}
