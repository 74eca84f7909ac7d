// The 8042 keyboard controller, with a keyboard and a mouse.
//
// Typed keys go to the guest at a typist's pace, and only once it listens: it keeps polling an empty buffer, or has
// had the interrupt enabled for a while. A driver that flushes the buffer as it starts therefore discards nothing.
import { MILLISECOND } from "./crystal.ts";
import { Keyboard, type KeyboardState } from "./keyboard.ts";
import { Mouse, type MouseState } from "./mouse.ts";
import { translate } from "./scan-codes.ts";
import type { Clock, InterruptRequest, Line, Registers, Stateful, Timer } from "./wiring.ts";

const Status = { OutputFull: 0x01, System: 0x04, Command: 0x08, Unlocked: 0x10, Aux: 0x20 } as const;
const Config = {
  KeyboardInterrupt: 0x01,
  AuxInterrupt: 0x02,
  System: 0x04,
  KeyboardDisabled: 0x10,
  AuxDisabled: 0x20,
  Translate: 0x40,
} as const;
const Command = {
  ReadRam: 0x20,
  WriteRam: 0x60,
  DisableAux: 0xa7,
  EnableAux: 0xa8,
  TestAux: 0xa9,
  SelfTest: 0xaa,
  TestKeyboard: 0xab,
  DisableKeyboard: 0xad,
  EnableKeyboard: 0xae,
  ReadInputPort: 0xc0,
  ReadOutputPort: 0xd0,
  WriteOutputPort: 0xd1,
  EchoAsKeyboard: 0xd2,
  EchoAsAux: 0xd3,
  WriteToAux: 0xd4,
  CloseA20: 0xdd,
  OpenA20: 0xdf,
  ReadTestInputs: 0xe0,
  Pulse: 0xf0,
} as const;
const OutputPort = { NotReset: 0x01, A20: 0x02, IdleLines: 0xcc } as const;
const Reply = { NoError: 0x00, SelfTestPassed: 0x55, Unlocked: 0x80 } as const;
const RAM_SIZE = 32;
const MOST_REPLIES = 16;

const PACE = 5 * MILLISECOND;
/** The guest listens once it has found the buffer empty this often, or its interrupt was heard for this many paces. */
const POLLS_TO_LISTEN = 100;
const PACES_TO_LISTEN = 10;

interface KeyboardControllerWiring {
  readonly clock: Clock;
  readonly keyboardIrq: InterruptRequest;
  readonly auxIrq: Line;
  readonly gate: { readonly a20Open: boolean; setA20(open: boolean): void };
  reset(): void;
}

interface Output {
  readonly byte: number;
  /** The status bits that come with it. */
  readonly status: number;
}

interface Chip {
  /** Its first byte is the configuration. */
  ram: number[];
  /** The first is in the output buffer. */
  replies: Output[];
  /** What is left of the scan code on offer. Replies go ahead of it. */
  scanCode: number[];
  lastRead: number;
  /** The command whose data byte comes next. */
  awaiting?: number;
  wroteCommand: boolean;
  emptyPolls: number;
  pacesHeard: number;
}

interface KeyboardControllerState {
  readonly chip: Chip;
  readonly keyboard: KeyboardState;
  readonly mouse: MouseState;
}

/** As a BIOS leaves it. */
function powerOnState(): Chip {
  const ram = new Array<number>(RAM_SIZE).fill(0);
  ram[0] = Config.KeyboardInterrupt | Config.System | Config.AuxDisabled | Config.Translate;
  return { ram, replies: [], scanCode: [], lastRead: 0, wroteCommand: true, emptyPolls: 0, pacesHeard: 0 };
}

export class KeyboardController implements Stateful<KeyboardControllerState> {
  readonly keyboard = new Keyboard(() => this.expectKey(0));
  readonly dataPort: Registers = {
    read: () => this.readData(),
    write: (_offset, _size, value) => this.writeData(value),
  };
  readonly commandPort: Registers = {
    read: () => this.readStatus(),
    write: (_offset, _size, value) => this.writeCommand(value),
  };

