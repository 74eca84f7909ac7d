// The file of --record and --replay: a run's input, each piece with the instruction count at which it came.
import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { decodeText } from "../common/text.ts";
import { scanCodesOfKeys, scanCodesOfText } from "../devices/keymap.ts";
import type { Input, TimedInput } from "../machine/input.ts";
import { readRegularFile } from "./files.ts";

const VERSION = 1;
const LARGEST_RECORDING = 256 * MiB;
const DISKS: readonly unknown[] = [0, 1, 2, 3, "floppy"];

type Fields = Readonly<Record<string, unknown>>;

/** A debugger's changes cannot be stored, and are left out. */
export function formatRecording(inputs: readonly TimedInput[]): string {
  const lines = inputs
    .filter(({ input }) => input.kind !== "change")
    .map(({ time, input }) => `\n${JSON.stringify({ time, ...input })}`);
  return `{"version":${VERSION},"inputs":[${lines.join(",")}\n]}\n`;
}

export function readRecording(path: string): TimedInput[] {
  const text = decodeText(readRegularFile(path, LARGEST_RECORDING));
  try {
    const { version, inputs } = (JSON.parse(text) ?? {}) as Fields;
    if (!Array.isArray(inputs)) throw new InputError("it is not a file that --record wrote");
    if (version !== VERSION) throw new InputError(`its version is ${JSON.stringify(version)}, not ${VERSION}`);
    let earliest = 0;
    return inputs.map((fields: Fields | null, index) => {
      const [time, input] = [fields?.time, fields && inputOf(fields)];
      if (!input || !isCount(time) || time < earliest) throw new InputError(`its input ${index + 1} is malformed`);
      earliest = time;
      return { time, input };
    });
  } catch (error) {
    throw new InputError(`cannot replay ${path}: ${error instanceof InputError ? error.message : "it is not JSON"}`);
  }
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
