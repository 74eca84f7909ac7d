// Chips that a PC has and this one lacks. Tidying them up is harmless; a guest that starts to use one is told so,
// where it would otherwise wait for ever.
import { Unsupported } from "../common/errors.ts";
import { MICROSECOND } from "./crystal.ts";
import { FLOATING, writeOnly } from "./port-bus.ts";
import type { Clock, Registers } from "./wiring.ts";

const Floppy = { DigitalOutput: 2, MainStatus: 4, Data: 5 } as const;
const FLOPPY_READY_FOR_COMMAND = 0x80;
const FLOPPY_NOT_RESET = 0x04;
const LONGEST_RESET_PULSE = 50 * MICROSECOND;
const FLOPPY_INTERRUPTS = 0x08;
const FLOPPY_CONTROLLER = "the floppy controller (floppies work through the BIOS, with int 13h)";
const Dma = { Request: 0x9, SingleMask: 0xa, ClearMasks: 0xe, AllMasks: 0xf } as const;
const DMA_SET = 0x04;
const VbeEnable = { Enabled: 0x01, Options: 0xe0 } as const;

/**
 * From 0x3F0. A driver begins with a command, or with a reset whose interrupt it awaits. That interrupt comes as the
 * reset ends: GRUB and many other loaders write 0 to stop the motor, and leave the chip in reset.
 */
export class FloppyController implements Registers, Stateful<boolean> {
  private isInReset = false;

  constructor(private readonly interruptIsHeard: () => boolean) {}

  read(offset: number): number {
    return offset === Floppy.MainStatus ? FLOPPY_READY_FOR_COMMAND : FLOATING;
  }

  write(offset: number, _size: Size, value: number): void {
    if (offset === Floppy.Data) throw new Unsupported(FLOPPY_CONTROLLER);
    if (offset !== Floppy.DigitalOutput) return;
    const endsReset = this.isInReset && value & FLOPPY_NOT_RESET;
    if (endsReset && value & FLOPPY_INTERRUPTS && this.interruptIsHeard()) throw new Unsupported(FLOPPY_CONTROLLER);
    this.isInReset = !(value & FLOPPY_NOT_RESET);
  }

  reset(): void {
    this.isInReset = false;
  }

  save(): boolean {
    return this.isInReset;
  }

  restore(isInReset: boolean): void {
    this.isInReset = isInReset;
  }
}

/** An 8237. The second one has its registers at every other port, and its channel 0 only cascades the first. */
export function dmaController(which: "first" | "second"): Registers {
  const transferring = which === "first" ? 0b1111 : 0b1110;
  return {
    read: () => FLOATING,
    write: (offset, _size, value) => {
      const started = channelsStarted(which === "first" ? offset : offset >> 1, value);
      if (started & transferring) throw new Unsupported("a transfer by the 8237 DMA controller");
    },
  };
}

function channelsStarted(register: number, value: number): number {
  const channel = 1 << (value & 3);
  if (register === Dma.Request) return value & DMA_SET ? channel : 0;
  if (register === Dma.SingleMask) return value & DMA_SET ? 0 : channel;
  if (register === Dma.AllMasks) return ~value;
  return register === Dma.ClearMasks ? -1 : 0;
}

/** The data port of Bochs's display adapter. It reads as absent, but some guests set a mode without asking. */
export function vbeDataPort(): Registers {
  return writeOnly((value) => {
    const enables = (value & ~VbeEnable.Options) === VbeEnable.Enabled;
    if (enables) throw new Unsupported("a VBE graphics mode");
  });
}
