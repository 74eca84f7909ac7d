import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readKernel } from "../../emulator/boot/multiboot/kernel.ts";
import { layOut } from "../../emulator/boot/multiboot/layout.ts";
import { Packer } from "../../emulator/boot/packer.ts";
import { recognise } from "../../emulator/boot/recognise.ts";
import { InputError } from "../../emulator/common/errors.ts";
import { GiB, KiB, MiB } from "../../emulator/common/sizes.ts";
import { elfOf, header1, header2, isoOf, mediumOf, signed, withBytes } from "./images.ts";

const text = (source: string) => new TextEncoder().encode(source);
const padded = (padding: number, bytes: Uint8Array) => new Packer().padTo(padding).bytes(bytes).build();
const ADDRESSES = 1 << 16;
const flat1 = header1(ADDRESSES, MiB, MiB, 0, 0, MiB);
const flat2 = header2([2, MiB, MiB, 0, 0], [3, MiB]);
const fatFloppy = signed(new Packer().padTo(11).u16(512).padTo(19).u16(2880).u8(0xf0).u16(9, 18, 2).build());

function refusal(bytes: Uint8Array) {
  try {
    return { accepted: recognise(mediumOf(bytes, "os.bin")) };
  } catch (error) {
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(/^os\.bin cannot boot: [^\n]+$/);
    return { id: error.id, message: error.message };
  }
}

describe("an image is known by its content", () => {
  test.each([
    ["a lone boot sector", "disk", signed()],
    ["a boot sector with a Multiboot kernel behind it", "disk", Buffer.concat([signed(), flat1])],
    ["the start of a FAT floppy", "floppy", fatFloppy],
    ["an ISO", "cdrom", isoOf(signed())],
    ["an ISO that is also a hard disk", "cdrom", withBytes(isoOf(signed()), 0, ...signed())],
    ["an ISO that boots only as a hard disk", "disk", withBytes(isoOf(signed(), { bootable: false }), 0, ...signed())],
    ["Multiboot 1 in ELF", "kernel", elfOf(header1())],
    ["Multiboot 1 with a video preference", "kernel", elfOf(header1(4, 0, 0, 0, 0, 0, 0, 1024, 768, 32))],
    ["Multiboot 2 in ELF", "kernel", elfOf(header2([1, 4, 6], [5, 1024, 768, 32], [0x1_0063]))],
    ["flat Multiboot 1", "kernel", flat1],
    ["flat Multiboot 2", "kernel", flat2],
    ["a 64-bit ELF with address fields", "kernel", withBytes(elfOf(flat1), 4, 2)],
    ["a good header after a stray magic number", "kernel", elfOf(Buffer.concat([header1().subarray(0, 4), header1()]))],
    ["NASM source with an escape in a string", "source", text('db "\x1b[31mred"\n')],
    ["NASM source in UTF-16", "source", Buffer.from("\ufeff; café\r\n\tjmp $\r\n", "utf16le")],
    ["NASM source with a byte-order mark and CRLF", "source", text("\ufeff; café\r\n\tjmp $\r\n")],
  ])("%s", (_, kind, bytes) => {
    expect(recognise(mediumOf(bytes))).toBe(kind);
  });

  test.each([160, 180, 320, 360, 720, 1200, 1440, 2880])("%i KiB is a floppy's size", (size) => {
    expect(recognise(mediumOf(signed(), "image", size * KiB))).toBe("floppy");
  });

  test("only the start of a huge disk is read", () => {
    expect(recognise(mediumOf(fatFloppy, "image", 20 * GiB))).toBe("disk");
  });
});

