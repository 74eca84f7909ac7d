// Puts an image and other media into a machine's drives.
import type { ImageKind } from "../boot/recognise.ts";
import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import { SECTOR_SIZE } from "../devices/geometry.ts";
import type { Medium } from "../devices/wiring.ts";
import type { MachineConfig } from "./config.ts";

export const DEFAULT_MEMORY = 256 * MiB;
export const SAMPLE_MEMORY = 4 * MiB;

const ATA_POSITIONS = 4;
/** The CD drive is the third ATA device. */
export const CD_POSITION = 2;

/** A boot disk takes a command line by keeping four sectors for it, after its boot sector and under this tag. */
const COMMAND_LINE_TAG = "COMMAND LINE v1\n";
const COMMAND_LINE_START = SECTOR_SIZE + COMMAND_LINE_TAG.length;
const COMMAND_LINE_END = 5 * SECTOR_SIZE;
/** The sample kernel swaps to the rest of its disk, and expects ten cylinders in all: a shape that Bochs accepts. */
export const SAMPLE_DISK_SIZE = 10 * 16 * 63 * SECTOR_SIZE;

export interface Image {
  readonly kind: Exclude<ImageKind, "source">;
  readonly medium: Medium;
}

/** Bytes in memory as a medium. Beyond them, up to `size`, it reads as zeros. */
export function mediumOf(name: string, bytes: Uint8Array, size = bytes.length): Medium {
  return {
    name,
    size,
    read(offset, length) {
      const result = new Uint8Array(length);
      result.set(bytes.subarray(offset, offset + length));
      return result;
    },
  };
}

/** Makes the machine boot from an image, and gives the command line to a boot disk that takes one. */
export function setUp(image: Image | undefined, config: MachineConfig): MachineConfig {
  const { commandLine, modules = [], bios } = config;
  const only = (kind: Image["kind"]): Medium | undefined => (image?.kind === kind ? image.medium : undefined);
  const [kernel, bootDisk] = [only("kernel"), only("disk")];
  if (kernel && bios) throw new InputError("a Multiboot kernel needs the built-in BIOS; leave --bios out");
  if (!kernel && modules.length > 0) throw new InputError("--module needs a Multiboot kernel as the image");
  if ((image?.kind === "floppy" || image?.kind === "cdrom") && config[image.kind]) {
    throw new InputError(`there is one drive for --${image.kind}, and ${image.medium.name} is in it`);
  }

  const cdrom = only("cdrom") ?? config.cdrom;
  const disks = [...(bootDisk ? [bootDisk] : []), ...(config.disks ?? [])];
  if (disks[0] && takesCommandLine(disks[0])) disks[0] = withCommandLine(disks[0], kernel ? undefined : commandLine);
  else if (!kernel && commandLine !== undefined) {
    throw new InputError("--append needs a Multiboot kernel or the sample kernel: a boot sector gets no command line");
  }
  if (cdrom && disks.length > CD_POSITION) disks.splice(CD_POSITION, 0, undefined);
  if (disks.length > ATA_POSITIONS) throw new InputError("there are four drives, for hard disks and the CD together");
  const bootOrder = image && image.kind !== "kernel" ? [image.kind] : undefined;
  return { ...config, kernel, disks, floppy: only("floppy") ?? config.floppy, cdrom, bootOrder };
}

export function takesCommandLine(disk: Medium): boolean {
  return String.fromCharCode(...disk.read(SECTOR_SIZE, COMMAND_LINE_TAG.length)) === COMMAND_LINE_TAG;
}

/** The disk as it would be with a command line on it, and with swap space. Its file does not change. */
function withCommandLine(disk: Medium, commandLine: string | undefined): Medium {
  const head = disk.read(0, COMMAND_LINE_END);
  if (commandLine !== undefined) {
    const text = new TextEncoder().encode(commandLine);
    const room = COMMAND_LINE_END - COMMAND_LINE_START - 1;
    if (text.length > room) throw new InputError(`--append has ${text.length} bytes, and ${disk.name} takes ${room}`);
    head.fill(0, COMMAND_LINE_START).set(text, COMMAND_LINE_START);
  }
  return {
    name: disk.name,
    size: Math.max(disk.size, SAMPLE_DISK_SIZE),
    persist: disk.persist,
    read(offset, length) {
      const bytes = disk.read(offset, length);
      bytes.set(head.subarray(offset, offset + length));
      return bytes;
    },
  };
}
