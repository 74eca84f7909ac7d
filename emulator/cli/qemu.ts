// `faultline qemu`: stands in for qemu-system-i386, so that a kernel's own Makefile can run it.
import { openSync } from "node:fs";
import { DEFAULT_BOOT_ORDER } from "../boot/firmware.ts";
import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { printable } from "../common/text.ts";
import type { Medium } from "../devices/wiring.ts";
import { tryTo } from "../host/files.ts";
import { type LoadedGuest, OpenFiles, readRom, readWhole, symbolsOfKernel, tuningOf } from "../host/guest.ts";
import { OPTIONS, type RunOptions, spelling } from "../host/options.ts";
import { packageVersion } from "../host/package.ts";
import { replayOf, withRecordedOptions } from "../host/replay.ts";
import { checkResultFiles } from "../host/results.ts";
import { readSourceFile, readSymbolFiles } from "../host/symbol-files.ts";
import type { MachineConfig } from "../machine/config.ts";
import { CD_POSITION } from "../machine/set-up.ts";
import type { Sinks } from "./console.ts";
import type { DriveOptions } from "./driver.ts";
import { perform } from "./perform.ts";
import { type Destination, OWN_OPTIONS, QEMU_OPTIONS, type QemuSettings, readQemuArguments } from "./qemu-options.ts";
import { Sink, standardError, standardOutput } from "./streams.ts";
import { KEY_HINT } from "./terminal-keys.ts";

const QEMU_MEMORY = 128 * MiB;
const ATA_POSITIONS = [0, 1, 2, 3];
const HELP_COLUMN = 28;

export async function main(args: readonly string[]): Promise<number> {
  const question = args.find((each, at) => /^--?(h|help|version)$/.test(each) && !/^--?append$/.test(args[at - 1]));
  if (question) {
    standardOutput.write(question.endsWith("version") ? `Faultline ${packageVersion()}\n` : help());
    return 0;
  }
  const { settings, options: given } = readQemuArguments(args);
  const { memory, fillMemory, seed, mips, tlb } = withRecordedOptions(given);
  const options = { memory: settings.memory ?? memory, fillMemory, seed, mips, tlb, ...given };
  if (settings.startsStopped && settings.gdb === undefined) throw new InputError("-S needs -s or -gdb");
  const guest = load(settings, options);
  const { kernel, bios, drives, modules = [] } = settings;
  const inputs = { image: kernel, bios, disk: drives.map(({ file }) => file), module: modules.map(fileOfModule) };
  checkResultFiles({ ...options, ...inputs });
  for (const option of settings.ignored) standardError.write(`note: ${printable(option)} has no effect here\n`);

  const { logFile, trace, gdb, startsStopped, noDisplay } = settings;
  const open = sinkOpener();
  const { serial = settings.noGraphic ? "stdio" : "none", ...others } = settings.outputs;
  const sinks: Sinks = {
    serial: open(serial),
    "debug-port": open(others["debug-port"]),
    parallel: open(others.parallel),
    trace: open(logFile ? { file: logFile } : "none"),
  };
  const driving: DriveOptions = {
    ...options,
    ...mediaAsOptions(settings, guest.config),
    display: noDisplay ? "serial" : "auto",
    input: options.input ?? inputOf(serial, settings, options),
    trace: trace.length > 0 ? trace : undefined,
    gdb,
    startsWithoutGdb: !startsStopped,
  };
  const { report, status, shortfall, cause } = await perform(guest, driving, sinks);
  if (report.exitCode !== null) return ((report.exitCode << 1) | 1) & 0xff;
  const isQemusZero = report.outcome === "power-off" || (report.outcome === "interrupted" && cause === "quit");
  return isQemusZero ? shortfall : status;
}

/** For a recording, which `run` and `debug` can then replay too. */
function mediaAsOptions(
  { kernel, append, bios, modules }: QemuSettings,
  { disks = [], floppy, cdrom }: MachineConfig,
): RunOptions {
  const disk = disks.flatMap((medium) => medium?.name ?? []);
  const image = kernel ?? (floppy || cdrom || bios ? undefined : disk.shift());
  return { image, disk, floppy: floppy?.name, cdrom: cdrom?.name, bios, append, module: modules?.map(fileOfModule) };
}

/** As in QEMU, standard input reaches COM1 only if that is on standard output too. */
function inputOf(serial: Destination, { noDisplay }: QemuSettings, { replay }: RunOptions): RunOptions["input"] {
  if (replay) return "none";
  if (serial === "stdio") return noDisplay ? "serial" : "auto";
  return noDisplay ? "none" : "keyboard";
}

