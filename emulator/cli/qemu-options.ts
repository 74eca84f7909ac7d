// Reads qemu-system-i386's command line, as far as the Makefiles of small kernels use it.
import type { BootDevice } from "../boot/bios/bios.ts";
import { InputError } from "../common/errors.ts";
import type { TraceKind } from "../explain/trace.ts";
import { oneOf, path, portNumber, wholeNumber } from "../host/option-values.ts";
import { OPTIONS, type OptionName, optionNamed, parseByTable, type RunOptions } from "../host/options.ts";
import type { OutputSource } from "../machine/board.ts";
import { CD_POSITION } from "../machine/set-up.ts";

interface Drive {
  readonly file: string;
  readonly kind: BootDevice;
  /** The ATA position. Without one, a disk takes the first that is free. */
  readonly index?: number;
  /** Whether writes stay out of the file. Without it, -snapshot decides. */
  readonly isSnapshot?: boolean;
  /** The user said format=raw. */
  readonly isRaw?: boolean;
}

/** Standard output, nowhere, or a file. */
export type Destination = "stdio" | "none" | { readonly file: string };

export interface QemuSettings {
  kernel?: string;
  append?: string;
  /** Each is a file's name, and maybe arguments after a space. */
  modules?: string[];
  bios?: string;
  memory?: number;
  drives: Drive[];
  bootOrder?: BootDevice[];
  outputs: Partial<Record<OutputSource, Destination>>;
  isSnapshot?: boolean;
  noReboot?: boolean;
  noGraphic?: boolean;
  noDisplay?: boolean;
  exitPort?: { base: number; size: number };
  gdb?: number;
  startsStopped?: boolean;
  trace: TraceKind[];
  logFile?: string;
  /** What was left out, without harm. */
  ignored: string[];
}

interface QemuOption {
  readonly value?: string;
  readonly help: string;
  /** Returns true if the option, with this value, is harmless and has no effect here. */
  readonly apply: (settings: QemuSettings, value: string) => unknown;
}

const GDB_PORT = 1234;
const EXIT_PORT = { iobase: "0x501", iosize: "2" };
const BOOT_LETTERS: Readonly<Record<string, BootDevice>> = { a: "floppy", c: "disk", d: "cdrom" };
const LOG_ITEMS: Readonly<Record<string, TraceKind>> = {
  int: "interrupts",
  mmu: "paging",
  exec: "instructions",
  in_asm: "instructions",
};
/** What these tell, a finding or the story of a crash tells anyway. */
const TOLD_ANYWAY = ["cpu_reset", "guest_errors", "unimp"];
const HARMLESS_DRIVE_FIELDS = ["id", "cache", "aio", "discard", "file.locking"];
const HARMLESS_DEVICES = /^(e1000|rtl8139|ne2k|virtio-net|pcnet|sb16|AC97|intel-hda|hda-|VGA|cirrus-vga|usb-)/;
/** Each with whether it takes a value. */
const HARMLESS: Readonly<Record<string, boolean>> = {
  ...{ accel: true, audio: true, audiodev: true, cpu: true, icount: true, k: true, L: true, name: true, net: true },
  ...{ netdev: true, nic: true, rtc: true, soundhw: true, vga: true, vnc: true },
  ...{ curses: false, "enable-kvm": false, "full-screen": false, localtime: false, "no-acpi": false },
  ...{ "no-hpet": false, "no-shutdown": false, "no-user-config": false, nodefaults: false, sdl: false, usb: false },
};
/** The options of `run` that QEMU has no word for. */
export const OWN_OPTIONS: readonly OptionName[] = [
  "symbols",
  "until",
  "require",
  "maxInstructions",
  "timeout",
  "fillMemory",
  "seed",
  "mips",
  "tlb",
  "engine",
  "noFinding",
  "panic",
  "report",
  "screenshot",
  "input",
  "record",
  "replay",
];

