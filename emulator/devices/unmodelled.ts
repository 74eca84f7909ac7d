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
const Dma = { RequestRegister: 0x9, Request: 0x04 } as const;
const VbeEnable = { Enabled: 0x01, Options: 0xe0 } as const;

/** From 0x3F0. A driver begins with a command, or with a pulse of the reset bit whose interrupt it then awaits. */
export function floppyController(clock: Clock, interruptIsHeard: () => boolean): Registers {
  const pulse = clock.timer(() => {});
  return {
    read: (offset) => (offset === Floppy.MainStatus ? FLOPPY_READY_FOR_COMMAND : FLOATING),
    write: (offset, _size, value) => {
      const isOutput = offset === Floppy.DigitalOutput;
      // Loaders stop the motor by writing 0, so a reset that is not released at once means nothing.
      if (isOutput && !(value & FLOPPY_NOT_RESET)) pulse.at(clock.now + clock.ticks(LONGEST_RESET_PULSE));
      const endsPulse = isOutput && value & FLOPPY_NOT_RESET && pulse.deadline !== Infinity;
      if (offset === Floppy.Data || (endsPulse && interruptIsHeard())) {
        throw new Unsupported("the floppy controller (floppies work through the BIOS, with int 13h)");
      }
    },
  };
}

/** An 8237, of which the second has its registers at every other port. No device here asks for a transfer. */
export function dmaController(stride: 1 | 2): Registers {
  return {
    read: () => FLOATING,
    write: (offset, _size, value) => {
      const isRequest = offset === Dma.RequestRegister * stride && value & Dma.Request;
      if (isRequest) throw new Unsupported("a transfer by the 8237 DMA controller");
    },
  };
}

/** The data port of Bochs's display adapter. It reads as absent, but some guests set a mode without asking. */
export function vbeDataPort(): Registers {
  return writeOnly((value) => {
    const enables = (value & ~VbeEnable.Options) === VbeEnable.Enabled;
    if (enables) throw new Unsupported("a VBE graphics mode");
  });
}
