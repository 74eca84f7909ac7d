// Gives the host's input to the guest where it listens: on COM1, or on the keyboard.
import { defaultVector, Vector } from "../boot/bios/rom.ts";
import { Flag } from "../cpu/flags.ts";
import { MILLISECOND } from "../devices/crystal.ts";
import { KEYBOARD_PORTS } from "../machine/board.ts";
import { isEmptyLoop } from "../machine/idle/empty-loop.ts";
import type { Machine } from "../machine/machine.ts";
import { keystrokesOf } from "./keystrokes.ts";

type InputTarget = "auto" | "keyboard" | "serial";

export interface InputSource {
  /** Whether it is worth waiting for: it has nothing now, but may have later. */
  readonly isPending: boolean;
  /** Up to `most` bytes, or none if none has come. */
  take(most: number): Uint8Array;
  close(): void;
}

const CHUNK_SIZE = 4096;
/** A guest that reads both devices has this long to take input from COM1, before it is typed. */
const GRACE = 150 * MILLISECOND;
/** Signs of listening that lie further apart than this are not one wait for a key. */
const LONGEST_GAP = 100 * MILLISECOND;
/** A guest that polls the keyboard this often, and never COM1, has shown its mind before the grace is over. */
const ENOUGH_SIGNS = 200_000;

/**
 * Both devices hold input back until the guest is ready. With "auto", input always waits on COM1. As long as the guest
 * takes none from there, and shows that it listens to the keyboard, the same input is typed too.
 */
export class InputRouter {
  /** How many bytes wait on COM1, unless the guest has taken some. */
  private offered = 0;
  private untyped: Uint8Array = new Uint8Array(0);
  private isTyping: boolean;
  private listening = { since: 0, last: Number.NEGATIVE_INFINITY, signs: 0 };
  private unwatch: ((() => void) | undefined)[] = [];

  constructor(
    private readonly machine: Machine,
    private target: InputTarget,
    private readonly lacking: (character: string) => void,
    private readonly grace = GRACE,
  ) {
    this.isTyping = target === "keyboard";
  }

  /** Whether a key or a byte could get an idle guest going. The BIOS's key handler cannot end an empty loop. */
  get couldWake(): boolean {
    return !(this.biosOwnsKeyboard && isEmptyLoop(this.machine.cpu) && !this.machine.board.serial.inputWouldInterrupt);
  }

  /** Whether there is input of which it is not yet known where it belongs. */
  get isUndecided(): boolean {
    return this.untyped.length > 0;
  }

  /** Returns the function that takes the router back to this moment, for when the machine has been restored. */
  save(): () => void {
    const { target, offered, untyped, isTyping } = this;
    const listening = { ...this.listening };
    return () => {
      this.stopWatching();
      Object.assign(this, { target, offered, untyped, isTyping, listening: { ...listening } });
    };
  }

  /** Call between two slices. Returns whether the guest was given anything. */
  deliver(source: Pick<InputSource, "take">, isIdle: boolean): boolean {
    const { machine } = this;
    const { serial, keyboard } = machine.board;
    const given = machine.inputs.entries.length;
    if (this.target === "auto" && serial.queued < this.offered) this.settleOnSerial();

    const queued = this.target === "serial" ? serial.queued : keyboard.queued;
    const bytes = queued < CHUNK_SIZE && this.untyped.length === 0 ? source.take(CHUNK_SIZE) : undefined;
    if (bytes?.length) {
      if (this.target !== "serial") this.untyped = bytes;
      if (this.target !== "keyboard") {
        this.offered = serial.queued + bytes.length;
        machine.input({ kind: "serial", bytes: [...bytes] });
        if (!this.isTyping) return true;
      }
    }
    if (this.untyped.length > 0 && this.listensToKeyboard(isIdle)) {
      for (const input of keystrokesOf(this.untyped, this.lacking)) machine.input(input);
      this.untyped = new Uint8Array(0);
    }
    return machine.inputs.entries.length !== given;
  }

  private settleOnSerial(): void {
    this.target = "serial";
    this.untyped = new Uint8Array(0);
    this.stopWatching();
  }

  private listensToKeyboard(isIdle: boolean): boolean {
    if (this.isTyping) return true;
    const { cpu, board, clock, firmware } = this.machine;
    if (this.unwatch.length === 0) this.watch();
    const hasHandler = cpu.flags.has(Flag.Interrupt) && board.hearsKeyboard && !this.biosOwnsKeyboard;
    if (hasHandler || firmware?.isWaitingForKey) this.noteListening();
    const { since, last, signs } = this.listening;
    this.isTyping =
      last - since >= clock.ticks(this.grace) || signs >= ENOUGH_SIGNS || (isIdle && last === this.machine.now);
    if (this.isTyping) this.stopWatching();
    return this.isTyping;
  }

  private get biosOwnsKeyboard(): boolean {
    const { cpu, memory, firmware } = this.machine;
    const isUnhooked = memory.peekWord(4 * Vector.Keyboard) >>> 0 === defaultVector(Vector.Keyboard);
    return firmware !== undefined && cpu.mode === "real" && isUnhooked;
  }

  private watch(): void {
    const { board, firmware } = this.machine;
    this.unwatch = [
      board.ports.accesses.on(({ direction, port }) => {
        if (direction === "in" && KEYBOARD_PORTS.includes(port)) this.noteListening();
      }),
      firmware?.calls.on(({ vector }) => {
        if (vector === Vector.Keys) this.noteListening();
      }),
    ];
  }

  private stopWatching(): void {
    for (const unwatch of this.unwatch.splice(0)) unwatch?.();
  }

  private noteListening(): void {
    const { now, clock, isReplaying } = this.machine;
    if (isReplaying) return;
    if (now - this.listening.last > clock.ticks(LONGEST_GAP)) this.listening = { since: now, last: now, signs: 0 };
    this.listening.signs++;
    this.listening.last = now;
  }
}
