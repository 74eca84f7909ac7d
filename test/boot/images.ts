// Builders of small images for the tests of recognition and loading.
import { Packer } from "../../emulator/boot/packer.ts";
import type { Medium } from "../../emulator/devices/wiring.ts";
import { mediumOf as namedMedium } from "../../emulator/machine/set-up.ts";

export function mediumOf(bytes: Uint8Array, name = "image", size = bytes.length): Medium {
  return namedMedium(name, bytes, size);
}

export function signed(code: Iterable<number> = [0xeb, 0xfe]): Uint8Array {
  return new Packer().bytes(code).padTo(510).u16(0xaa55).build();
}

const MAGIC_1 = 0x1badb002;
const MAGIC_2 = 0xe85250d6;

export function header1(flags = 0, ...fields: number[]): Uint8Array {
  return new Packer().u32(MAGIC_1, flags, -(MAGIC_1 + flags), ...fields).build();
}

/** Each tag is its type and flags in one word, then its fields. */
export function header2(...tags: number[][]): Uint8Array {
  const body = new Packer();
  for (const [kind, ...fields] of [...tags, [0]]) body.u32(kind, 8 + 4 * fields.length, ...fields).align(8);
  const length = 16 + body.length;
  return new Packer()
    .u32(MAGIC_2, 0, length, -(MAGIC_2 + length))
    .bytes(body.build())
    .build();
}

interface ElfOptions {
  virtual?: number;
  physical?: number;
  entry?: number;
  bss?: number;
  /** Where the content is in the file. */
  offset?: number;
  type?: number;
}

/** An executable with one segment, a symbol table, and a string table that also names the sections. */
export function elfOf(content: Uint8Array, options: ElfOptions = {}): Uint8Array {
  const { physical = 0x100000, virtual = physical, entry = virtual, bss = 0, offset = 0x200, type = 2 } = options;
  const strings = new Packer().text("\0.symtab\0.strtab\0start\0").build();
  const [sections, symbols, stringsAt] = [0x60, 0x100, 0x140];
  return new Packer()
    .text("\x7fELF")
    .u8(1, 1, 1)
    .padTo(16)
    .u16(type, 3)
    .u32(1, entry, 52, sections, 0)
    .u16(52, 32, 1, 40, 3, 2)
    .u32(1, offset, virtual, physical, content.length, content.length + bss, 7, 4)
    .padTo(sections + 40)
    .u32(1, 2, 0, 0, symbols, 32, 2, 1, 4, 16)
    .u32(9, 3, 0, 0, stringsAt, strings.length, 0, 0, 1, 0)
    .padTo(symbols + 16)
    .u32(17, entry, 0, 0xfff1_0010)
    .padTo(stringsAt)
    .bytes(strings)
    .padTo(offset)
    .bytes(content)
    .build();
}

interface IsoOptions {
  mediaType?: number;
  segment?: number;
  count?: number;
  bootable?: boolean;
}

export const ISO_IMAGE_SECTOR = 20;

export function isoOf(image: Uint8Array, { mediaType = 0, segment = 0, count = 4, bootable = true }: IsoOptions = {}) {
  const CATALOG_SECTOR = 19;
  const iso = new Packer();
  const descriptor = (sector: number, type: number) =>
    iso
      .padTo(sector * 2048)
      .u8(type)
      .text("CD001")
      .u8(1);
  descriptor(16, 1);
  descriptor(17, 0)
    .text("EL TORITO SPECIFICATION")
    .padTo(17 * 2048 + 0x47)
    .u32(CATALOG_SECTOR);
  descriptor(18, 255);
  iso
    .padTo(CATALOG_SECTOR * 2048)
    .u16(1)
    .padTo(CATALOG_SECTOR * 2048 + 28)
    .u16(-(1 + 0xaa55), 0xaa55);
  iso
    .u8(bootable ? 0x88 : 0, mediaType)
    .u16(segment, 0, count)
    .u32(ISO_IMAGE_SECTOR);
  return iso
    .padTo(ISO_IMAGE_SECTOR * 2048)
    .bytes(image)
    .align(2048)
    .build();
}

export function withBytes(image: Uint8Array, offset: number, ...bytes: number[]): Uint8Array {
  const copy = image.slice();
  copy.set(bytes, offset);
  return copy;
}
