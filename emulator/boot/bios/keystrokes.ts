// What int 16h reports for each key of a US keyboard: a scan code in the high byte, and a character in the low.

/** Bits of the shift flags in the data area. */
export const Shift = {
  Right: 0x01,
  Left: 0x02,
  Ctrl: 0x04,
  Alt: 0x08,
  ScrollLock: 0x10,
  NumLock: 0x20,
  CapsLock: 0x40,
} as const;

// Indexed by scan code, in set 1.
const PLAIN = "\0\x1b1234567890-=\b\tqwertyuiop[]\r\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
const SHIFTED = '\0\x1b!@#$%^&*()_+\b\0QWERTYUIOP{}\r\0ASDFGHJKL:"~\0|ZXCVBNM<>?\0*\0 ';
const KEYPAD = "789-456+1230.";
const KEYPAD_WITH_CTRL = [0x77, 0x8d, 0x84, 0x8e, 0x73, 0x8f, 0x74, 0x90, 0x75, 0x91, 0x76, 0x92, 0x93];
const WITH_CTRL: Readonly<Record<string, number>> = {
  "\x1b": 0x1b,
  "\b": 0x7f,
  "\r": 0x0a,
  " ": 0x20,
  2: 0,
  6: 0x1e,
  "-": 0x1f,
};

const Scan = { One: 0x02, Equals: 0x0d, F1: 0x3b, F10: 0x44, Keypad: 0x47, F11: 0x57, F12: 0x58 } as const;
const ALT_ONE = 0x78;
/** The codes of F1 and of F11: alone, then with Shift, Ctrl and Alt. */
const F1_CODES = [0x3b, 0x54, 0x5e, 0x68];
const F11_CODES = [0x85, 0x87, 0x89, 0x8b];
/** Marks a key that only the 101-key keyboard has. */
const ENHANCED = 0xe0;
const CONTROL_BITS = 0x1f;

/** Undefined for a combination that produces nothing. */
export function keystroke(scan: number, isExtended: boolean, flags: number): number | undefined {
  const isShifted = (flags & (Shift.Left | Shift.Right)) !== 0;
  const level = flags & Shift.Alt ? 3 : flags & Shift.Ctrl ? 2 : Number(isShifted);
  if (scan >= Scan.F1 && scan <= Scan.F10) return key(F1_CODES[level] + scan - Scan.F1, 0);
  if (scan === Scan.F11 || scan === Scan.F12) return key(F11_CODES[level] + scan - Scan.F11, 0);
  if (scan >= Scan.Keypad) return keypadKey(scan, isExtended, isShifted, flags);
  const plain = PLAIN[scan];
  if (plain === undefined || plain === "\0") return undefined;
  if (isExtended) return key(ENHANCED, plain.charCodeAt(0));
  if (flags & Shift.Alt) return key(scan >= Scan.One && scan <= Scan.Equals ? ALT_ONE + scan - Scan.One : scan, 0);
  if (flags & Shift.Ctrl) {
    const control = /[a-z[\\\]]/.test(plain) ? plain.charCodeAt(0) & CONTROL_BITS : WITH_CTRL[plain];
    return control === undefined ? undefined : key(scan, control);
  }
  const isLocked = (flags & Shift.CapsLock) !== 0 && /[a-z]/.test(plain);
  return key(scan, (isShifted !== isLocked ? SHIFTED : PLAIN).charCodeAt(scan));
}

/** The keypad, and the cursor keys that share its scan codes behind a prefix. */
function keypadKey(scan: number, isExtended: boolean, isShifted: boolean, flags: number): number | undefined {
  const index = scan - Scan.Keypad;
  if (index >= KEYPAD.length) return undefined;
  if (flags & Shift.Ctrl) return key(KEYPAD_WITH_CTRL[index], isExtended ? ENHANCED : 0);
  if (isExtended) return key(scan, ENHANCED);
  const isCharacter = "+-".includes(KEYPAD[index]) || isShifted !== ((flags & Shift.NumLock) !== 0);
  return key(scan, isCharacter ? KEYPAD.charCodeAt(index) : 0);
}

/** The keystroke as an 84-key keyboard would have given it. */
export function withoutEnhancements(stroke: number): number {
  const [scan, character] = [stroke >> 8, stroke & 0xff];
  if (scan === ENHANCED) return key(PLAIN.indexOf(String.fromCharCode(character)), character);
  return scan !== 0 && character === ENHANCED ? key(scan, 0) : stroke;
}

function key(scan: number, character: number): number {
  return (scan << 8) | character;
}
