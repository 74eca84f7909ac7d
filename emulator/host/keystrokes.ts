// From the bytes that a terminal sends to keys of the guest's keyboard.
import { canType } from "../devices/keymap.ts";
import type { Input } from "../machine/input.ts";

const ESCAPE = "\x1b";

/** What follows ESC [ or ESC O: a letter, or a number that ends in "~". */
const SEQUENCES: Readonly<Record<string, string>> = {
  ...{ A: "up", B: "down", C: "right", D: "left", H: "home", F: "end", Z: "shift+tab" },
  ...{ 1: "home", 2: "insert", 3: "delete", 4: "end", 5: "page-up", 6: "page-down", 7: "home", 8: "end" },
  ...{ P: "f1", Q: "f2", R: "f3", S: "f4", 11: "f1", 12: "f2", 13: "f3", 14: "f4" },
  ...{ 15: "f5", 17: "f6", 18: "f7", 19: "f8", 20: "f9", 21: "f10", 23: "f11", 24: "f12" },
};
/** By bit, in a sequence's second number less one. */
const MODIFIERS = ["shift", "alt", "ctrl"];
const TOKEN = new RegExp(`${ESCAPE}[[O](\\d*)(?:;(\\d+))?([A-Z~])|${ESCAPE}([a-z])|[^${ESCAPE}]+|${ESCAPE}`, "g");

/** `lacking` hears of each character that a US keyboard does not have. */
export function keystrokesOf(bytes: Uint8Array, lacking: (character: string) => void): Input[] {
  const inputs: Input[] = [];
  for (const [token, number, modifiers = "1", final, withAlt] of new TextDecoder().decode(bytes).matchAll(TOKEN)) {
    if (final) {
      const key = SEQUENCES[final === "~" ? number : final];
      const held = MODIFIERS.filter((_, bit) => (Number(modifiers) - 1) & (1 << bit));
      if (key) inputs.push({ kind: "press", keys: [...held, key].join("+") });
    } else if (withAlt) {
      inputs.push({ kind: "press", keys: `alt+${withAlt}` });
    } else {
      const text = [...token].filter((character) => canType(character) || lacking(character)).join("");
      if (text) inputs.push({ kind: "type", text });
    }
  }
  return inputs;
}
