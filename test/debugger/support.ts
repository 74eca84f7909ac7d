import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { Debugger } from "../../emulator/debugger/debugger.ts";
import { Shell } from "../../emulator/debugger/shell.ts";
import { complete } from "../../emulator/debugger/sliced.ts";
import { Run } from "../../emulator/explain/run.ts";
import { type LoadedGuest, loadGuest } from "../../emulator/host/guest.ts";
import type { Machine } from "../../emulator/machine/machine.ts";
import type { Symbols } from "../../emulator/symbols/symbols.ts";

const guests = new Map<string, { guest: LoadedGuest; symbols?: Symbols }>();

/** Opens a guest from test/guests, or else the sample kernel. */
export function debugging(name?: string, ...define: string[]) {
  const key = [name, ...define].join();
  const image = name && fileURLToPath(new URL(`../guests/${name}`, import.meta.url));
  const { guest, symbols } = guests.get(key) ?? { guest: loadGuest(image ? { image, define, memory: 4 << 20 } : {}) };
  const run = new Run(guest, { symbols });
  guests.set(key, { guest, symbols: run.symbols });
  onTestFinished(() => run.dispose());
  const debug = new Debugger(run);
  let printed = "";
  const shell = new Shell(debug, {
    print: (text) => {
      printed += text;
    },
  });
  /** Gives commands, and returns what the last one printed. Only the last may fail. */
  const say = (...lines: string[]) => {
    for (const [index, line] of lines.entries()) {
      printed = "";
      if (!complete(shell.execute(line)) && index < lines.length - 1) throw new Error(`${line}: ${printed}`);
    }
    return printed;
  };
  /** Gives commands, and returns the label that the machine then stands at. */
  const reach = (...lines: string[]) => say(...lines, "info symbol $pc").trim();
  const value = (expression: string) => say(`print ${expression}`).replace(/^\$\d+ = |\n$/g, "");
  return { debug, machine: run.machine, shell, say, reach, value };
}

/** All that a guest could tell two machines apart by, and what it has written. */
export function stateOf(machine: Machine) {
  const { memory, ...state } = machine.save();
  const digest = (bytes: Uint8Array) => createHash("sha1").update(bytes).digest("hex");
  const plain = (_key: string, value: unknown) => {
    if (ArrayBuffer.isView(value)) return digest(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    return value instanceof Map ? [...value] : typeof value === "bigint" ? String(value) : value;
  };
  const ram = machine.memory.readBytes(0, machine.memory.size);
  return JSON.stringify({ ...state, ram, a20: memory.a20, written: machine.output.text() }, plain, 1);
}
