import { InputError } from "../common/errors.ts";
import type { FindingId } from "../explain/finding.ts";
import { TRACE_KINDS, type TraceKind } from "../explain/trace.ts";
import type { EngineName } from "../machine/config.ts";
import {
  findingId,
  memorySize,
  oneOf,
  path,
  portNumber,
  seconds,
  someText,
  tlbSize,
  wholeNumber,
  yesOrNo,
} from "./option-values.ts";

/** Options that have been checked. Sizes are in bytes. */
export interface RunOptions {
  readonly image?: string;
  readonly memory?: number;
  readonly disk?: readonly string[];
  readonly floppy?: string;
  readonly cdrom?: string;
  readonly bios?: string;
  readonly append?: string;
  readonly module?: readonly string[];
  readonly symbols?: readonly string[];
  readonly define?: readonly string[];
  readonly until?: string;
  readonly require?: string;
  readonly maxInstructions?: number;
  readonly timeout?: number;
  readonly saveDisks?: boolean;
  readonly fillMemory?: number;
  readonly seed?: number;
  readonly mips?: number;
  readonly tlb?: number | "all";
  readonly engine?: EngineName;
  readonly noFinding?: readonly FindingId[];
  readonly panic?: readonly string[];
  readonly trace?: readonly TraceKind[];
  readonly report?: string;
  readonly screenshot?: string;
  readonly display?: "auto" | "screen" | "serial";
  readonly input?: "auto" | "keyboard" | "serial" | "none";
  readonly record?: string;
  readonly replay?: string;
  readonly gdb?: number;
}

export type OptionName = keyof RunOptions;

interface Option<Value = unknown> {
  /** What stands for its value in the help. A switch has none. */
  readonly value?: string;
  readonly help: string;
  readonly letter?: string;
  /** Whether it may be given many times, and whether one value may also hold several, between commas. */
  readonly many?: "repeated" | "commas";
  /** Throws an InputError that says what was expected. A path is relative to `folder`, if there is one. */
  readonly parse: (text: string, folder?: string) => Value;
}

type ItemOf<Value> = Value extends readonly (infer Item)[] ? Item : Value;

export type OptionTable<Name extends string = string> = Readonly<Record<Name, Option>>;
export type TableOf<Options> = { readonly [Name in keyof Options]-?: Option<ItemOf<NonNullable<Options[Name]>>> };

