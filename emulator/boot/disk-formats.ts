// The formats in which other emulators keep disks. Read as raw they give nonsense, and written as raw they are ruined.
import { SECTOR_SIZE } from "../devices/geometry.ts";
import type { Medium } from "../devices/wiring.ts";

const VHD_COOKIE = "conectix";

/** Each with qemu-img's name for it, and the signature in its first sector. */
const FORMATS: readonly (readonly [name: string, driver: string, offset: number, signature: string])[] = [
  ["qcow", "qcow", 0, "QFI\xfb\0\0\0\x01"],
  ["qcow2", "qcow2", 0, "QFI\xfb"],
  ["QED", "qed", 0, "QED\0"],
  ["VHD", "vpc", 0, VHD_COOKIE],
  ["VHDX", "vhdx", 0, "vhdxfile"],
  ["VDI", "vdi", 0x40, "\x7f\x10\xda\xbe"],
  ["VMDK", "vmdk", 0, "KDMV"],
  ["VMDK", "vmdk", 0, "COWD"],
  ["VMDK", "vmdk", 0, "# Disk DescriptorFile"],
  ["Parallels", "parallels", 0, "WithoutFreeSpace"],
  ["Parallels", "parallels", 0, "WithouFreSpacExt"],
];

/** A clause that names the format, if it is one of these, and the command that converts it. */
export function whyNotRaw(medium: Medium): string | undefined {
  const header = textAt(medium, 0, SECTOR_SIZE);
  const [name, driver] = FORMATS.find(([, , offset, signature]) => header.startsWith(signature, offset)) ?? [];
  return driver && `it is a ${name} image; ${howToConvert(driver)}`;
}

export function howToConvert(driver: string): string {
  return `convert it with "qemu-img convert -O raw -f ${driver} FILE raw.img"`;
}

/** A VHD of fixed size is a raw disk with one more sector, which describes it. */
export function hasVhdFooter(medium: Medium): boolean {
  return medium.size > SECTOR_SIZE && textAt(medium, medium.size - SECTOR_SIZE, VHD_COOKIE.length) === VHD_COOKIE;
}

function textAt(medium: Medium, offset: number, length: number): string {
  return String.fromCharCode(...medium.read(offset, length));
}