export const QEMU_OPTIONS: Readonly<Record<string, QemuOption>> = {
  kernel: { value: "FILE", help: "A Multiboot kernel", apply: (to, file) => set(to, { kernel: path(file) }) },
  append: { value: "TEXT", help: "Its command line", apply: (to, append) => set(to, { append }) },
  initrd: { value: "FILE[ ARGS],…", help: "Its modules", apply: (to, list) => set(to, { modules: split(list) }) },
  ...Object.fromEntries([..."abcd"].map((letter, index) => [`hd${letter}`, drive("disk", "A hard disk", index)])),
  fda: drive("floppy", "A floppy disk"),
  cdrom: drive("cdrom", "A CD", CD_POSITION),
  drive: { value: "file=FILE,…", help: "With if=ide|floppy, index, media, format=raw, snapshot", apply: addDrive },
  snapshot: { help: "Leave the image files as they are", apply: (to) => set(to, { isSnapshot: true }) },
  boot: { value: "[order=]DRIVES", help: "a is the floppy, c the hard disk, d the CD", apply: setBootOrder },
  bios: { value: "FILE", help: "A ROM in place of the BIOS", apply: (to, file) => set(to, { bios: path(file) }) },
  m: {
    value: "SIZE",
    help: "RAM (128M)",
    apply: (to, size) => set(to, { memory: OPTIONS.memory.parse(fieldsOf(size, "size").size ?? "") }),
  },
  smp: { value: "N", help: "There is always one processor", apply: (_, count) => fieldsOf(count, "cpus").cpus !== "1" },
  machine: { value: "pc", help: "The only machine", apply: checkMachine },
  serial: output("serial", "COM1"),
  parallel: output("parallel", "The parallel port"),
  debugcon: output("debug-port", "Port 0xE9"),
  nographic: { help: "COM1 on standard output", apply: (to) => set(to, { noGraphic: true }) },
  display: {
    value: "TYPE",
    help: "none hides the screen; any other shows it in the terminal",
    apply: (to, type) => set(to, { noDisplay: type.split(",")[0] === "none" }),
  },
  monitor: { value: "none", help: "Ctrl-G opens the debugger instead", apply: (_, to) => !/^(none|null)$/.test(to) },
  "no-reboot": { help: "End the run when the guest resets", apply: (to) => set(to, { noReboot: true }) },
  device: { value: "isa-debug-exit,…", help: "The exit port, with iobase and iosize", apply: addDevice },
  gdb: { value: "tcp::PORT", help: "Accept GDB on this port of 127.0.0.1", apply: setGdbPort },
  s: { help: `Short for -gdb tcp::${GDB_PORT}`, apply: (to) => set(to, { gdb: GDB_PORT }) },
  S: { help: "Wait for GDB before the first instruction", apply: (to) => set(to, { startsStopped: true }) },
  d: { value: "ITEMS", help: `Trace any of ${Object.keys(LOG_ITEMS).join(", ")}`, apply: addLogItems },
  D: { value: "FILE", help: "Write that trace to a file", apply: (to, file) => set(to, { logFile: path(file) }) },
};

/** Throws an InputError that names the first option that cannot be honoured. */
export function readQemuArguments(args: readonly string[]): { settings: QemuSettings; options: RunOptions } {
  const settings: QemuSettings = { drives: [], outputs: {}, trace: [], ignored: [] };
  const own: Record<string, string | string[]> = {};
  const rest = [...args];
  for (let flag = rest.shift(); flag !== undefined; flag = rest.shift()) {
    const [, dashes, spelt, attached] = /^(-{0,2})(.*?)(?:(?<=^--.+)=(.*))?$/s.exec(flag) ?? [];
    const name = spelt === "M" ? "machine" : spelt;
    const takeValue = (): string => attached ?? rest.shift() ?? refuse(`${flag} needs a value`);
    const ownName = OWN_OPTIONS.find((each) => dashes === "--" && each === optionNamed(OPTIONS, name));
    if (!dashes) {
      settings.drives.push({ file: path(flag), kind: "disk", index: 0 });
    } else if (Object.hasOwn(QEMU_OPTIONS, name)) {
      const { value, apply } = QEMU_OPTIONS[name];
      const text = value ? takeValue() : "";
      if (blaming(flag, () => apply(settings, text)) === true) settings.ignored.push(`${flag} ${text}`);
    } else if (Object.hasOwn(HARMLESS, name)) {
      settings.ignored.push(HARMLESS[name] ? `${flag} ${takeValue()}` : flag);
    } else if (ownName) {
      own[name] = OPTIONS[ownName].many ? [own[name] ?? [], takeValue()].flat() : takeValue();
    } else {
      refuse(`${flag} is not supported. See "faultline qemu -help".`);
    }
  }
  return { settings, options: parseByTable<RunOptions>(OPTIONS, own, { prefix: "--" }) };
}

function set(settings: QemuSettings, changes: Partial<QemuSettings>): void {
  Object.assign(settings, changes);
}

function refuse(why: string): never {
  throw new InputError(why);
}

function blaming<Result>(flag: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError) error.message = `${flag}: ${error.message}`;
    throw error;
  }
}

/** At commas. Two in a row stand for a comma itself. */
function split(list: string): string[] {
  return (list.match(/(,,|[^,])+/g) ?? []).map((item) => item.replaceAll(",,", ","));
}