export const OPTIONS: TableOf<RunOptions> = {
  image: { value: "FILE", parse: path, help: "A boot disk, an ISO, a Multiboot kernel, or NASM source" },
  memory: { value: "SIZE", parse: memorySize, help: "RAM, such as 64M or 1G (256M; 4M for the sample kernel)" },
  disk: { value: "FILE", parse: path, many: "repeated", help: "A hard disk; up to four" },
  floppy: { value: "FILE", parse: path, help: "A floppy disk" },
  cdrom: { value: "FILE", parse: path, help: "A CD" },
  bios: { value: "FILE", parse: path, help: "A ROM in place of the built-in BIOS" },
  append: { value: "TEXT", parse: (text) => text, help: "The kernel's command line" },
  module: { value: "FILE", parse: path, many: "repeated", help: "A Multiboot module" },
  symbols: { value: "FILE", parse: path, many: "repeated", help: "An ELF file, or a NASM listing or map" },
  define: { value: "NAME[=VALUE]", letter: "D", parse: someText, many: "repeated", help: "Passed to NASM" },
  until: { value: "TEXT", parse: someText, help: "Stop once the output or the screen shows this" },
  require: { value: "TEXT", parse: someText, help: "As --until, but fail if the run ends without the text" },
  maxInstructions: { value: "N", parse: wholeNumber(0), help: "Stop after this many instructions" },
  timeout: { value: "SECONDS", parse: seconds, help: "Stop after this much real time" },
  saveDisks: { parse: yesOrNo, help: "Write the guest's changes to the image files" },
  fillMemory: { value: "BYTE", parse: wholeNumber(0, 0xff), help: "Start with this byte in all of RAM" },
  seed: { value: "N", parse: wholeNumber(0, 2 ** 32 - 1), help: "Give timers and disks repeatable jitter" },
  mips: { value: "N", parse: wholeNumber(1, 100_000), help: "The processor's speed against the timers (100)" },
  tlb: { value: "all|N", parse: tlbSize, help: "A TLB of N entries, which evicts as a real one does (all)" },
  engine: { value: "NAME", parse: oneOf(["interpreter", "translator"]), help: "interpreter or translator" },
  noFinding: { value: "ID", parse: findingId, many: "commas", help: "Switch a finding off" },
  panic: { value: "SYMBOL", parse: someText, many: "repeated", help: "One more routine that counts as a panic" },
  trace: { value: "KINDS", parse: oneOf(TRACE_KINDS), many: "commas", help: `Any of ${TRACE_KINDS.join(", ")}` },
  report: { value: "FILE", parse: path, help: "Write the result as JSON" },
  screenshot: { value: "FILE", parse: path, help: "Write the last screen: SVG for a name in .svg, or else text" },
  display: {
    value: "WHAT",
    parse: oneOf(["auto", "screen", "serial"]),
    help: "What to show: screen, serial, or auto (the screen until the guest uses serial)",
  },
  input: {
    value: "WHERE",
    parse: oneOf(["auto", "keyboard", "serial", "none"]),
    help: "Where standard input goes: keyboard, serial, none, or auto (where the guest listens)",
  },
  record: { value: "FILE", parse: path, help: "Write the guest's input, with its timing" },
  replay: { value: "FILE", parse: path, help: "Give the guest recorded input, to repeat a run exactly" },
  gdb: { value: "PORT", parse: portNumber, help: "Wait for GDB on this port of 127.0.0.1" },
};

/** The text of --until or --require. Throws an InputError if there are two. */
export function awaitedText({ until, require: required }: RunOptions): string | undefined {
  if (until !== undefined && required !== undefined && until !== required) {
    throw new InputError("--until and --require do not go together: each of them ends the run at its text");
  }
  return until ?? required;
}

/** How an option is written on the command line and in test files: `max-instructions`. */
export function spelling(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

/** Finds an option under either of its spellings. */
export function optionNamed<Name extends string>(table: OptionTable<Name>, key: string): Name | undefined {
  return (Object.keys(table) as Name[]).find((name) => name === key || spelling(name) === key);
}

/** Checks the options of a run, as a user wrote them. Paths are relative to `folder`. */
export function parseOptions(values: object, folder?: string): RunOptions {
  return parseByTable<RunOptions>(OPTIONS, values, { folder });
}

/** An error's message starts with `prefix` and the option's name. */
export function parseByTable<Options>(
  table: TableOf<Options>,
  values: object,
  { folder, prefix = "" }: { folder?: string; prefix?: string },
): Options {
  const options: Record<string, unknown> = {};
  const byName: OptionTable = table;
  for (const [key, value] of Object.entries(values)) {
    const name = optionNamed(byName, key);
    if (!name) throw new InputError(`there is no option named ${prefix}${key}`);
    try {
      if (value !== undefined) options[name] = parseValue(byName[name], value, folder);
    } catch (error) {
      if (error instanceof InputError) error.message = `${prefix}${key}: ${error.message}`;
      throw error;
    }
  }
  return options as Options;
}

function parseValue({ many, parse }: Option, value: unknown, folder?: string): unknown {
  if (!many && Array.isArray(value)) throw new InputError("it takes only one value");
  const texts = [value].flat().map((item) => {
    if (["string", "number", "boolean"].includes(typeof item)) return String(item);
    throw new InputError("it needs text or a number as its value");
  });
  const items = many === "commas" ? texts.flatMap((text) => text.split(",").map((item) => item.trim())) : texts;
  const parsed = items.map((item) => parse(item, folder));
  return many ? parsed : parsed[0];
}
