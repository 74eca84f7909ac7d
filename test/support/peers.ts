import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { KiB } from "../../emulator/common/sizes.ts";
import { assembleFile, inScratch } from "./assemble.ts";

const LOADER = fileURLToPath(new URL("../guests/workloads/loader.asm", import.meta.url));
const LOADER_CAPACITY = 128 * KiB;
const ELF_MAGIC = 0x464c457f;
const ELF_ENTRY = 24;
const MULTIBOOT_ENTRY = 28;
const HEADS = 16;
const SECTORS = 63;
const CYLINDER = HEADS * SECTORS * 512;

interface PeerOptions {
  /** RAM in MiB. */
  megabytes?: number;
  seconds?: number;
}

/** Boots a disk on Bochs, and returns what it wrote to COM1. The guest ends by writing "Shutdown" to port 0x8900. */
export function diskOnBochs(disk: Uint8Array, { megabytes = 64, seconds = 120 }: PeerOptions = {}): string {
  return inScratch((folder) => {
    const cylinders = Math.max(2, Math.ceil(disk.length / CYLINDER));
    const padded = new Uint8Array(cylinders * CYLINDER);
    padded.set(disk);
    writeFileSync(join(folder, "disk"), padded);
    writeFileSync(join(folder, "commands"), "continue\nquit\n");
    writeFileSync(
      join(folder, "bochsrc"),
      `megs: ${megabytes}
display_library: term
romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
cpu: reset_on_triple_fault=0, ips=1000000, ignore_bad_msrs=0
ata0-master: type=disk, path=disk, cylinders=${cylinders}, heads=${HEADS}, spt=${SECTORS}
boot: disk
com1: enabled=1, mode=file, dev=serial
speaker: enabled=0
sound: driver=dummy
panic: action=fatal
log: /dev/null
`,
    );
    // Bochs counts a shutdown as a panic, so its status says nothing.
    const { error } = spawnSync("bochs", ["-q", "-f", "bochsrc", "-rc", "commands"], {
      cwd: folder,
      env: { ...process.env, TERM: "xterm" },
      stdio: "ignore",
      timeout: seconds * 1000,
      killSignal: "SIGKILL",
    });
    const output = serialOutput(folder);
    if (error) throw new Error(`Bochs did not finish (${error.message}). Its output ends:\n${output.slice(-400)}`);
    return output;
  });
}

/** Boots a Multiboot kernel that is linked at 1 MiB on Bochs, and returns what it wrote to COM1. */
export function kernelOnBochs(kernel: Uint8Array, options?: PeerOptions): string {
  const words = new DataView(kernel.buffer, kernel.byteOffset);
  const isElf = words.getUint32(0, true) === ELF_MAGIC;
  const flat = isElf ? flatten(kernel) : kernel;
  if (flat.length > LOADER_CAPACITY) throw new Error(`The loader copies 128 KiB, and the kernel has ${flat.length}`);
  const entry = words.getUint32(isElf ? ELF_ENTRY : MULTIBOOT_ENTRY, true);
  return diskOnBochs(Buffer.concat([assembleFile(LOADER, `-DENTRY=${entry}`), flat]), options);
}

interface QemuResult {
  output: string;
  /** What the guest wrote to port 0xF4, or null if it ended in another way. */
  exitCode: number | null;
}

/** Boots a disk on QEMU. */
export function diskOnQemu(disk: Uint8Array, { megabytes = 64, seconds = 120 }: PeerOptions = {}): QemuResult {
  return inScratch((folder) => {
    writeFileSync(join(folder, "image"), disk);
    const machine = `-nic none -display none -no-reboot -cpu max -m ${megabytes} -serial file:serial`.split(" ");
    const medium = ["-drive", "file=image,format=raw"];
    const exitPort = ["-device", "isa-debug-exit,iobase=0xf4,iosize=4"];
    const { error, status, stderr } = spawnSync("qemu-system-i386", [...machine, ...exitPort, ...medium], {
      cwd: folder,
      stdio: ["ignore", "ignore", "pipe"],
      timeout: seconds * 1000,
      killSignal: "SIGKILL",
    });
    if (error) throw new Error(`QEMU did not finish: ${error.message}`);
    // QEMU's own failures have status 1, as an exit value of 0 has.
    if (status === 1 && stderr.length > 0) throw new Error(`QEMU failed: ${stderr}`);
    return { output: serialOutput(folder), exitCode: status !== null && status & 1 ? status >> 1 : null };
  });
}

function serialOutput(folder: string): string {
  const path = join(folder, "serial");
  return existsSync(path) ? readFileSync(path, "latin1") : "";
}

function flatten(elf: Uint8Array): Uint8Array {
  return inScratch((folder) => {
    writeFileSync(join(folder, "elf"), elf);
    execFileSync("objcopy", ["-O", "binary", "elf", "flat"], { cwd: folder });
    return readFileSync(join(folder, "flat"));
  });
}
