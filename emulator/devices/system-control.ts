// The chipset's switches: the A20 gate, reset, and the power-off ports that emulators have made customary.
import { Signal } from "../common/signal.ts";
import { writeOnly } from "./port-bus.ts";
import type { Line, Registers, Stateful } from "./wiring.ts";

const PortA = { Reset: 0x01, A20: 0x02 } as const;
const ResetControl = { Kept: 0x0a, Reset: 0x04 } as const;
const SLEEP_ENABLE = 0x2000;
const SHUTDOWN = "Shutdown";

interface SystemControlWiring {
  readonly a20: Line;
  reset(): void;
  powerOff(): void;
}

interface SystemControlState {
  a20Open: boolean;
  resetControl: number;
  /** How many letters of "Shutdown" have come. */
  spelt: number;
}

const POWER_ON: SystemControlState = { a20Open: true, resetControl: 0, spelt: 0 };

export class SystemControl implements Stateful<SystemControlState> {
  /** Every write to the gate through port 0x92 or the 8042, whether or not it changes anything. */
  readonly a20Written = new Signal<{ readonly open: boolean }>();

  /** Port 0x92. */
  readonly portA: Registers = {
    read: () => (this.a20Open ? PortA.A20 : 0),
    write: (_offset, _size, value) => {
      this.setA20((value & PortA.A20) !== 0);
      if (value & PortA.Reset) this.wiring.reset();
    },
  };

  /** Port 0xCF9. */
  readonly resetPort: Registers = {
    read: () => this.state.resetControl,
    write: (_offset, _size, value) => {
      this.state.resetControl = value & ResetControl.Kept;
      if (value & ResetControl.Reset) this.wiring.reset();
    },
  };

  /** ACPI's PM1a control register. Every sleep state is "off". */
  readonly sleepPort: Registers = {
    read: () => 0,
    write: (_offset, _size, value) => {
      if (value & SLEEP_ENABLE) this.wiring.powerOff();
    },
  };

  /** Bochs's port 0x8900. */
  readonly shutdownPort = writeOnly((byte) => this.spell(String.fromCharCode(byte)));

  private state = { ...POWER_ON };

  constructor(private readonly wiring: SystemControlWiring) {}

  get a20Open(): boolean {
    return this.state.a20Open;
  }

  setA20(open: boolean): void {
    this.state.a20Open = open;
    this.wiring.a20(open);
    if (this.a20Written.active) this.a20Written.emit({ open });
  }

  reset(): void {
    this.state = { ...POWER_ON };
    this.wiring.a20(true);
  }

  save(): SystemControlState {
    return { ...this.state };
  }

  restore(state: SystemControlState): void {
    this.state = { ...state };
  }

  private spell(letter: string): void {
    const { state } = this;
    if (letter !== SHUTDOWN[state.spelt]) state.spelt = 0;
    if (letter === SHUTDOWN[state.spelt]) state.spelt++;
    if (state.spelt === SHUTDOWN.length) this.wiring.powerOff();
  }
}
