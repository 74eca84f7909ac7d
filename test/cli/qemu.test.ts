import { readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { readQemuArguments } from "../../emulator/cli/qemu-options.ts";
import { MiB } from "../../emulator/common/sizes.ts";
import { assembleFile } from "../support/assemble.ts";
import { faultline, guestFile, scratchFolder } from "../support/command.ts";
import { bootDisk, fileWith, sectorWriter } from "./guests.ts";

const EXIT_PORT = ["-device", "isa-debug-exit,iobase=0xf4,iosize=0x04"];
const read = (line: string) => readQemuArguments(line.split(" "));

test("a kernel gets its command line and modules, and its exit value is doubled plus one", () => {
  const kernel = fileWith(assembleFile(guestFile("pc/multiboot.asm"), "-DVERSION=1"), "kernel");
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "one"), "first");
  const args = ["-kernel", kernel, "-append", "-help", "-initrd", "one a,,b", "-smp", "2", "-serial", "file:log"];
  expect(faultline(["qemu", ...args, ...EXIT_PORT], { cwd })).toMatchObject({
    stderr: "note: -smp 2 has no effect here\n",
    status: 1,
  });
  expect(readFileSync(join(cwd, "log"), "utf8")).toMatch(/\[kernel -help\].*\[one a,b\]/s);
});

test("disks are written unless -snapshot is given", () => {
  const disk = sectorWriter(1, "exit 0x10");
  const args = ["qemu", disk, "-debugcon", "stdio", ...EXIT_PORT];
  expect(faultline([...args, "-snapshot"])).toEqual({ stdout: "written", stderr: expect.any(String), status: 0x21 });
  expect(statSync(disk).size).toBe(512);
  faultline(args);
  expect(statSync(disk).size).toBe(1024);
});

test("-boot chooses the drive, and a triple fault is status 3", () => {
  const drives = ["-hda", bootDisk("exit 0"), "-fda", bootDisk("cli\nlidt [0x600]\nud2")];
  const log = join(scratchFolder(), "log");
  expect(faultline(["qemu", ...drives, "-boot", "order=a", "-d", "int", "-D", log, ...EXIT_PORT]).status).toBe(3);
  expect(readFileSync(log, "utf8")).toContain("#UD (invalid opcode)");
});

test("-help has the line that Makefiles look for", () => {
  expect(faultline(["qemu", "-help"]).stdout).toMatch(/^-gdb/m);
});

test("options are read as QEMU reads them", () => {
  const { settings, options } = read(
    "-drive file=a,,b.img,index=1,media=disk,format=raw -drive if=floppy,file=f,readonly=on --m size=512 " +
      "-serial mon:stdio -S -gdb tcp::25000 -device isa-debug-exit -enable-kvm -net none --timeout=3",
  );
  expect(settings).toMatchObject({
    drives: [
      { file: "a,b.img", kind: "disk", index: 1 },
      { file: "f", kind: "floppy", isSnapshot: true },
    ],
    memory: 512 * MiB,
    outputs: { serial: "stdio" },
    gdb: 25000,
    startsStopped: true,
    exitPort: { base: 0x501, size: 2 },
    ignored: ["-enable-kvm", "-net none"],
  });
  expect(options).toEqual({ timeout: 3 });
});

test.each([
  ["-virtfs local", "-virtfs is not supported"],
  ["-drive file=a,if=virtio", "-drive: if=virtio is not supported"],
  ["-drive file=a,format=qcow2", "-drive: format=qcow2 is not supported"],
  ["-device ahci", "-device: ahci is not supported"],
  ["-serial pty", "-serial: pty is not supported"],
  ["-boot n", "-boot: expected a, c or d"],
  ["-m", "-m needs a value"],
])("%s is refused by name", (line, message) => {
  expect(() => read(line)).toThrow(message);
});

test("a report never replaces a module or the ROM", () => {
  const [kernel, input] = [guestFile("workloads/empty.elf"), fileWith(new Uint8Array(4096))];
  for (const args of [
    ["-kernel", kernel, "-initrd", "guest.img quiet"],
    ["-bios", input],
  ]) {
    const { stderr, status } = faultline(["qemu", ...args, "--report", input], { cwd: dirname(input) });
    expect([stderr, status]).toEqual([expect.stringContaining("this run reads it"), 2]);
  }
});
