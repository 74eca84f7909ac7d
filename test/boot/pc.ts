// A whole PC for the tests of the firmware, and boot sectors to run on it.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { BiosCall, Load } from "../../emulator/boot/parts.ts";
import { MiB } from "../../emulator/common/sizes.ts";
import { Flag } from "../../emulator/cpu/flags.ts";
import { REGISTER_NAMES, SEGMENT_NAMES, Seg } from "../../emulator/cpu/registers.ts";
import { SECOND } from "../../emulator/devices/crystal.ts";
import type { Medium } from "../../emulator/devices/wiring.ts";
import type { MachineConfig } from "../../emulator/machine/config.ts";
import { Machine, type Stop } from "../../emulator/machine/machine.ts";
import { assemble, assembleFile } from "../support/assemble.ts";
import { mediumOf } from "./images.ts";

/** The code, and then a halt for good. */
export function bootSector(code: string): Uint8Array {
  return assemble(`org 0x7c00\n${code}\ncli\nhlt\ntimes 510-($-$$) db 0\ndw 0xaa55`);
}

/** A disk on which every sector after the first begins with its own number. */
export function numbered(first: Uint8Array, size = MiB): Medium {
  const read = (offset: number, length: number) =>
    Uint8Array.from({ length }, (_, index) => {
      const at = offset + index;
      if (at < 512) return first[at];
      return at < size && at % 512 < 4 ? Math.floor(at / 512) >>> (8 * (at % 512)) : 0;
    });
  return { name: "numbered", size, read };
}

export class Pc {
  readonly machine: Machine;
  readonly calls: BiosCall[] = [];
  readonly loads: Load[] = [];
  private stop?: Stop;

  constructor(config: Partial<MachineConfig>) {
    this.machine = new Machine({ memorySize: 4 * MiB, ...config });
    this.firmware.calls.on((call) => this.calls.push(call));
    this.firmware.loads.on((load) => this.loads.push(load));
    this.machine.powerOn();
  }

  run(seconds = 30): this {
    this.stop = this.machine.run(this.machine.now + this.machine.clock.ticks(seconds * SECOND));
    return this;
  }

  /** Runs until the screen shows something, or for two seconds. */
  runUntil(pattern: RegExp): this {
    for (let step = 0; step < 20 && !pattern.test(this.screen.join("\n")); step++) this.run(0.1);
    return this;
  }

  get outcome() {
    return this.stop.kind === "ended" ? this.stop.ending.outcome : this.stop.kind;
  }

  /** Every register by its name, and some flags. */
  get state(): Record<string, number | boolean> {
    const { cpu } = this.machine;
    const general = ([1, 2, 4] as const).flatMap((size) =>
      REGISTER_NAMES[size].map((name, index) => [name, cpu.getRegister(index, size) >>> 0]),
    );
    const segments = SEGMENT_NAMES.slice(0, Seg.GS + 1).map((name, index) => [name, cpu.segments[index].selector]);
    const flags = { carry: Flag.Carry, zero: Flag.Zero, interrupts: Flag.Interrupt };
    const flagValues = Object.entries(flags).map(([name, flag]) => [name, (cpu.flags.value & flag) !== 0]);
    return Object.fromEntries([...general, ...segments, ...flagValues, ["ip", cpu.eip]]);
  }

  get firmware() {
    return this.machine.firmware;
  }

  get memory() {
    return this.machine.memory;
  }

  get board() {
    return this.machine.board;
  }

  get screen(): string[] {
    return this.board.vga.rows();
  }

  get output(): string {
    return this.machine.output.text();
  }

  word(address: number): number {
    return this.memory.read(address, 4) >>> 0;
  }
}

export function runBootSector(code: string, config: Partial<MachineConfig> = {}): Pc {
  return new Pc({ disks: [mediumOf(bootSector(code))], ...config }).run();
}

/** A kernel that prints what its loader gave it. */
export function reportingKernel(version: number): Uint8Array {
  return assembleFile(fileURLToPath(new URL("../guests/pc/multiboot.asm", import.meta.url)), `-DVERSION=${version}`);
}

/** A disk that prints what the BIOS and the chips answer. */
export function surveyDisk(): Uint8Array {
  return assembleFile(fileURLToPath(new URL("../guests/pc/survey.asm", import.meta.url)));
}

export function surveyLines(): string[] {
  return readFileSync(new URL("../guests/pc/survey.expected", import.meta.url), "utf8").split("\n");
}
