// The structure that EBX points to when a kernel starts, in both versions.
import { SECTION_HEADER_SIZE } from "../../common/elf.ts";
import { TEXT_ADDRESS } from "../../devices/vga.ts";
import { CONVENTIONAL_KIB, extendedKiB, memoryMap, type Range } from "../memory-map.ts";
import { Packer } from "../packer.ts";

export interface Information {
  readonly ramSize: number;
  readonly commandLine: string;
  readonly modules: readonly (Range & { readonly name: string })[];
  readonly sections?: SectionTable;
}

/** An ELF kernel's section headers, with the addresses at which the loader put their contents. */
export interface SectionTable {
  readonly headers: Uint8Array;
  readonly namesIndex: number;
}

const LOADER_NAME = "Faultline";
const Text = { Columns: 80, Rows: 25, BitsPerCell: 16, FramebufferType: 2 } as const;
const MAP_ENTRY_SIZE = 24;

const Has = {
  Memory: 1 << 0,
  BootDevice: 1 << 1,
  CommandLine: 1 << 2,
  Modules: 1 << 3,
  ElfSections: 1 << 5,
  MemoryMap: 1 << 6,
  LoaderName: 1 << 9,
  Framebuffer: 1 << 12,
} as const;
const FIXED_PART_SIZE = 120;
const FRAMEBUFFER_FIELDS = 88;
/** The first partition of the first hard disk, which is what QEMU reports for a kernel that came from no disk. */
const BOOT_DEVICE = 0x8000_ffff;

/** Version 1: a fixed part, then all that it points to. `address` is where it will be in memory. */
export function packVersion1(information: Information, address: number): Uint8Array {
  const { ramSize, commandLine, modules, sections } = information;
  const tail = new Packer();
  const append = (write: () => void): number => {
    const start = address + FIXED_PART_SIZE + tail.align(8).length;
    write();
    return start;
  };
  const appendString = (text: string): number => append(() => tail.string(text));

  const regions = memoryMap(ramSize);
  const map = append(() => {
    for (const { start, end, type } of regions) {
      tail.u32(MAP_ENTRY_SIZE - 4); // The size does not count its own field.
      tail.u64(start, end - start).u32(type);
    }
  });
  const moduleFields = modules.flatMap(({ start, end, name }) => [start, end, appendString(name), 0]);
  const moduleList = append(() => tail.u32(...moduleFields));
  const sectionFields = sections
    ? [countOf(sections), SECTION_HEADER_SIZE, append(() => tail.bytes(sections.headers)), sections.namesIndex]
    : [0, 0, 0, 0];

  const always = Has.Memory | Has.BootDevice | Has.CommandLine | Has.Modules | Has.MemoryMap | Has.LoaderName;
  return new Packer()
    .u32(always | Has.Framebuffer | (sections ? Has.ElfSections : 0))
    .u32(CONVENTIONAL_KIB, extendedKiB(ramSize), BOOT_DEVICE, appendString(commandLine))
    .u32(modules.length, moduleList, ...sectionFields)
    .u32(regions.length * MAP_ENTRY_SIZE, map)
    .u32(0, 0, 0, appendString(LOADER_NAME)) // No drives and no configuration table.
    .padTo(FRAMEBUFFER_FIELDS)
    .bytes(textFramebuffer().build())
    .padTo(FIXED_PART_SIZE)
    .bytes(tail.build())
    .build();
}

const Tag = {
  End: 0,
  CommandLine: 1,
  LoaderName: 2,
  Module: 3,
  Memory: 4,
  MemoryMap: 6,
  Framebuffer: 8,
  ElfSections: 9,
} as const;
const TAG_HEADER_SIZE = 8;

/** Version 2: a list of tags, in GRUB's order. It holds no pointer to itself. */
export function packVersion2({ ramSize, commandLine, modules, sections }: Information): Uint8Array {
  const tags = new Packer();
  const tag = (type: number, body: Packer): void => {
    tags.u32(type, TAG_HEADER_SIZE + body.length);
    tags.bytes(body.build()).align(8);
  };

  tag(Tag.CommandLine, new Packer().string(commandLine));
  tag(Tag.LoaderName, new Packer().string(LOADER_NAME));
  for (const { start, end, name } of modules) tag(Tag.Module, new Packer().u32(start, end).string(name));
  const map = new Packer().u32(MAP_ENTRY_SIZE, 0);
  for (const { start, end, type } of memoryMap(ramSize)) map.u64(start, end - start).u32(type, 0);
  tag(Tag.MemoryMap, map);
  if (sections) {
    // These three fields have 32 bits in multiboot2.h and in GRUB, though the specification's table says 16.
    const fields = new Packer().u32(countOf(sections), SECTION_HEADER_SIZE, sections.namesIndex);
    tag(Tag.ElfSections, fields.bytes(sections.headers));
  }
  tag(Tag.Memory, new Packer().u32(CONVENTIONAL_KIB, extendedKiB(ramSize)));
  tag(Tag.Framebuffer, textFramebuffer().u16(0));
  tag(Tag.End, new Packer());

  const header = new Packer().u32(TAG_HEADER_SIZE + tags.length, 0);
  return header.bytes(tags.build()).build();
}

function countOf({ headers }: SectionTable): number {
  return headers.length / SECTION_HEADER_SIZE;
}

function textFramebuffer(): Packer {
  const pitch = (Text.Columns * Text.BitsPerCell) / 8;
  return new Packer().u64(TEXT_ADDRESS).u32(pitch, Text.Columns, Text.Rows).u8(Text.BitsPerCell, Text.FramebufferType);
}
