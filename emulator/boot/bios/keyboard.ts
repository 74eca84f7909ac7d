// IRQ 1, which turns scan codes into keystrokes, and int 16h, which hands them out.
import { EXTENDED_PREFIX, RELEASED } from "../../devices/keymap.ts";
import type { Bios } from "./bios.ts";
import { AH, AL, AX, type Call, CX, nothingToDo, type Service, select } from "./call.ts";
import { Bda, DATA_AREA } from "./data-area.ts";
import { dozes } from "./doze.ts";
import { keystroke, Shift, withoutEnhancements } from "./keystrokes.ts";

const CONTROLLER_PORT = 0x64;
const Command = { DisableKeyboard: 0xad, EnableKeyboard: 0xae } as const;
/** Bits of Bda.TypeAhead. */
const TypeAhead = { GuestReadsKeys: 0x01, HeldBack: 0x02 } as const;
const BUFFER = { Start: 0x1e, End: 0x3e } as const;
/** Bits of Bda.KeyboardMode. */
const Mode = { AfterPrefix: 0x02, RightCtrl: 0x04, RightAlt: 0x08, Enhanced: 0x10 } as const;
/** Bits of Bda.KeysHeld. */
const Held = { LeftCtrl: 0x01, LeftAlt: 0x02, Locks: 0x70 } as const;
const Scan = { Ctrl: 0x1d, Alt: 0x38 } as const;
const SHIFT_KEYS: Readonly<Record<number, number>> = { 0x2a: Shift.Left, 0x36: Shift.Right };
const LOCK_KEYS: Readonly<Record<number, number>> = {
  0x3a: Shift.CapsLock,
  0x45: Shift.NumLock,
  0x46: Shift.ScrollLock,
};

export function initialiseKeyboard({ data }: Bios): void {
  for (const field of [Bda.KeyBufferStart, Bda.KeyHead, Bda.KeyTail]) data.set(field, BUFFER.Start);
  data.set(Bda.KeyBufferEnd, BUFFER.End);
  data.set(Bda.KeyboardMode, Mode.Enhanced);
}

/** The stub has read the scan code into AL, and offered it to int 15h/4Fh. */
export const keyboardInterrupt: Service = (call, bios) => {
  const { data } = bios;
  const code = call.get(AL);
  const isExtended = (data.get(Bda.KeyboardMode) & Mode.AfterPrefix) !== 0;
  data.setBits(Bda.KeyboardMode, Mode.AfterPrefix, code === EXTENDED_PREFIX);
  const scan = code & ~RELEASED;
  const isDown = !(code & RELEASED);
  if (scan in SHIFT_KEYS) {
    // A keyboard wraps some extended keys in shifts that nobody pressed.
    if (!isExtended) data.setBits(Bda.ShiftFlags, SHIFT_KEYS[scan], isDown);
  } else if (scan in LOCK_KEYS) {
    data.setBits(Bda.KeysHeld, LOCK_KEYS[scan], isDown);
    if (isDown) data.set(Bda.ShiftFlags, data.get(Bda.ShiftFlags) ^ LOCK_KEYS[scan]);
  } else if (scan === Scan.Ctrl || scan === Scan.Alt) {
    trackCtrlAndAlt(bios, scan === Scan.Ctrl, isExtended, isDown);
  } else if (isDown) {
    const key = keystroke(scan, isExtended, data.get(Bda.ShiftFlags));
    if (key !== undefined) enqueue(bios, key);
    holdBackIfFull(bios);
  }
};

/**
 * Piped input outruns any typist, so a full buffer stops the keyboard until a key is read. A guest that has never read
 * one may be a loader, whose kernel must not inherit a stopped keyboard.
 */
function holdBackIfFull(bios: Bios): void {
  if (!isFull(bios) || !(bios.data.get(Bda.TypeAhead) & TypeAhead.GuestReadsKeys)) return;
  bios.data.setBits(Bda.TypeAhead, TypeAhead.HeldBack, true);
  bios.ports.write(CONTROLLER_PORT, 1, Command.DisableKeyboard);
}

