// A PS/2 keyboard: its commands, and the queue of what has been typed on it.
import { Unsupported } from "../common/errors.ts";
import { InputQueue, type InputQueueState } from "./input-queue.ts";
import { scanCodesOfKeys, scanCodesOfText } from "./keymap.ts";
import { inSet2 } from "./scan-codes.ts";
import type { Stateful } from "./wiring.ts";

const Command = {
  SetLeds: 0xed,
  Echo: 0xee,
  ScanCodeSet: 0xf0,
  Identify: 0xf2,
  SetTypematic: 0xf3,
  Enable: 0xf4,
  Disable: 0xf5,
  SetDefaults: 0xf6,
  Resend: 0xfe,
  Reset: 0xff,
} as const;
const Reply = { SelfTestPassed: 0xaa, Echo: 0xee, Acknowledge: 0xfa, Resend: 0xfe } as const;
const MF2_KEYBOARD_ID = [0xab, 0x83];

interface Settings {
  set: 1 | 2;
  scanning: boolean;
  leds: number;
  /** The command whose argument comes next. */
  awaiting?: number;
  lastSent: number;
}

export interface KeyboardState {
  readonly settings: Settings;
  readonly typed: InputQueueState;
}

function defaults(): Settings {
  return { set: 2, scanning: true, leds: 0, lastSent: Reply.SelfTestPassed };
}

export class Keyboard implements Stateful<KeyboardState> {
  private settings = defaults();
  /** In set 1. It outlives resets, as a typist would simply wait. */
  private readonly typed = new InputQueue();

  constructor(private readonly onTyped: () => void) {}

  /** Scan code bytes that the guest has not read yet. */
  get queued(): number {
    return this.typed.length;
  }

  get isScanning(): boolean {
    return this.settings.scanning && this.settings.awaiting === undefined;
  }

  /** Throws InputError, and types nothing, if a character is not on a US keyboard. */
  type(text: string): void {
    this.send(scanCodesOfText(text));
  }

  /** Presses and releases a key or a chord, such as "up" or "ctrl+c". */
  press(chord: string): void {
    this.send(scanCodesOfKeys(chord));
  }

  /** Queues scan codes of set 1. */
  private send(scanCodes: ArrayLike<number>): void {
    this.typed.add(scanCodes);
    this.onTyped();
  }

  /** The first scan code of the queue, in the set that the guest chose. It stays queued until `delivered`. */
  nextScanCode(): number[] {
    return this.settings.set === 1 ? [this.typed.first] : inSet2(this.typed.first);
  }

  delivered(): void {
    this.settings.lastSent = this.nextScanCode().at(-1) ?? 0;
    this.typed.take();
  }

  /** Takes a byte from the controller, and returns the reply. */
  command(byte: number): number[] {
    const { awaiting } = this.settings;
    this.settings.awaiting = undefined;
    const isArgument = awaiting !== undefined && byte < Command.SetLeds;
    const reply = isArgument ? this.takeArgument(awaiting, byte) : this.execute(byte);
    this.settings.lastSent = reply.findLast((sent) => sent !== Reply.Resend) ?? this.settings.lastSent;
    return reply;
  }

  reset(): void {
    this.settings = defaults();
  }

  save(): KeyboardState {
    return { settings: { ...this.settings }, typed: this.typed.save() };
  }

  restore(state: KeyboardState): void {
    this.settings = { ...state.settings };
    this.typed.restore(state.typed);
  }

  private execute(command: number): number[] {
    switch (command) {
      case Command.SetLeds:
      case Command.ScanCodeSet:
      case Command.SetTypematic:
        this.settings.awaiting = command;
        return [Reply.Acknowledge];
      case Command.Echo:
        return [Reply.Echo];
      case Command.Identify:
        return [Reply.Acknowledge, ...MF2_KEYBOARD_ID];
      case Command.Enable:
      case Command.Disable:
      case Command.SetDefaults:
        this.settings.scanning = command !== Command.Disable;
        return [Reply.Acknowledge];
      case Command.Resend:
        return [this.settings.lastSent];
      case Command.Reset:
        this.reset();
        return [Reply.Acknowledge, Reply.SelfTestPassed];
      default:
        // The commands above SetDefaults concern only set 3.
        return [command > Command.SetDefaults ? Reply.Acknowledge : Reply.Resend];
    }
  }

  private takeArgument(command: number, argument: number): number[] {
    if (command === Command.ScanCodeSet) return this.selectSet(argument);
    if (command === Command.SetLeds) this.settings.leds = argument & 7;
    return [Reply.Acknowledge];
  }

  private selectSet(set: number): number[] {
    if (set === 0) return [Reply.Acknowledge, this.settings.set];
    if (set === 3) throw new Unsupported("keyboard scan code set 3");
    if (set !== 1 && set !== 2) return [Reply.Resend];
    this.settings.set = set;
    return [Reply.Acknowledge];
  }
}
