// From the browser's keys to the guest's. Tab stays with the page, so that the focus can always leave; Ctrl+I types one.
import type { Request } from "../protocol.ts";

type Key = Pick<KeyboardEvent, "key" | "ctrlKey" | "altKey" | "metaKey" | "shiftKey" | "getModifierState">;

/** Each key's name in devices/keymap.ts, and what a VT100 sends for it. */
const NAMED_KEYS: Readonly<Record<string, readonly [name: string, sequence: string]>> = {
  Enter: ["enter", "\r"],
  Backspace: ["backspace", "\x7f"],
  Escape: ["escape", "\x1b"],
  ArrowUp: ["up", "\x1b[A"],
  ArrowDown: ["down", "\x1b[B"],
  ArrowRight: ["right", "\x1b[C"],
  ArrowLeft: ["left", "\x1b[D"],
  Home: ["home", "\x1b[H"],
  End: ["end", "\x1b[F"],
  Insert: ["insert", "\x1b[2~"],
  Delete: ["delete", "\x1b[3~"],
  PageUp: ["page-up", "\x1b[5~"],
  PageDown: ["page-down", "\x1b[6~"],
};
const FUNCTION_KEY = /^F([1-9]|1[0-2])$/;
const CONTROL_MASK = 0x1f;

export function keyboardRequest(event: Key): Request | undefined {
  const { key, ctrlKey, altKey, shiftKey } = event;
  if (isForBrowser(event)) return undefined;
  if (isText(event)) return { kind: "type", text: key };
  if (ctrlKey && key === "i") return { kind: "type", text: "\t" };
  const name = key.length === 1 || FUNCTION_KEY.test(key) ? key.toLowerCase() : NAMED_KEYS[key]?.[0];
  const held = [ctrlKey && "ctrl", altKey && "alt", shiftKey && "shift"].filter(Boolean);
  return name ? { kind: "press", text: [...held, name].join("+") } : undefined;
}

export function serialRequest(event: Key): Request | undefined {
  const { key, ctrlKey } = event;
  if (isForBrowser(event)) return undefined;
  if (isText(event)) return { kind: "serial", text: key };
  const isControl = ctrlKey && /^[@-_a-z]$/.test(key);
  const text = isControl ? String.fromCharCode(key.charCodeAt(0) & CONTROL_MASK) : NAMED_KEYS[key]?.[1];
  return text === undefined ? undefined : { kind: "serial", text };
}

function isForBrowser({ key, ctrlKey, metaKey }: Key): boolean {
  return metaKey || (ctrlKey && key.toLowerCase() === "v");
}

/** On many layouts AltGr makes a character, and reports Ctrl and Alt with it. */
function isText(event: Key): boolean {
  return event.key.length === 1 && (!(event.ctrlKey || event.altKey) || event.getModifierState("AltGraph"));
}
