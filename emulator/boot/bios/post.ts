// The power-on self test, less the testing: it leaves memory and the chips as a PC's BIOS does.
import { KiB } from "../../common/sizes.ts";
import { writeControlRegister } from "../../cpu/control-registers.ts";
import { Cr0 } from "../../cpu/registers.ts";
import { LOCAL_APIC_ADDRESS } from "../../devices/local-apic.ts";
import { CONVENTIONAL_KIB, EXTENDED_DATA_AREA } from "../memory-map.ts";
import type { Bios } from "./bios.ts";
import { Bda, DATA_AREA, DATA_AREA_END } from "./data-area.ts";
import { countDrives, describeHardDisks } from "./drives.ts";
import { initialiseKeyboard } from "./keyboard.ts";
import { Vector, vectorTable } from "./rom.ts";
import { initialiseTicks } from "./time.ts";
import { COLOUR_TEXT_MODE, setMode } from "./video.ts";

export function post(bios: Bios): void {
  enableCaches(bios);
  bios.memory.writeBytes(0, vectorTable());
  initialiseDataArea(bios);
  countDrives(bios);
  describeHardDisks(bios);
  initialiseKeyboard(bios);
  initialiseTicks(bios);
  setMode(bios, COLOUR_TEXT_MODE);
  initialisePics(bios);
  initialiseLocalApic(bios);
  startTimer(bios);
}

/** A reset leaves them off, and a kernel that prints CR0 would show it. */
function enableCaches({ cpu }: Bios): void {
  writeControlRegister(cpu, 0, cpu.cr0 & ~(Cr0.CacheDisable | Cr0.NotWriteThrough));
}

function initialiseDataArea({ memory, data }: Bios): void {
  const COM1 = 0x3f8;
  const LPT1 = 0x378;
  const Has = { ColourText: 0x0020, OneSerialPort: 0x0200, OneParallelPort: 0x4000 } as const;
  memory.writeBytes(DATA_AREA, new Uint8Array(DATA_AREA_END - DATA_AREA));
  memory.writeBytes(EXTENDED_DATA_AREA, new Uint8Array(KiB));
  data.set(Bda.SerialPorts, COM1);
  data.set(Bda.ParallelPorts, LPT1);
  data.set(Bda.Equipment, Has.ColourText | Has.OneSerialPort | Has.OneParallelPort);
  data.set(Bda.MemoryKiB, CONVENTIONAL_KIB);
  data.set(Bda.ExtendedSegment, EXTENDED_DATA_AREA >> 4);
  data.set(Bda.ExtendedKiB, 1);
}

/** The masks leave open what QEMU's BIOS does: timer, keyboard, cascade and floppy; clock, mouse, FPU and disk. */
function initialisePics({ ports }: Bios): void {
  const CASCADED_WITH_FOUR_WORDS = 0x11;
  const MODE_8086 = 0x01;
  const CASCADE_IRQ = 2;
  for (const { port, vector, wiring, mask } of [
    { port: 0x20, vector: Vector.Timer, wiring: 1 << CASCADE_IRQ, mask: 0b1011_1000 },
    { port: 0xa0, vector: Vector.RealTimeClock, wiring: CASCADE_IRQ, mask: 0b1000_1110 },
  ]) {
    ports.write(port, 1, CASCADED_WITH_FOUR_WORDS);
    for (const word of [vector, wiring, MODE_8086, mask]) ports.write(port + 1, 1, word);
  }
}

/** Virtual wire mode: the PIC's interrupts pass through the local APIC. */
function initialiseLocalApic({ memory }: Bios): void {
  const Register = { Spurious: 0x0f0, Lint0: 0x350, Lint1: 0x360 } as const;
  const ENABLED_WITH_VECTOR_FF = 0x1ff;
  const Delivery = { External: 0x700, Nmi: 0x400 } as const;
  memory.write(LOCAL_APIC_ADDRESS + Register.Spurious, 4, ENABLED_WITH_VECTOR_FF);
  memory.write(LOCAL_APIC_ADDRESS + Register.Lint0, 4, Delivery.External);
  memory.write(LOCAL_APIC_ADDRESS + Register.Lint1, 4, Delivery.Nmi);
}

/** A divisor of 0 stands for 65,536, which gives 18.2 ticks a second. */
function startTimer({ ports }: Bios): void {
  const Port = { Counter0: 0x40, Control: 0x43 } as const;
  const RATE_GENERATOR_LOW_THEN_HIGH = 0x34;
  ports.write(Port.Control, 1, RATE_GENERATOR_LOW_THEN_HIGH);
  ports.write(Port.Counter0, 1, 0);
  ports.write(Port.Counter0, 1, 0);
}
