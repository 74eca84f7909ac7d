// The file of --record and --replay: how a run was set up, and its input with the count at which each piece came.
import { dirname, relative, resolve, sep } from "node:path";
import { InputError } from "../common/errors.ts";
import { KiB, MiB } from "../common/sizes.ts";
import { decodeText } from "../common/text.ts";
import { scanCodesOfKeys, scanCodesOfText } from "../devices/keymap.ts";
import { DEFAULT_MIPS } from "../machine/clock.ts";
import type { MachineConfig } from "../machine/config.ts";
import type { Input, TimedInput } from "../machine/input.ts";
import { readRegularFile } from "./files.ts";
import { hashesOf } from "./hashes.ts";
import { parseOptions, type RunOptions, spelling } from "./options.ts";

const VERSION = 2;
/** The one machine that there is. */
const HARDWARE = { machine: "mini", cpus: 1 } as const;
const LARGEST_RECORDING = 256 * MiB;
const DISKS: readonly unknown[] = [0, 1, 2, 3, "floppy"];

/** The options that decide what a guest does. */
const RECORDED_FILES = ["image", "disk", "floppy", "cdrom", "bios", "module"] as const;
const RECORDED_SETTINGS = ["memory", "append", "define", "fillMemory", "seed", "mips", "tlb"] as const;
const RECORDED = [...RECORDED_FILES, ...RECORDED_SETTINGS];

type Fields = Readonly<Record<string, unknown>>;

export interface Recording {
  readonly inputs: readonly TimedInput[];
  /** Version 1 has neither of these. */
  readonly options?: RunOptions;
  readonly hashes?: Fields;
}

/** Paths are written relative to the `folder` that the file is for. A debugger's changes cannot be stored. */
export function formatRecording(
  options: RunOptions,
  config: MachineConfig,
  inputs: readonly TimedInput[],
  folder: string,
): string {
  const files = RECORDED_FILES.map((name) => {
    const [given, portable] = [options[name], (path: string): string => relative(folder, path).replaceAll(sep, "/")];
    return [name, typeof given === "string" ? portable(given) : given?.length ? given.map(portable) : undefined];
  });
  const header = {
    version: VERSION,
    ...HARDWARE,
    ...Object.fromEntries([...files, ...RECORDED_SETTINGS.map((name) => [spelling(name), options[name]])]),
    memory: `${config.memorySize / KiB}K`,
    mips: config.mips ?? DEFAULT_MIPS,
    hashes: hashesOf(config),
  };
  const lines = inputs
    .filter(({ input }) => input.kind !== "change")
    .map(({ time, input }) => `\n${JSON.stringify({ time, ...input })}`);
  return `${JSON.stringify(header).slice(0, -1)},"inputs":[${lines.join(",")}\n]}\n`;
}

export function readRecording(path: string): Recording {
  const text = decodeText(readRegularFile(path, LARGEST_RECORDING));
  try {
    const fields: Fields = JSON.parse(text) ?? {};
    const { version, inputs, hashes } = fields;
    if (!Array.isArray(inputs)) throw new InputError("it is not a file that --record wrote");
    if (version === 1) return { inputs: inputsOf(inputs) };
    if (version !== VERSION) throw new InputError(`its version is ${JSON.stringify(version)}, not 1 or ${VERSION}`);
    for (const [name, value] of Object.entries(HARDWARE)) {
      if (fields[name] !== value)
        throw new InputError(`its "${name}" is ${JSON.stringify(fields[name])}, not ${value}`);
    }
    const values = Object.fromEntries(RECORDED.map(spelling).map((name) => [name, fields[name] ?? undefined]));
    return { inputs: inputsOf(inputs), options: parseOptions(values, resolve(dirname(path))), hashes: Object(hashes) };
  } catch (error) {
    throw new InputError(`cannot replay ${path}: ${error instanceof InputError ? error.message : "it is not JSON"}`);
  }
}

function inputsOf(list: readonly (Fields | null)[]): TimedInput[] {
  let earliest = 0;
  return list.map((fields, index) => {
    const [time, input] = [fields?.time, fields && inputOf(fields)];
    if (!input || !isCount(time) || time < earliest) throw new InputError(`its input ${index + 1} is malformed`);
    earliest = time;
    return { time, input };
  });
}

function inputOf({ kind, text, keys, bytes, disk, failure }: Fields): Input | undefined {
  if (kind === "reset") return { kind };
  if (kind === "type" && typeof text === "string" && scanCodesOfText(text)) return { kind, text };
  if (kind === "press" && typeof keys === "string" && scanCodesOfKeys(keys)) return { kind, keys };
  if (kind === "serial" && Array.isArray(bytes) && bytes.every(isByte)) return { kind, bytes };
  if (kind !== "disk-failure" || !DISKS.includes(disk)) return undefined;
  // JSON has no Infinity: a sector that stays bad has null for its count.
  const { operation, sector, times = null } = (failure ?? {}) as Fields;
  if (operation !== "read" && operation !== "write") return undefined;
  if ((sector !== undefined && !isCount(sector)) || (times !== null && !isCount(times))) return undefined;
  return { kind, disk: disk as number | "floppy", failure: { operation, sector, times: times ?? Infinity } };
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

function isByte(value: unknown): boolean {
  return isCount(value) && value <= 0xff;
}