describe("an image that cannot boot is refused in one line", () => {
  test.each([
    ["no-boot-signature", /bytes 510 and 511 are 0x00 0x00/, new Uint8Array(512)],
    ["no-boot-signature", /byte-swapped/, withBytes(signed(), 510, 0xaa, 0x55)],
    ["no-boot-signature", /at byte 512, not 510/, padded(2, signed())],
    ["no-boot-signature", /at byte 2, not 510/, Uint8Array.of(0xeb, 0xfe, 0x55, 0xaa)],
    ["no-boot-signature", /has 2 bytes/, Uint8Array.of(0xeb, 0xfe)],
    ["elf-64-bit", /gcc -m32/, withBytes(elfOf(header1()), 4, 2)],
    ["elf-64-bit", /gcc -m32/, withBytes(elfOf(signed()), 4, 2)],
    ["multiboot-missing", /no Multiboot header/, elfOf(signed())],
    ["multiboot-misaligned", /0x201 is not aligned to 4/, elfOf(padded(1, header1()))],
    ["multiboot-misaligned", /2 header .* not aligned to 8/, elfOf(padded(4, header2()))],
    ["multiboot-too-far", /0x1ff8 is not in the first 8192/, elfOf(header1(), { offset: 8184 })],
    ["multiboot-too-far", /first 32768/, elfOf(header2(), { offset: 32768 })],
    ["multiboot-checksum", /which is 0xe4524ffb/, elfOf(withBytes(header1(), 4, 3))],
    ["multiboot-checksum", /architecture \+ length/, withBytes(flat2, 12, 1)],
  ])("error[%s]: %s", (id, message, bytes) => {
    expect(refusal(bytes)).toEqual({ id, message: expect.stringMatching(message) });
  });

  test.each([
    [/is empty/, new Uint8Array()],
    [/qcow2/, Uint8Array.of(0x51, 0x46, 0x49, 0xfb, 0)],
    [/object file/, elfOf(header1(), { type: 1 })],
    [/cut short/, elfOf(Buffer.concat([header1(), signed()])).subarray(0, 0x300)],
    [/entry point 0x00200000/, elfOf(header1(), { entry: 2 * MiB })],
    [/flags 0x0008/, elfOf(header1(8))],
    [/not ELF.*set flag 16/, header1()],
    [/load_end_addr/, header1(ADDRESSES, MiB, MiB, 2 * MiB, 0, MiB)],
    [/bss_end_addr/, header1(ADDRESSES, MiB, MiB, 0, MiB + 4, MiB)],
    [/header_addr/, header1(ADDRESSES, MiB + 4, MiB, 0, 0, MiB)],
    [/no entry tag/, header2([2, MiB, MiB, 0, 0])],
    [/tag of type 99/, elfOf(header2([99]))],
    [/information of type 99/, elfOf(header2([1, 99]))],
    [/no El Torito boot record/, withBytes(isoOf(signed()), 17 * 2048, 255)],
    [/not bootable/, isoOf(signed(), { bootable: false })],
    [/-no-emul-boot/, isoOf(signed(), { mediaType: 4 })],
    [/past its end/, isoOf(new Uint8Array())],
  ])("%s", (message, bytes) => {
    expect(refusal(bytes).message).toMatch(message);
  });

  test("a header that ends on the last byte allowed is found", () => {
    expect(refusal(elfOf(header1(), { offset: 8180 }))).toEqual({ accepted: "kernel" });
  });
});

test("a damaged image is refused, or else laid out within RAM", () => {
  const request = { name: "image", ramSize: 4 * MiB, commandLine: "", modules: [] };
  const seeds = [elfOf(header1()), elfOf(header2([1, 4], [3, MiB])), flat1, flat2, isoOf(signed()), fatFloppy];
  const damage = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.constantFrom(0, 0x7f, 0x80, 0xff), fc.nat(255))), {
    size: "xsmall",
  });
  const property = fc.property(
    fc.constantFrom(...seeds),
    damage,
    fc.option(fc.nat(600), { freq: 2 }),
    (seed, edits, cut) => {
      const bytes = seed.slice(0, cut && cut % 4 === 0 ? cut : undefined);
      const isIso = bytes.length > 16 * 2048;
      // The fields of an ISO are in the first bytes of its sectors 16 to 19.
      for (const [at, value] of edits)
        bytes[isIso ? (16 + (at & 3)) * 2048 + ((at >> 2) % 80) : at % bytes.length] = value;
      try {
        if (recognise(mediumOf(bytes)) !== "kernel") return true;
        return layOut(readKernel(mediumOf(bytes)), request).pieces.every(
          ({ start, end }) => start >= 0 && end <= 4 * MiB,
        );
      } catch (error) {
        if (error instanceof InputError) return !error.message.includes("\n");
        throw error;
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: Number(process.env.FUZZ_RUNS ?? 1500) });
}, 600_000);
