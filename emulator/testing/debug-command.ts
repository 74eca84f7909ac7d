// The command that opens the debugger at the instruction where a test failed.
import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { KiB, MiB } from "../common/sizes.ts";
import { printable } from "../common/text.ts";
import { type RunOptions, spelling } from "../host/options.ts";
import { shortPath } from "../host/paths.ts";
import { formatRecording } from "../host/recording.ts";
import type { Machine } from "../machine/machine.ts";

const RECORDINGS = ".faultline";
const FILE_OPTIONS = ["disk", "floppy", "cdrom", "bios", "module", "symbols"] as const;
const OTHER_OPTIONS = [
  "define",
  "append",
  "seed",
  "fillMemory",
  "mips",
  "tlb",
  "engine",
  "noFinding",
  "panic",
] as const;

export function debugCommand(options: RunOptions, { config, inputs }: Machine, time: number): string {
  const record = (folder: string): string => formatRecording(options, config, inputs.entries, folder);
  const { image, memory } = options;
  const flags = [
    ...(memory ? [["memory", memory % MiB === 0 ? `${memory / MiB}M` : `${memory / KiB}K`]] : []),
    ...FILE_OPTIONS.flatMap((name) => [options[name] ?? []].flat().map((path) => [name, shortPath(path)])),
    ...OTHER_OPTIONS.flatMap((name) => [options[name] ?? []].flat().map((value) => [name, String(value)])),
    ...(inputs.entries.length > 0 ? [["replay", saveRecording(record)]] : []),
    ["at", String(time)],
  ];
  const operands = image === undefined ? [] : [shortPath(image)];
  const words = [...operands, ...flags.flatMap(([name, value]) => [`--${spelling(name)}`, value])];
  return `faultline debug ${words.map(forShell).join(" ")}`;
}

/** The file is named for its content, so that a failure always prints the same command. */
function saveRecording(record: (folder: string) => string): string {
  const saveIn = (folder: string): string => {
    const recording = record(folder);
    const name = `${createHash("sha256").update(recording).digest("hex").slice(0, 12)}.json`;
    writeFileSync(join(folder, name), recording);
    return join(folder, name);
  };
  try {
    mkdirSync(RECORDINGS, { recursive: true });
    writeFileSync(join(RECORDINGS, ".gitignore"), "*\n");
    return saveIn(RECORDINGS);
  } catch {
    return saveIn(mkdtempSync(join(tmpdir(), "faultline-")));
  }
}

function forShell(word: string): string {
  if (/^[\w%+,./:=@-]+$/.test(word)) return word;
  if (process.platform === "win32") return `"${printable(word).replaceAll('"', '\\"')}"`;
  if (printable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  return `$'${printable(word.replace(/['\\]/g, "\\$&"))}'`;
}
