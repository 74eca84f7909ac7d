import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { HostError, InputError, TimeoutError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { printable } from "../common/text.ts";
import type { SymbolInput } from "../symbols/inputs.ts";
import { loadBuiltin } from "./builtins.ts";
import { Deadline } from "./deadline.ts";
import { readRegularFile, reasonOf } from "./files.ts";
import { linkAlone } from "./link.ts";
import { type PreparedSources, prepareSources } from "./nasm-sources.ts";

const LARGEST_OUTPUT = 256 * MiB;
const TIME_LIMIT_SECONDS = 60;
const MOST_MESSAGES = 10;
const DEFINE = /^[A-Za-z_.?@$][\w.?@$#~]*(=.*)?$/;
const NASM_NAME = /\.(n?asm|s|inc)$/i;
const ERROR = /\b(error|fatal|panic):/;

const PLACES_ITSELF = /^[ \t[]*(org\b|(section|segment)\b[^;\n]*\bv?start[ \t]*=)/im;
const IMPORTS = /^[ \t[]*extern\b/im;
const EXPORTS = /^[ \t[]*global\b/im;
const MULTIBOOT_MAGIC = /1BAD_?B002|E852_?50D6/i;

const INSTALL_COMMANDS: Partial<Record<NodeJS.Platform, string>> = {
  darwin: "brew install nasm",
  win32: "winget install NASM.NASM",
};

export interface Assembly {
  readonly image: Uint8Array;
  readonly symbols: SymbolInput[];
  /** NASM's own, one a line, safe for a terminal. */
  readonly warnings: string[];
}

/** Assembles a source file with the system's NASM. Each of `defines` is NAME or NAME=VALUE. */
export function assemble(path: string, defines: readonly string[] = [], deadline = new Deadline(undefined)): Assembly {
  const wrong = defines.find((define) => !DEFINE.test(define));
  if (wrong !== undefined) throw new InputError(`cannot define "${printable(wrong)}": write NAME or NAME=VALUE`);
  const scratch = makeScratch();
  try {
    return assembleIn(scratch, path, defines, deadline);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function makeScratch(): string {
  try {
    return mkdtempSync(join(tmpdir(), "faultline-"));
  } catch (error) {
    throw new HostError(`cannot make a folder for NASM in ${tmpdir()}: ${reasonOf(error)}`);
  }
}

function assembleIn(scratch: string, path: string, defines: readonly string[], deadline: Deadline): Assembly {
  const sources = prepareSources(path, scratch);
  const isObject = isForLinker(sources.text);
  const [output, listing] = [join(scratch, "image"), join(scratch, "listing")];
  const { map, warnings } = runNasm(sources, deadline, [
    // The map goes to standard output because its directive cannot name a path with spaces.
    ...(isObject ? ["-f", "elf32"] : ["-f", "bin", "--before", "[map all stdout]"]),
    ...["-I", `${dirname(path)}/`, ...defines.map((define) => `-D${define}`)],
    // -Lef lists each line as the assembler saw it, so no conditional or macro has to be guessed at.
    ...["-o", output, "-l", listing, "-Lef", sources.root],
  ]);
  if (statSync(output).size > LARGEST_OUTPUT) {
    throw new InputError(`${path} assembles to more than ${LARGEST_OUTPUT / MiB} MiB; check its TIMES and RESB counts`);
  }
  const assembled = readRegularFile(output, LARGEST_OUTPUT);
  const image = isObject ? link(assembled, path) : assembled;
  const { root: source, paths } = sources;
  const symbols: SymbolInput[] = [
    { name: `${path}.lst`, bytes: readRegularFile(listing, LARGEST_OUTPUT), image, source, paths },
  ];
  if (!isObject) symbols.push({ name: `${path}.map`, bytes: map });
  return { image, symbols, warnings };
}

/** Source for `-f elf32` leaves its addresses to a linker. */
function isForLinker(text: string): boolean {
  return !PLACES_ITSELF.test(text) && (IMPORTS.test(text) || (EXPORTS.test(text) && MULTIBOOT_MAGIC.test(text)));
}

function link(object: Uint8Array, path: string): Uint8Array {
  try {
    return linkAlone(object);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const advice = "Assemble it with `nasm -f elf32 -g`, link it with `ld -m elf_i386 -T SCRIPT`, and run the result";
    throw new InputError(`${path} needs a linker: ${printable(error.message)}. ${advice}`);
  }
}

function runNasm(
  sources: PreparedSources,
  deadline: Deadline,
  options: readonly string[],
): { map: Uint8Array; warnings: string[] } {
  const result = loadBuiltin("node:child_process").spawnSync("nasm", options, {
    stdio: ["ignore", "pipe", "pipe"],
    maxBuffer: LARGEST_OUTPUT,
    timeout: Math.min(TIME_LIMIT_SECONDS * 1000, deadline.leftWithGrace),
  });
  if (result.error) throw failureOf(result.error, deadline);
  const messages = [...new Set(result.stderr.toString().split(/\r?\n/))]
    .filter((line) => line !== "")
    .map((line) => printable(withRealPath(line, sources.paths)));
  if (result.status === 0) return { map: new Uint8Array(result.stdout), warnings: messages.slice(0, MOST_MESSAGES) };
  const errors = messages.filter((line) => !line.includes(": warning: "));
  const shown = (errors.some((line) => ERROR.test(line)) ? errors : messages).slice(0, MOST_MESSAGES);
  const path = sources.paths[sources.root];
  if (shown.length > 0 && !NASM_NAME.test(path)) {
    shown.push(`${path} is text, so it was taken for NASM source. In any other language, build it first.`);
  }
  throw new InputError(shown.join("\n") || `NASM ended with ${result.signal ?? `status ${result.status}`}`);
}

function withRealPath(message: string, paths: Readonly<Record<string, string>>): string {
  const name = Object.keys(paths).find((each) => message.startsWith(`${each}:`));
  return name === undefined ? message : paths[name] + message.slice(name.length);
}

function failureOf({ code, message }: NodeJS.ErrnoException, deadline: Deadline): Error {
  if (code === "ETIMEDOUT" && deadline.left <= 0) {
    return new TimeoutError(`NASM did not finish within the timeout of ${deadline.seconds} s`);
  }
  if (code === "ETIMEDOUT") return new InputError(`NASM did not finish in ${TIME_LIMIT_SECONDS} seconds`);
  if (code === "ENOBUFS") return new InputError(`NASM printed more than ${LARGEST_OUTPUT / MiB} MiB`);
  if (code !== "ENOENT") return new HostError(`cannot run NASM: ${message}`);
  const command = INSTALL_COMMANDS[process.platform] ?? "sudo apt install nasm";
  return new HostError(`NASM is needed to assemble source, and is not installed. Install it with: ${command}`);
}
