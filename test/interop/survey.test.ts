import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import { SECOND } from "../../emulator/devices/crystal.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { isoOf, mediumOf } from "../boot/images.ts";
import { bootSector, surveyDisk, surveyLines } from "../boot/pc.ts";
import { diskOnBochs, diskOnQemu } from "../support/peers.ts";

test("each line of survey.expected is Bochs's answer or QEMU's", () => {
  const disk = surveyDisk();
  const peers = [diskOnBochs(disk), diskOnQemu(disk).output].map((output) => output.split("\n"));
  const expected = surveyLines();
  expect(peers.map((lines) => lines.length)).toEqual([expected.length, expected.length]);
  expect(expected.filter((line, index) => peers.every((lines) => lines[index] !== line))).toEqual([]);
});

test.each(["disk", "CD"])("Bochs's BIOS drives our chips, and boots a %s", (drive) => {
  const code = bootSector("mov al, dl\n out 0xf4, al");
  const media = drive === "CD" ? { cdrom: mediumOf(isoOf(code)) } : { disks: [mediumOf(code)] };
  const bios = readFileSync("/usr/share/bochs/BIOS-bochs-legacy");
  const machine = new Machine({ memorySize: 4 * MiB, bios, ...media }).powerOn();
  machine.run(machine.clock.ticks(SECOND));
  expect(machine.ending).toEqual({ outcome: "exit", value: drive === "CD" ? 0xe0 : 0x80 });
});
