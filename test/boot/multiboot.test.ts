// Offsets and values are from the Multiboot specifications 0.6.96 and 2.0. test/interop/grub.test.ts compares with GRUB.
import { expect, test } from "vitest";
import { Packer } from "../../emulator/boot/packer.ts";
import { KiB, MiB } from "../../emulator/common/sizes.ts";
import { assemble } from "../support/assemble.ts";
import { elfOf, header1, header2, mediumOf, withBytes } from "./images.ts";
import { Pc, reportingKernel } from "./pc.ts";

const modules = [
  { name: "initrd first", bytes: new TextEncoder().encode("ABCDE") },
  { name: "second", bytes: new Uint8Array(8 * KiB).fill(0x11) },
];

const kernelPc = (bytes: Uint8Array, config = {}) => new Pc({ kernel: mediumOf(bytes, "out/my kernel"), ...config });
const stringAt = (pc: Pc, address: number) => new TextDecoder().decode(pc.memory.readBytes(address, 64)).split("\0")[0];

test.each([
  [1, "2badb002", "my_kernel a=1 é"],
  [2, "36d76289", "a=1 é"],
])("version %i hands over its command line, modules and memory, in dirty RAM too", (version, magic, commandLine) => {
  const pc = kernelPc(reportingKernel(version), { commandLine: "a=1 é", modules, fillMemory: 0xa5 }).run();
  const sizes = "lower 0000027f\nupper 00000c00\n";
  const map = "usable 00000000\n  length 0009fc00\nusable 00100000\n  length 00300000\n";
  expect(pc.output).toBe(`magic ${magic}
paging and protection 00000001
VM and IF 00000000
bss 00000000
command line [${commandLine}]
module [initrd first]
  length 00000005
  first word 44434241
  offset in page 00000000
module [second]
  length 00002000
  first word 11111111
  offset in page 00000000
${version === 1 ? sizes + map : map + sizes}`);
});

test.each([header1(), header2()])("a higher-half kernel starts at its physical address", (header) => {
  const pc = kernelPc(elfOf(header, { virtual: 0xc010_0000, physical: MiB, entry: 0xc010_0008, bss: 100 }));
  expect(pc.state).toMatchObject({ ip: MiB + 8, cs: 0x08, ds: 0x10, ss: 0x10, interrupts: false });
  expect(pc.loads).toEqual([{ address: MiB, length: header.length + 100, source: { file: "out/my kernel" } }]);
});

test("an entry point that is physical already stays as it is", () => {
  expect(kernelPc(elfOf(header1(), { virtual: 0x8010_0000, physical: MiB, entry: MiB + 4 })).state.ip).toBe(MiB + 4);
});

test("the loader's GDT is real, so a kernel can reload its segments from it", () => {
  const code = assemble("bits 32\n org 0x10000c\n mov ax, ds\n mov ss, ax\n jmp 8:next\n next: sgdt [0x600]\n hlt");
  const pc = kernelPc(elfOf(Buffer.concat([header1(), code]), { entry: MiB + 12 })).run();
  expect([pc.outcome, pc.word(0x602)]).toEqual(["idle", pc.firmware.bootGdt.start]);
});

test("an ELF kernel can read its own symbols, and the memory after its end is untouched", () => {
  const pc = kernelPc(elfOf(header1()));
  const [count, size, headers] = [28, 32, 36].map((offset) => pc.word(pc.state.ebx + offset));
  const [symbols, strings] = [1, 2].map((index) => pc.word(headers + index * size + 12));
  expect([pc.word(pc.state.ebx) & 0x30, count]).toEqual([0x20, 3]);
  expect(stringAt(pc, strings + pc.word(symbols + 16))).toBe("start");
  expect(pc.memory.readBytes(MiB + 12, 64 * KiB).every((byte) => byte === 0)).toBe(true);
});

test("damaged section headers cost only the symbols", () => {
  const kernel = elfOf(header1());
  kernel[35] = 0x7f;
  const pc = kernelPc(kernel);
  expect([pc.state.ip, pc.word(pc.state.ebx) & 0x20]).toEqual([MiB, 0]);
});

test("a build ID that the linker left at 128 MiB is passed over", () => {
  const note = new Packer().u32(1, 0x200, 0x0804_8114, 0x0804_8114, 4, 4, 4, 4).build();
  const kernel = elfOf(header1());
  const [PROGRAM_HEADERS, THEIR_COUNT, FREE_SPACE] = [28, 44, 0x180];
  const moved = withBytes(kernel, FREE_SPACE, ...kernel.subarray(52, 84), ...note);
  const pc = kernelPc(withBytes(withBytes(moved, PROGRAM_HEADERS, FREE_SPACE, FREE_SPACE >> 8), THEIR_COUNT, 2), {
    modules,
  });
  expect(pc.loads.map(({ address }) => address)).toEqual([MiB, MiB + 4 * KiB, MiB + 8 * KiB]);
});

test("the information keeps clear of a kernel in low memory", () => {
  const pc = kernelPc(elfOf(header1(), { physical: 0x8000, bss: 0x10000 }));
  expect(pc.state.ebx).toBeGreaterThan(0x18000);
  expect(stringAt(pc, pc.word(pc.state.ebx + 64))).toBe("Faultline");
});

test("a kernel that prefers graphics is told of the text screen", () => {
  const pc = kernelPc(elfOf(header1(4, 0, 0, 0, 0, 0, 0, 1024, 768, 32)));
  expect([88, 96, 100, 104].map((offset) => pc.word(pc.state.ebx + offset))).toEqual([0xb8000, 160, 80, 25]);
  expect(pc.memory.read(pc.state.ebx + 109, 1)).toBe(2);
});

test.each([
  [/at least 6 MiB/, elfOf(header1(), { bss: 4 * MiB }), {}],
  [/AT\(\)/, elfOf(header1(), { physical: 0xc010_0000 }), {}],
  [/the module big does not fit/, elfOf(header1()), { modules: [{ name: "big", bytes: new Uint8Array(3 * MiB) }] }],
])("what does not fit the RAM is refused: %s", (message, kernel, config) => {
  expect(() => kernelPc(kernel, config)).toThrow(message);
});

test("a reset loads the kernel afresh", () => {
  const pc = kernelPc(reportingKernel(1)).run();
  const first = pc.output;
  pc.memory.writeBytes(MiB, new Uint8Array(8 * KiB).fill(0xff));
  pc.machine.input({ kind: "reset" });
  expect(pc.run().output).toBe(first + first);
});
