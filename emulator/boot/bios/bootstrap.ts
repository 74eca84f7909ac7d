// Finds a medium that boots and loads its first code: at power-on, and for int 18h and 19h.
import { InputError } from "../../common/errors.ts";
import { type Disk, SECTOR_SIZE } from "../../devices/disk.ts";
import { hasBootSignature, missingSignature, SIGNATURE_SEARCH } from "../boot-sector.ts";
import { readBootEntry } from "../el-torito.ts";
import { type BootCode, returnToBootCode } from "../hand-over.ts";
import { naming } from "../image-error.ts";
import { BOOT_SECTOR_ADDRESS, EXTENDED_DATA_AREA } from "../memory-map.ts";
import type { Bios, BootDevice } from "./bios.ts";
import { linear, type Service } from "./call.ts";
import { Bda } from "./data-area.ts";
import { countDrives, DriveNumber, hardDisks, readCdImage } from "./drives.ts";
import { ROM_SEGMENT, Rom } from "./rom.ts";
import { TextScreen } from "./text-screen.ts";

/** Tries the boot order from `firstPosition` on. If nothing boots, throws the InputError of the first medium tried. */
export function loadBootCode(bios: Bios, firstPosition = 0): BootCode {
  let firstError: InputError | undefined;
  for (const [position, device] of bios.bootOrder.entries()) {
    const disk = mediumIn(bios, device);
    if (!disk || position < firstPosition) continue;
    try {
      const code = naming(disk.medium.name, () => loadFrom(bios, disk));
      bios.data.set(Bda.BootPosition, position);
      bios.data.set(Bda.BootedFromCd, Number(device === "cdrom"));
      countDrives(bios);
      return code;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      firstError ??= error;
    }
  }
  throw firstError ?? new InputError(`nothing to boot: there is no kernel, and no ${bios.bootOrder.join(" or ")}`);
}

function mediumIn(bios: Bios, device: BootDevice): Disk | undefined {
  return device === "disk" ? hardDisks(bios)[0] : bios[device];
}

function loadFrom(bios: Bios, disk: Disk): BootCode {
  const { medium } = disk;
  if (medium.size === 0) throw new InputError("the file is empty; check the step that builds it");
  if (disk.kind === "cdrom") return loadFromCd(bios, disk);
  if (!hasBootSignature(disk.peek(0, 1)))
    throw missingSignature(medium.read(0, Math.min(medium.size, SIGNATURE_SEARCH)));
  place(bios, disk, 0, BOOT_SECTOR_ADDRESS, disk.read(0, 1));
  const drive = disk.kind === "floppy" ? DriveNumber.FirstFloppy : DriveNumber.FirstHardDisk;
  return { segment: 0, offset: BOOT_SECTOR_ADDRESS, drive };
}

function loadFromCd(bios: Bios, cdrom: Disk): BootCode {
  const { sector, count, loadSegment, floppy } = readBootEntry(cdrom.medium);
  const address = linear(loadSegment, 0);
  if (address + count * SECTOR_SIZE > EXTENDED_DATA_AREA) {
    throw new InputError(`the ${count} sectors of its boot image do not fit below 640 KiB; use -boot-load-size 4`);
  }
  place(bios, cdrom, sector, address, readCdImage(cdrom, sector, 0, count));
  const drive = floppy ? DriveNumber.FirstFloppy : DriveNumber.Cdrom;
  // Code for the usual address expects CS = 0, as from a disk.
  return address === BOOT_SECTOR_ADDRESS
    ? { segment: 0, offset: address, drive }
    : { segment: loadSegment, offset: 0, drive };
}

function place(bios: Bios, disk: Disk, sector: number, address: number, bytes: Uint8Array | undefined): void {
  if (!bytes) throw new InputError("its boot sector cannot be read");
  bios.memory.writeBytes(address, bytes);
  bios.loads.emit({ address, length: bytes.length, source: { drive: disk.name, sector } });
}

/** The stub's IRET leads into the new boot code or, if there is none, to a halt. */
function bootAgain(bios: Bios, firstPosition: number): void {
  let code: BootCode = { segment: ROM_SEGMENT, offset: Rom.Stop, drive: 0 };
  try {
    code = loadBootCode(bios, firstPosition);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    new TextScreen(bios).print("\r\nNo bootable device.\r\n");
  }
  returnToBootCode(bios, code);
}

/** Int 18h: the boot code has given up, so the next device gets its turn. */
export const bootFailed: Service = (_, bios) => bootAgain(bios, bios.data.get(Bda.BootPosition) + 1);

/** Int 19h: boots again, and leaves memory and the vector table as they are. */
export const bootstrap: Service = (_, bios) => bootAgain(bios, 0);
