// Tells whether a replay has the images that were recorded.
import { MiB } from "../common/sizes.ts";
import type { Medium } from "../devices/wiring.ts";
import type { MachineConfig } from "../machine/config.ts";
import { mediumOf } from "../machine/set-up.ts";
import { loadBuiltin } from "./builtins.ts";

/** A sparse disk may have any size. What boots it lies at its start. */
const LONGEST_HASHED = 256 * MiB;

const known = new WeakMap<Medium, string>();

/** Each image, by its place in the machine. */
export function imagesOf({ kernel, disks = [], floppy, cdrom, bios, modules = [] }: MachineConfig): [string, Medium][] {
  const images: [string, Medium | undefined][] = [
    ...Object.entries({ kernel, floppy, cdrom, bios: bios && mediumOf("the BIOS", bios) }),
    ...disks.map((disk, index): [string, Medium | undefined] => [`hd${"abcd"[index]}`, disk]),
    ...modules.map(({ name, bytes }, index): [string, Medium] => [`module ${index + 1}`, mediumOf(name, bytes)]),
  ];
  return images.filter((image): image is [string, Medium] => image[1] !== undefined);
}

export function hashesOf(config: MachineConfig): Record<string, string> {
  return Object.fromEntries(imagesOf(config).map(([place, medium]) => [place, hashOf(medium)]));
}

/** SHA-256, of the content at power-on. */
export function hashOf(medium: Medium): string {
  if (!known.has(medium)) {
    const hash = loadBuiltin("node:crypto").createHash("sha256");
    const end = Math.min(medium.size, LONGEST_HASHED);
    for (let offset = 0; offset < end; offset += MiB) hash.update(medium.read(offset, Math.min(MiB, end - offset)));
    if (end < medium.size) hash.update(String(medium.size));
    known.set(medium, hash.digest("hex"));
  }
  return known.get(medium) as string;
}