  private chip = powerOnState();
  private readonly mouse = new Mouse();
  private readonly pace: Timer;

  constructor(private readonly wiring: KeyboardControllerWiring) {
    this.pace = wiring.clock.timer(() => this.offerKey());
  }

  /** Whether a further key would raise IRQ 1. */
  get inputWouldInterrupt(): boolean {
    return (this.config & Config.KeyboardInterrupt) !== 0 && this.hasRoomForKey;
  }

  /** Whether IRQ 1 is going to rise with no help from the guest or the host. */
  get willInterrupt(): boolean {
    return this.keyboard.queued > 0 && this.inputWouldInterrupt;
  }

  /** The guest is setting things up: takes back a key that it has not read, to offer it again once it listens. */
  holdInput(): void {
    this.chip.scanCode = [];
    this.chip.emptyPolls = 0;
    this.chip.pacesHeard = 0;
    this.update();
  }

  reset(): void {
    this.chip = powerOnState();
    this.keyboard.reset();
    this.mouse.reset();
    this.update();
  }

  save(): KeyboardControllerState {
    return { chip: structuredClone(this.chip), keyboard: this.keyboard.save(), mouse: this.mouse.save() };
  }

  restore(state: KeyboardControllerState): void {
    this.chip = structuredClone(state.chip);
    this.keyboard.restore(state.keyboard);
    this.mouse.restore(state.mouse);
  }

  private get config(): number {
    return this.chip.ram[0];
  }

  private get isFull(): boolean {
    return this.chip.replies.length > 0 || this.chip.scanCode.length > 0;
  }

  private get hasRoomForKey(): boolean {
    return !this.isFull && !(this.config & Config.KeyboardDisabled) && this.keyboard.isScanning;
  }

  /** The status bits that describe the output buffer. */
  private get outputStatus(): number {
    return this.isFull ? Status.OutputFull | (this.chip.replies.at(0)?.status ?? 0) : 0;
  }

  private update(): void {
    const fromAux = (this.outputStatus & Status.Aux) !== 0;
    this.wiring.keyboardIrq.set(this.isFull && !fromAux && (this.config & Config.KeyboardInterrupt) !== 0);
    this.wiring.auxIrq(fromAux && (this.config & Config.AuxInterrupt) !== 0);
    this.expectKey(PACE);
  }

  private expectKey(delay: number): void {
    if (this.keyboard.queued === 0 || !this.hasRoomForKey || this.pace.deadline !== Infinity) return;
    const { clock } = this.wiring;
    this.pace.at(clock.now + clock.ticks(delay));
  }

  private offerKey(): void {
    const { chip } = this;
    if (!this.hasRoomForKey || this.keyboard.queued === 0) return;
    const heard = this.config & Config.KeyboardInterrupt && this.wiring.keyboardIrq.isHeard();
    if (heard) chip.pacesHeard = Math.min(chip.pacesHeard + 1, PACES_TO_LISTEN);
    const listens = (heard && chip.pacesHeard === PACES_TO_LISTEN) || chip.emptyPolls === POLLS_TO_LISTEN;
    if (listens) chip.scanCode = this.asTranslated(this.keyboard.nextScanCode());
    this.update();
  }

  private asTranslated(bytes: number[]): number[] {
    return this.config & Config.Translate ? translate(bytes) : bytes;
  }

  private notePoll(): void {
    if (!this.isFull && this.chip.emptyPolls < POLLS_TO_LISTEN) this.chip.emptyPolls++;
  }

  private readStatus(): number {
    this.notePoll();
    const written = this.chip.wroteCommand ? Status.Command : 0;
    return this.outputStatus | (this.config & Status.System) | written | Status.Unlocked;
  }

