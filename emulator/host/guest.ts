// From options and files to a machine's configuration and its symbols.
import { whyNotRaw } from "../boot/disk-formats.ts";
import { recognise } from "../boot/recognise.ts";
import { elfBits } from "../common/elf.ts";
import { InputError } from "../common/errors.ts";
import { KiB, MiB } from "../common/sizes.ts";
import type { Medium } from "../devices/wiring.ts";
import type { Guest } from "../explain/run.ts";
import type { MachineConfig } from "../machine/config.ts";
import { DEFAULT_MEMORY, type Image, mediumOf, SAMPLE_MEMORY, setUp } from "../machine/set-up.ts";
import type { SymbolInput } from "../symbols/inputs.ts";
import { readRegularFile } from "./files.ts";
import { FileMedium } from "./media.ts";
import { type Assembly, assemble } from "./nasm.ts";
import type { RunOptions } from "./options.ts";
import { packageFile } from "./package.ts";
import { replayOf } from "./replay.ts";
import { readSourceFile, readSymbolFiles } from "./symbol-files.ts";

const LARGEST_ROM = 256 * KiB;
const LARGEST_LOADED_FILE = 1024 * MiB;
const ELF_HEADER_SIZE = 64;

export interface LoadedGuest extends Guest {
  /** NASM's and a replay's, one a line, safe for a terminal. */
  readonly warnings: readonly string[];
  /** Closes the image files. */
  close(): void;
}

export type Assembler = (path: string, defines?: readonly string[]) => Assembly;

interface LoadedImage extends Image {
  readonly symbols: readonly SymbolInput[];
  /** Present for an image that NASM made. */
  readonly warnings?: readonly string[];
}

/** The image files of one guest. */
export class OpenFiles {
  private readonly media: FileMedium[] = [];

  /** Other emulators' formats are refused, unless the user has said that it `isRaw`. */
  open(path: string, savesWrites = false, isRaw = false): Medium {
    const medium = new FileMedium(path, savesWrites, isRaw);
    const isTwice = savesWrites && this.media.some((other) => other.persist && other.identity === medium.identity);
    this.media.push(medium);
    if (isTwice) throw new InputError(`${path} is in two drives, whose saved writes would damage each other`);
    const format = isRaw ? undefined : whyNotRaw(medium);
    if (format) throw new InputError(`cannot use ${path}: ${format}`);
    return medium;
  }

  close(): void {
    for (const medium of this.media.splice(0)) medium.close();
  }
}

/** Throws an InputError if a file cannot be used. */
export function loadGuest(options: RunOptions, assembler: Assembler = assemble): LoadedGuest {
  const files = new OpenFiles();
  try {
    const { image: path, disk = [], floppy, cdrom, bios } = options;
    const isSample = disk.length === 0 && !(path ?? floppy ?? cdrom ?? bios);
    const image = isSample
      ? sampleImage()
      : path === undefined
        ? undefined
        : loadImage(path, options, files, assembler);
    if (options.define?.length && !image?.warnings) throw new InputError("--define needs NASM source as the image");
    const config = setUp(image, configure(options, isSample ? SAMPLE_MEMORY : DEFAULT_MEMORY, files));
    const replay = replayOf(options, config);
    return {
      config,
      symbols: [...(image?.symbols ?? []), ...readSymbolFiles(options.symbols ?? [])],
      readSource: readSourceFile,
      inputs: replay.inputs,
      disabledFindings: options.noFinding,
      panics: options.panic,
      warnings: [...(image?.warnings ?? []), ...replay.warnings],
      close: () => files.close(),
    };
  } catch (error) {
    files.close();
    throw error;
  }
}

/** An ELF kernel brings its own symbols. */
export function symbolsOfKernel(kernel: Medium): SymbolInput[] {
  const hasSymbols = elfBits(kernel.read(0, ELF_HEADER_SIZE)) && kernel.size <= LARGEST_LOADED_FILE;
  return hasSymbols ? [{ name: kernel.name, bytes: kernel.read(0, kernel.size) }] : [];
}

export function readWhole(path: string, name = path): { name: string; bytes: Uint8Array } {
  return { name, bytes: readRegularFile(path, LARGEST_LOADED_FILE) };
}

export function readRom(path: string): Uint8Array {
  const rom = readRegularFile(path, LARGEST_LOADED_FILE);
  if (rom.length > 0 && rom.length <= LARGEST_ROM && rom.length % (4 * KiB) === 0) return rom;
  const sizes = `a multiple of 4 KiB, up to ${LARGEST_ROM / KiB} KiB`;
  throw new InputError(`${path} cannot be a BIOS: it has ${rom.length} bytes, and a ROM has ${sizes}`);
}

function sampleImage(): LoadedImage {
  const [{ bytes }, listing, map] = ["img", "lst", "map"].map((extension) =>
    readWhole(packageFile(`kernel/prebuilt/sample.${extension}`)),
  );
  return { kind: "disk", medium: mediumOf("sample.img", bytes), symbols: [{ ...listing, image: bytes }, map] };
}

function loadImage(path: string, options: RunOptions, files: OpenFiles, assembler: Assembler): LoadedImage {
  const medium = files.open(path);
  const kind = recognise(medium);
  if (kind === "source") return assembledImage(path, assembler(path, options.define));
  if (kind === "kernel") return { kind, medium, symbols: symbolsOfKernel(medium) };
  return { kind, medium: options.saveDisks && kind !== "cdrom" ? files.open(path, true) : medium, symbols: [] };
}

function assembledImage(path: string, { image, symbols, warnings }: Assembly): LoadedImage {
  const medium = mediumOf(path, image);
  const kind = recognise(medium);
  if (kind === "source") throw new InputError(`${path} cannot boot: it assembles to text, not to code`);
  return { kind, medium, symbols: [...symbols, ...(kind === "kernel" ? symbolsOfKernel(medium) : [])], warnings };
}

function configure(options: RunOptions, defaultMemory: number, files: OpenFiles): MachineConfig {
  const { disk = [], floppy, cdrom, bios, module = [], saveDisks } = options;
  return {
    memorySize: options.memory ?? defaultMemory,
    disks: disk.map((path) => files.open(path, saveDisks)),
    floppy: floppy === undefined ? undefined : files.open(floppy, saveDisks),
    cdrom: cdrom === undefined ? undefined : files.open(cdrom),
    bios: bios === undefined ? undefined : readRom(bios),
    commandLine: options.append,
    modules: module.map((path) => readWhole(path)),
    ...tuningOf(options),
  };
}

/** The part of a machine's configuration that needs no file, and that every command takes. */
export function tuningOf({ fillMemory, seed, mips, tlb, engine }: RunOptions): Partial<MachineConfig> {
  return { fillMemory, seed, mips, tlbEntries: tlb === "all" ? undefined : tlb, engine };
}