/** From `key=value,…`. The first value may lack its key, and a later key with no value is "on". */
function fieldsOf(list: string, firstKey?: string): Partial<Record<string, string>> {
  const pairs = split(list).map((item, index) => {
    const equals = item.indexOf("=");
    if (equals >= 0) return [item.slice(0, equals), item.slice(equals + 1)];
    return index === 0 && firstKey ? [firstKey, item] : [item, "on"];
  });
  return Object.fromEntries(pairs);
}

function drive(kind: BootDevice, help: string, index?: number): QemuOption {
  return { value: "FILE", help, apply: ({ drives }, file) => drives.push({ file: path(file), kind, index }) };
}

function output(source: OutputSource, what: string): QemuOption {
  const apply = (settings: QemuSettings, device: string): boolean => {
    // Further ones are for COM2 and the like, which the machine lacks.
    if (settings.outputs[source]) return true;
    const name = device.replace(/^mon:/, "");
    const file = /^file:(.+)/s.exec(name)?.[1];
    if (name === "stdio" || (file ?? name) === "/dev/stdout") settings.outputs[source] = "stdio";
    else if (file) settings.outputs[source] = { file };
    else if (/^(none|null|vc(:.*)?)$/.test(name)) settings.outputs[source] = "none";
    else refuse(`${device} is not supported; use stdio, file:FILE or none`);
    return false;
  };
  return { value: "WHERE", help: `${what}: stdio, mon:stdio, file:FILE or none`, apply };
}

function addDrive({ drives }: QemuSettings, list: string): void {
  const { file, if: bus = "ide", media = "disk", format, index, snapshot, readonly, ...others } = fieldsOf(list);
  const unknown = Object.keys(others).find((key) => !HARMLESS_DRIVE_FIELDS.includes(key));
  if (unknown) refuse(`${unknown} is not supported`);
  if (bus !== "ide" && bus !== "floppy") refuse(`if=${bus} is not supported; use if=ide or if=floppy`);
  if (format !== undefined && format !== "raw")
    refuse(`format=${format} is not supported; convert the image with "qemu-img convert -O raw"`);
  const kind = bus === "floppy" ? bus : oneOf(["disk", "cdrom"])(media);
  const position = index === undefined ? undefined : wholeNumber(0, bus === "floppy" ? 0 : 3)(index);
  const isSnapshot = isOn(readonly) || isOn(snapshot);
  drives.push({
    file: path(file ?? refuse("it needs file=FILE")),
    kind,
    index: position,
    isSnapshot,
    isRaw: format === "raw",
  });
}

function isOn(value: string | undefined): boolean | undefined {
  return value === undefined ? undefined : /^(on|yes|true)$/.test(value);
}

function setBootOrder(settings: QemuSettings, list: string): void {
  const { order = "", once = "" } = fieldsOf(list, "order");
  const devices = [...once, ...order].map((letter) => BOOT_LETTERS[oneOf(Object.keys(BOOT_LETTERS))(letter)]);
  if (devices.length > 0) settings.bootOrder = devices;
}

function checkMachine(_: QemuSettings, list: string): boolean {
  const { type = "pc", ...properties } = fieldsOf(list, "type");
  if (!/^(pc(-i440fx-.*)?|isapc|q35)$/.test(type)) refuse(`${type} is not supported; the machine is a plain PC`);
  return type === "q35" || Object.keys(properties).length > 0;
}

function addDevice(settings: QemuSettings, list: string): boolean {
  const { driver = "", iobase = EXIT_PORT.iobase, iosize = EXIT_PORT.iosize } = fieldsOf(list, "driver");
  if (HARMLESS_DEVICES.test(driver)) return true;
  if (driver !== "isa-debug-exit") refuse(`${driver} is not supported`);
  const base = wholeNumber(0, 0xffff)(iobase);
  settings.exitPort = { base, size: wholeNumber(1, 0x1_0000 - base)(iosize) };
  return false;
}

function setGdbPort(settings: QemuSettings, device: string): void {
  const port = /^tcp:(?:localhost|127\.0\.0\.1)?:(\d+)(,|$)/.exec(device)?.[1];
  settings.gdb = portNumber(port ?? refuse(`${device} is not supported; use tcp::PORT, which is on 127.0.0.1`));
}

function addLogItems({ trace, ignored }: QemuSettings, list: string): void {
  for (const item of split(list)) {
    if (Object.hasOwn(LOG_ITEMS, item)) trace.push(LOG_ITEMS[item]);
    else if (!TOLD_ANYWAY.includes(item)) ignored.push(`-d ${item}`);
  }
}