  /** An empty buffer repeats its last byte. */
  private readData(): number {
    const { chip } = this;
    this.notePoll();
    if (!this.isFull) return chip.lastRead;
    chip.lastRead = chip.replies.shift()?.byte ?? this.takeScanCodeByte();
    this.wiring.keyboardIrq.set(false);
    this.wiring.auxIrq(false);
    this.update();
    return chip.lastRead;
  }

  private takeScanCodeByte(): number {
    const [byte, ...rest] = this.chip.scanCode;
    this.chip.scanCode = rest;
    if (rest.length === 0) this.keyboard.delivered();
    return byte;
  }

  private reply(byte: number, status = 0): void {
    this.chip.scanCode = [];
    if (this.chip.replies.length < MOST_REPLIES) this.chip.replies.push({ byte, status });
  }

  private configure(bit: number, set: boolean): void {
    this.chip.ram[0] = set ? this.config | bit : this.config & ~bit;
  }

  private writeCommand(command: number): void {
    const { chip } = this;
    chip.wroteCommand = true;
    chip.awaiting = undefined;
    const group = command & ~(RAM_SIZE - 1);
    if (group === Command.ReadRam) this.reply(chip.ram[command - group]);
    else if (group === Command.WriteRam) chip.awaiting = command;
    else this.execute(command);
    this.update();
    if (command >= Command.Pulse && !(command & OutputPort.NotReset)) this.wiring.reset();
  }

  private execute(command: number): void {
    const { gate } = this.wiring;
    switch (command) {
      case Command.DisableAux:
      case Command.EnableAux:
        this.configure(Config.AuxDisabled, command === Command.DisableAux);
        break;
      case Command.DisableKeyboard:
      case Command.EnableKeyboard:
        this.configure(Config.KeyboardDisabled, command === Command.DisableKeyboard);
        break;
      case Command.SelfTest:
        this.holdInput();
        this.configure(Config.System, true);
        this.reply(Reply.SelfTestPassed);
        break;
      case Command.TestAux:
      case Command.TestKeyboard:
      case Command.ReadTestInputs:
        this.reply(Reply.NoError);
        break;
      case Command.ReadInputPort:
        this.reply(Reply.Unlocked);
        break;
      case Command.ReadOutputPort:
        this.reply(OutputPort.IdleLines | OutputPort.NotReset | (gate.a20Open ? OutputPort.A20 : 0));
        break;
      case Command.WriteOutputPort:
      case Command.EchoAsKeyboard:
      case Command.EchoAsAux:
      case Command.WriteToAux:
        this.chip.awaiting = command;
        break;
      case Command.CloseA20:
      case Command.OpenA20:
        gate.setA20(command === Command.OpenA20);
        break;
    }
  }

  private writeData(byte: number): void {
    const { awaiting } = this.chip;
    this.chip.wroteCommand = false;
    this.chip.awaiting = undefined;
    switch (awaiting) {
      case undefined:
        this.sendToKeyboard(byte);
        break;
      case Command.WriteOutputPort:
        this.wiring.gate.setA20((byte & OutputPort.A20) !== 0);
        if (!(byte & OutputPort.NotReset)) this.wiring.reset();
        break;
      case Command.EchoAsKeyboard:
        this.reply(byte);
        break;
      case Command.EchoAsAux:
        this.reply(byte, Status.Aux);
        break;
      case Command.WriteToAux:
        for (const answer of this.mouse.command(byte)) this.reply(answer, Status.Aux);
        break;
      default:
        this.chip.ram[awaiting - Command.WriteRam] = byte;
        this.holdInput();
    }
    this.update();
  }

  /** Talking to the keyboard enables its interface. */
  private sendToKeyboard(byte: number): void {
    this.configure(Config.KeyboardDisabled, false);
    this.holdInput();
    for (const answer of this.asTranslated(this.keyboard.command(byte))) this.reply(answer);
  }
}
