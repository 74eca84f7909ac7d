// The registers as GDB is told of them. Their order here is their number in the protocol.
import { bitNames } from "../registers.ts";

interface Described {
  readonly name: string;
  readonly type: string;
  readonly bytes: number;
}

/** GDB accepts an i386 only with the x87's registers. This one has none, so they read as zero. */
const CORE: readonly Described[] = [
  ...registers("eax ecx edx ebx", "int32"),
  ...registers("esp ebp", "data_ptr"),
  ...registers("esi edi", "int32"),
  ...registers("eip", "code_ptr"),
  ...registers("eflags", "eflags_bits"),
  ...registers("cs ss ds es fs gs", "int32"),
  ...registers("st0 st1 st2 st3 st4 st5 st6 st7", "i387_ext", 10),
  ...registers("fctrl fstat ftag fiseg fioff foseg fooff fop", "int"),
];

const SYSTEM: readonly Described[] = [
  ...registers("cr0", "cr0_bits"),
  ...registers("cr2 cr3", "uint32"),
  ...registers("cr4", "cr4_bits"),
  ...registers("efer", "efer_bits"),
  ...registers("cs_base ss_base ds_base", "uint32"),
];

export const DESCRIBED = [...CORE, ...SYSTEM];

export function targetDescription(): string {
  return [
    '<?xml version="1.0"?><!DOCTYPE target SYSTEM "gdb-target.dtd"><target version="1.0">',
    "<architecture>i386</architecture><osabi>none</osabi>",
    feature("org.gnu.gdb.i386.core", CORE),
    feature("faultline.system", SYSTEM),
    "</target>",
  ].join("");
}

function registers(names: string, type: string, bytes = 4): Described[] {
  return names.split(" ").map((name) => ({ name, type, bytes }));
}

function feature(title: string, members: readonly Described[]): string {
  const types = members.filter(({ type }) => type.endsWith("_bits")).map(flagsType);
  const tags = members.map(({ name, type, bytes }) => `<reg name="${name}" bitsize="${8 * bytes}" type="${type}"/>`);
  return `<feature name="${title}">${types.join("")}${tags.join("")}</feature>`;
}

function flagsType({ name, type }: Described): string {
  const fields = Array.from({ length: 32 }, (_, bit) =>
    (bitNames(name, 1 << bit) ?? [])
      .filter((flag) => !flag.includes("="))
      .map((flag) => `<field name="${flag}" start="${bit}" end="${bit}"/>`),
  );
  return `<flags id="${type}" size="4">${fields.flat().join("")}</flags>`;
}
