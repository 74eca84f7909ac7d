// Numbers in GDB's formats.
import { InputError } from "../../common/errors.ts";
import type { GuestView } from "../../symbols/guest-view.ts";
import type { Value } from "../expressions/operators.ts";
import { type Type, wrap } from "../expressions/types.ts";
import { bitNames } from "../registers.ts";
import { labelText } from "./places.ts";
import { line, styled, type Text } from "./styles.ts";

type Letter = "x" | "z" | "d" | "u" | "o" | "t" | "a" | "c" | "s" | "i";

/** What follows the slash in `x/4xw`. */
export interface Format {
  readonly count?: number;
  readonly letter?: Letter;
  readonly size?: Type["size"];
}

const SIZES: Readonly<Record<string, Type["size"]>> = { b: 1, h: 2, w: 4, g: 8 };
const ESCAPES = new Map(Object.entries({ "\n": "\\n", "\r": "\\r", "\t": "\\t", "\\": "\\\\", '"': '\\"' }));

/** Splits "/4xw $esp" into the format and the rest. */
export function takeFormat(argument: string): [Format, string] {
  const [, count, letters = "", rest = argument] = /^\/(-?\d+)?(\w*)\s*(.*)$/s.exec(argument) ?? [];
  const unknown = /[^xzduotacsibhwg]/.exec(letters);
  if (unknown) {
    throw new InputError(`"${unknown[0]}" is no format. Formats are x z d u o t a c s i, and sizes are b h w g.`);
  }
  const letter = letters.match(/[^bhwg]/g)?.at(-1) as Letter | undefined;
  const size = SIZES[letters.match(/[bhwg]/g)?.at(-1) ?? ""];
  return [{ count: count === undefined ? undefined : Number(count), letter, size }, rest];
}

/** As `print` shows it. */
export function valueText(view: GuestView, value: Value, letter?: Letter): Text {
  const { number, type, items, register, space } = value;
  if (items) {
    const texts = items.map((item, index) => [index ? ", " : "", valueText(view, { type, number: item }, letter)]);
    return line`{${texts}}`;
  }
  if (letter) return numberText(view, number, type.size, letter);
  if (space === "physical") return line`physical ${numberText(view, number, type.size, "x")}`;
  const bits = register && bitNames(register, Number(number));
  if (bits) return line`${numberText(view, number, type.size, "x")} [ ${bits.map((name) => `${name} `)}]`;
  return numberText(view, number, type.size, type.target ? "a" : type.isCharacter ? "c" : type.isSigned ? "d" : "u");
}

export function numberText(view: GuestView, number: bigint, size: Type["size"], letter: Letter): Text {
  const [signed, unsigned] = [true, false].map((isSigned) => wrap(number, { size, isSigned }));
  switch (letter) {
    case "x":
      return `0x${unsigned.toString(16)}`;
    case "z":
      return `0x${unsigned.toString(16).padStart(2 * size, "0")}`;
    case "u":
      return `${unsigned}`;
    case "o":
      return unsigned ? `0${unsigned.toString(8)}` : "0";
    case "t":
      return unsigned.toString(2);
    case "a":
      return [styled("address", `0x${unsigned.toString(16)}`), labelText(view.placeOf(Number(unsigned)))];
    case "c":
      return `${size === 1 ? number : wrap(number, { size: 1, isSigned: true })} '${escaped([Number(unsigned & 0xffn)])}'`;
    default:
      return `${signed}`;
  }
}

/** Bytes as they would be written in a C string. */
export function escaped(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => {
    const character = String.fromCharCode(byte);
    return ESCAPES.get(character) ?? (/[ -~]/.test(character) ? character : `\\${byte.toString(8).padStart(3, "0")}`);
  }).join("");
}