function resumeKeyboard({ data, ports }: Bios): void {
  if (data.get(Bda.TypeAhead) & TypeAhead.HeldBack) ports.write(CONTROLLER_PORT, 1, Command.EnableKeyboard);
  data.set(Bda.TypeAhead, TypeAhead.GuestReadsKeys);
}

function trackCtrlAndAlt({ data }: Bios, isCtrl: boolean, isRight: boolean, isDown: boolean): void {
  const [left, right, either] = isCtrl
    ? [Held.LeftCtrl, Mode.RightCtrl, Shift.Ctrl]
    : [Held.LeftAlt, Mode.RightAlt, Shift.Alt];
  if (isRight) data.setBits(Bda.KeyboardMode, right, isDown);
  else data.setBits(Bda.KeysHeld, left, isDown);
  data.setBits(Bda.ShiftFlags, either, ((data.get(Bda.KeysHeld) & left) | (data.get(Bda.KeyboardMode) & right)) !== 0);
}

function slotAfter({ data }: Bios, slot: number): number {
  return slot + 2 >= data.get(Bda.KeyBufferEnd) ? data.get(Bda.KeyBufferStart) : slot + 2;
}

function isFull(bios: Bios): boolean {
  return slotAfter(bios, bios.data.get(Bda.KeyTail)) === bios.data.get(Bda.KeyHead);
}

/** False if the buffer is full. */
function enqueue(bios: Bios, key: number): boolean {
  if (isFull(bios)) return false;
  const tail = bios.data.get(Bda.KeyTail);
  bios.memory.write(DATA_AREA + tail, 2, key);
  bios.data.set(Bda.KeyTail, slotAfter(bios, tail));
  return true;
}

/** The oldest keystroke, in the form that the function in AH gives: 10h and 11h know the 101-key keyboard. */
function peek(call: Call, { data, memory }: Bios): number | undefined {
  const head = data.get(Bda.KeyHead);
  if (head === data.get(Bda.KeyTail)) return undefined;
  const key = memory.read(DATA_AREA + head, 2);
  return call.get(AH) >= 0x10 ? key : withoutEnhancements(key);
}

function readKey(call: Call, bios: Bios): void {
  const key = peek(call, bios);
  resumeKeyboard(bios);
  call.unfinished = key === undefined;
  if (key === undefined) return;
  call.set(AX, key);
  bios.data.set(Bda.KeyHead, slotAfter(bios, bios.data.get(Bda.KeyHead)));
}

/** Whether the function in AH waits for a key, however long that takes. */
export function awaitsKey(ah: number): boolean {
  return FUNCTIONS[ah] === readKey;
}

function checkKey(call: Call, bios: Bios): void {
  const key = peek(call, bios);
  call.setZero(key === undefined);
  if (key !== undefined) call.set(AX, key);
  // Typed keys are held back until the guest looks for one, so the controller must see this poll.
  else if (!dozes(call, bios)) bios.ports.read(CONTROLLER_PORT, 1);
}

function getExtendedFlags(call: Call, { data }: Bios): void {
  const left = data.get(Bda.KeysHeld) & (Held.LeftCtrl | Held.LeftAlt | Held.Locks);
  call.set(AH, left | (data.get(Bda.KeyboardMode) & (Mode.RightCtrl | Mode.RightAlt)));
  call.set(AL, data.get(Bda.ShiftFlags));
}

const FUNCTIONS: Readonly<Record<number, Service>> = {
  0x00: readKey,
  0x01: checkKey,
  0x02: (call, { data }) => call.set(AL, data.get(Bda.ShiftFlags)),
  0x03: nothingToDo, // Keys do not repeat, so their rate has no effect.
  0x05: (call, bios) => call.set(AL, enqueue(bios, call.get(CX)) ? 0 : 1),
  0x10: readKey,
  0x11: checkKey,
  0x12: getExtendedFlags,
};

export const keys: Service = select(AH, FUNCTIONS);
