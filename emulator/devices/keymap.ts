// The US keyboard: from text and the names of keys to scan codes of set 1.
import { InputError } from "../common/errors.ts";

export const EXTENDED_PREFIX = 0xe0;
export const RELEASED = 0x80;

/** Each row of keys has consecutive scan codes. */
const ROWS = [
  { first: 0x02, plain: "1234567890-=", shifted: "!@#$%^&*()_+" },
  { first: 0x10, plain: "qwertyuiop[]", shifted: "QWERTYUIOP{}" },
  { first: 0x1e, plain: "asdfghjkl;'`", shifted: 'ASDFGHJKL:"~' },
  { first: 0x2b, plain: "\\zxcvbnm,./", shifted: "|ZXCVBNM<>?" },
];

/** A code above 0xFF has the extended prefix as its high byte. */
const NAMED_KEYS = {
  escape: 0x01,
  backspace: 0x0e,
  tab: 0x0f,
  enter: 0x1c,
  ctrl: 0x1d,
  shift: 0x2a,
  "right-shift": 0x36,
  alt: 0x38,
  space: 0x39,
  "caps-lock": 0x3a,
  f1: 0x3b,
  f2: 0x3c,
  f3: 0x3d,
  f4: 0x3e,
  f5: 0x3f,
  f6: 0x40,
  f7: 0x41,
  f8: 0x42,
  f9: 0x43,
  f10: 0x44,
  "num-lock": 0x45,
  "scroll-lock": 0x46,
  f11: 0x57,
  f12: 0x58,
  "right-ctrl": 0xe01d,
  "right-alt": 0xe038,
  home: 0xe047,
  up: 0xe048,
  "page-up": 0xe049,
  left: 0xe04b,
  right: 0xe04d,
  end: 0xe04f,
  down: 0xe050,
  "page-down": 0xe051,
  insert: 0xe052,
  delete: 0xe053,
  meta: 0xe05b,
  menu: 0xe05d,
} as const;

const KEYS_OF_BLANKS: Readonly<Record<string, number>> = {
  " ": NAMED_KEYS.space,
  "\t": NAMED_KEYS.tab,
  "\n": NAMED_KEYS.enter,
  "\r": NAMED_KEYS.enter,
  "\b": NAMED_KEYS.backspace,
  "\x7f": NAMED_KEYS.backspace,
  "\x1b": NAMED_KEYS.escape,
};

/** The keys to hold down together for one character, if the keyboard has it. */
function keysOfCharacter(character: string): number[] | undefined {
  if (character in KEYS_OF_BLANKS) return [KEYS_OF_BLANKS[character]];
  for (const { first, plain, shifted } of ROWS) {
    if (plain.includes(character)) return [first + plain.indexOf(character)];
    if (shifted.includes(character)) return [NAMED_KEYS.shift, first + shifted.indexOf(character)];
  }
  const code = character.charCodeAt(0);
  if (code >= 0x20) return undefined;
  return [NAMED_KEYS.ctrl, ...(keysOfCharacter(String.fromCharCode(code + 0x40).toLowerCase()) ?? [])];
}

function keysOfName(name: string): number[] {
  const named = Object.entries(NAMED_KEYS).find(([known]) => known === name.toLowerCase());
  const keys = named ? [named[1]] : name.length === 1 && keysOfCharacter(name);
  if (keys) return keys;
  const known = Object.keys(NAMED_KEYS).join(", ");
  throw new InputError(`there is no key named ${JSON.stringify(name)}; use one character, or one of ${known}`);
}

/** Presses the keys in order, and releases them in reverse. */
function stroke(keys: readonly number[]): number[] {
  const codes = [...keys, ...keys.toReversed().map((key) => key | RELEASED)];
  return codes.flatMap((code) => (code > 0xff ? [EXTENDED_PREFIX, code & 0xff] : [code]));
}

export function canType(character: string): boolean {
  return keysOfCharacter(character) !== undefined;
}

/** Control characters are typed with Ctrl, and CR LF is one press of Enter. */
export function scanCodesOfText(text: string): number[] {
  return [...text.replaceAll("\r\n", "\n")].flatMap((character) => {
    const keys = keysOfCharacter(character);
    if (!keys) throw new InputError(`a US keyboard has no key for ${JSON.stringify(character)}`);
    return stroke(keys);
  });
}

/** One key, or several held together: "up", "ctrl+c", "ctrl+alt+delete". */
export function scanCodesOfKeys(chord: string): number[] {
  return stroke([...new Set(chord.split(/\+(?!$)/).flatMap(keysOfName))]);
}
