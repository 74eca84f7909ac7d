// Real GRUB runs on our BIOS, and is the reference for our own Multiboot loader.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { recognise } from "../../emulator/boot/recognise.ts";
import { MiB } from "../../emulator/common/sizes.ts";
import { SECOND } from "../../emulator/devices/crystal.ts";
import type { Medium } from "../../emulator/devices/wiring.ts";
import { mediumOf } from "../boot/images.ts";
import { Pc, reportingKernel } from "../boot/pc.ts";
import { inScratch } from "../support/assemble.ts";

const INVADERS = "/boot/invaders.exec";
const memorySize = 32 * MiB;
const module = { name: "the module", bytes: new TextEncoder().encode("some bytes") };

function rescueImage(configuration: string, files: Record<string, Uint8Array>): Medium {
  return inScratch((folder) => {
    const root = join(folder, "root");
    mkdirSync(join(root, "boot/grub"), { recursive: true });
    writeFileSync(join(root, "boot/grub/grub.cfg"), configuration);
    for (const [name, bytes] of Object.entries(files)) writeFileSync(join(root, name), bytes);
    execFileSync("grub-mkrescue", ["-o", join(folder, "grub.iso"), root], { stdio: "pipe" });
    return mediumOf(readFileSync(join(folder, "grub.iso")), "grub.iso");
  });
}

describe.each([
  [1, "multiboot /kernel kernel a=1\nmodule /module the module"],
  [2, "multiboot2 /kernel a=1\nmodule2 /module the module"],
])("Multiboot %i", (version, commands) => {
  let image: Medium;
  let direct: string;

  beforeAll(() => {
    const kernel = reportingKernel(version);
    image = rescueImage(`set timeout=0\nmenuentry test {\n${commands}\n}\n`, { kernel, module: module.bytes });
    direct = new Pc({ memorySize, kernel: mediumOf(kernel, "kernel"), commandLine: "a=1", modules: [module] }).run()
      .output;
  });

  test("GRUB's image is taken for a CD", () => {
    expect(recognise(image)).toBe("cdrom");
  });

  test.each(["CD", "hard disk"])("GRUB on a %s hands over what our loader does", (drive) => {
    const pc = new Pc({ memorySize, ...(drive === "CD" ? { cdrom: image } : { disks: [image] }) }).run();
    expect(pc.outcome).toBe("exit");
    expect(pc.output).toContain("module [the module]");
    expect(pc.output).toBe(direct);
  });
});

test("GRUB's menu obeys the keyboard", () => {
  const entries = ["first", "second"].map((name) => `menuentry ${name} {\nmultiboot /kernel ${name}\n}\n`);
  const pc = new Pc({ memorySize, cdrom: rescueImage(entries.join(""), { kernel: reportingKernel(1) }) });
  expect(pc.runUntil(/second/).screen.join("\n")).toMatch(/\*first[\s\S]*second/);
  for (const keys of ["down", "enter"]) pc.machine.input({ kind: "press", keys });
  expect(pc.run().output).toContain("command line [second]");
});

test("GRUB's menu counts down, and boots its default", () => {
  const configuration = "set timeout=2\nmenuentry only {\nmultiboot /kernel\n}\n";
  const pc = new Pc({ memorySize, cdrom: rescueImage(configuration, { kernel: reportingKernel(1) }) }).run();
  expect([pc.outcome, Math.floor(pc.machine.now / pc.machine.clock.ticks(SECOND))]).toEqual(["exit", 2]);
});

test.each(["our loader", "GRUB"])("grub-invaders draws its game, loaded by %s", (loader) => {
  const kernel = readFileSync(INVADERS);
  const config =
    loader === "GRUB" ? { cdrom: rescueImage("multiboot /kernel\nboot\n", { kernel }) } : { kernel: mediumOf(kernel) };
  const invadersAndShip = /-\*-[\s\S]*_\n *\/ \\/;
  expect(new Pc({ memorySize, ...config }).runUntil(invadersAndShip).screen.join("\n")).toMatch(invadersAndShip);
});
