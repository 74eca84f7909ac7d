import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bootDisk } from "../cli/guests.ts";
import { faultline, scratchFolder } from "../support/command.ts";

const WRITES_SECOND_DISK = "mov ax, 0x0301\nmov cx, 1\nmov dx, 0x81\nmov bx, 0x7c00\nint 0x13\nexit 0";

test.each([
  ["qcow2", "qcow2"],
  ["vpc", "VHD"],
  ["vhdx", "VHDX"],
  ["vdi", "VDI"],
  ["vmdk", "VMDK"],
  ["qed", "QED"],
])("a disk that qemu-img made as %s is refused in every position, and stays whole", (driver, name) => {
  const [boot, disk] = [bootDisk(WRITES_SECOND_DISK), join(scratchFolder(), "data")];
  execFileSync("qemu-img", ["create", "-q", "-f", driver, disk, "1440K"]);
  const before = readFileSync(disk);
  const refusal = { status: 2, stderr: expect.stringMatching(`${name} image.*qemu-img convert -O raw -f ${driver}`) };
  for (const position of [[disk], ...["--disk", "--floppy", "--cdrom"].map((option) => [boot, option, disk])]) {
    expect(faultline(["run", ...position, "--save-disks"])).toMatchObject(refusal);
  }
  for (const position of [
    ["-hdb", disk],
    ["-hdd", disk],
    ["-fda", disk],
    ["-drive", `file=${disk},index=1`],
  ]) {
    expect(faultline(["qemu", "-hda", boot, ...position])).toMatchObject(refusal);
  }
  expect(readFileSync(disk).equals(before)).toBe(true);

  faultline(["qemu", "-hda", boot, "-drive", `file=${disk},index=1,format=raw`]);
  expect(readFileSync(disk).subarray(0, 512)).toEqual(readFileSync(boot));
});