/** Two outputs may share a file. */
function sinkOpener(): (destination?: Destination) => Sink | undefined {
  const sinks = new Map<string, Sink>();
  return (destination) => {
    if (typeof destination !== "object") return destination === "stdio" ? standardOutput : undefined;
    const { file } = destination;
    if (!sinks.has(file))
      sinks.set(
        file,
        tryTo("write", file, () => new Sink(openSync(file, "w"), file)),
      );
    return sinks.get(file);
  };
}

function load(settings: QemuSettings, options: RunOptions): LoadedGuest {
  const { append, modules = [], bios, bootOrder } = settings;
  const files = new OpenFiles();
  const kernel = settings.kernel === undefined ? undefined : files.open(settings.kernel);
  if (!kernel && (append !== undefined || modules.length > 0)) throw new InputError("-append and -initrd need -kernel");
  if (kernel && bios) throw new InputError("-kernel needs the built-in BIOS; leave -bios out");
  if (!kernel && !bios && settings.drives.length === 0) {
    throw new InputError('there is nothing to boot: give an image, -kernel or a drive. See "faultline qemu -help".');
  }
  const config: MachineConfig = {
    ...insertMedia(settings, files),
    memorySize: options.memory ?? QEMU_MEMORY,
    kernel,
    commandLine: append,
    modules: modules.map((line) => readWhole(fileOfModule(line), line)),
    bios: bios === undefined ? undefined : readRom(bios),
    // QEMU's BIOS goes on to the other drives too.
    bootOrder: [...new Set([...(bootOrder ?? []), ...DEFAULT_BOOT_ORDER])],
    exitPort: settings.exitPort ?? null,
    powersOffOnReset: settings.noReboot,
    ...tuningOf(options),
  };
  const replay = replayOf(options, config);
  return {
    config,
    symbols: [...(kernel ? symbolsOfKernel(kernel) : []), ...readSymbolFiles(options.symbols ?? [])],
    readSource: readSourceFile,
    inputs: replay.inputs,
    disabledFindings: options.noFinding,
    panics: options.panic,
    warnings: replay.warnings,
    close: () => files.close(),
  };
}

/** A module's name may go on with arguments. */
function fileOfModule(line: string): string {
  return line.split(" ")[0];
}

type Media = { disks: (Medium | undefined)[]; floppy?: Medium; cdrom?: Medium };

/** The CD is always the third ATA drive. Disks with an index go in before those without. */
function insertMedia({ drives, isSnapshot: areSnapshots = false }: QemuSettings, files: OpenFiles): Media {
  const media: Media = { disks: [] };
  const ranked = drives.toSorted((a, b) => rank(a) - rank(b));
  for (const { file, kind, index, isSnapshot = areSnapshots, isRaw } of ranked) {
    const isFree = (at: number): boolean => !media.disks[at] && !(media.cdrom && at === CD_POSITION);
    const position = index ?? ATA_POSITIONS.find(isFree);
    const medium = files.open(file, kind !== "cdrom" && !isSnapshot, isRaw);
    if (kind !== "disk" && !media[kind]) media[kind] = medium;
    else if (kind === "disk" && position !== undefined && isFree(position)) media.disks[position] = medium;
    else throw new InputError(`the drive for ${file} already holds another image`);
  }
  return media;
}

function rank({ kind, index }: QemuSettings["drives"][number]): number {
  return kind !== "disk" ? 0 : index === undefined ? 2 : 1;
}

/** Makefiles search this for lines that start with an option, such as "-gdb". */
function help(): string {
  const row = (flag: string, { value = "", help }: { value?: string; help: string }): string =>
    `${`${flag} ${value}`.padEnd(HELP_COLUMN)}${help}`;
  return `faultline qemu [OPTIONS] [DISK]

Takes the options of qemu-system-i386 that kernel Makefiles use: make QEMU="faultline qemu".
As in QEMU, the guest's writes reach the image files unless -snapshot is given.
A value written to isa-debug-exit gives the status (value << 1) | 1. A triple fault gives 3.
In a terminal, ${KEY_HINT}

${Object.entries(QEMU_OPTIONS)
  .map(([name, option]) => row(`-${name}`, option))
  .join("\n")}

These are Faultline's own, as for "faultline run":

${OWN_OPTIONS.map((name) => row(`--${spelling(name)}`, OPTIONS[name])).join("\n")}
`;
}
