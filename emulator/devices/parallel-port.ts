// A parallel port, with a printer on it that is always ready.
import type { Size } from "../common/sizes.ts";
import type { Line, Registers, Stateful } from "./wiring.ts";

const Register = { Data: 0, Status: 1, Control: 2 } as const;
const Control = { Strobe: 0x01, NotInitialise: 0x04, Select: 0x08, InterruptEnable: 0x10, Unused: 0xc0 } as const;
/** Not busy, not acknowledging, has paper, selected, no error. */
const PRINTER_READY = 0xdf;

interface ParallelPortState {
  readonly data: number;
  readonly control: number;
}

const POWER_ON: ParallelPortState = { data: 0, control: Control.NotInitialise | Control.Select };

export class ParallelPort implements Registers, Stateful<ParallelPortState> {
  private state = POWER_ON;

  constructor(
    private readonly irq: Line,
    private readonly print: (byte: number) => void,
  ) {}

  read(offset: number): number {
    if (offset === Register.Status) return PRINTER_READY;
    return offset === Register.Data ? this.state.data : this.state.control | Control.Unused;
  }

  write(offset: number, _size: Size, value: number): void {
    if (offset === Register.Data) this.state = { ...this.state, data: value };
    if (offset === Register.Control) this.writeControl(value);
  }

  reset(): void {
    this.state = POWER_ON;
    this.irq(false);
  }

  save(): ParallelPortState {
    return this.state;
  }

  restore(state: ParallelPortState): void {
    this.state = state;
  }

  /** The printer takes the byte when the strobe begins, and acknowledges it when the strobe ends. */
  private writeControl(control: number): void {
    const strobeChanged = (control ^ this.state.control) & Control.Strobe;
    this.state = { ...this.state, control };
    if (strobeChanged && control & Control.Strobe) this.print(this.state.data);
    if (!(control & Control.InterruptEnable)) this.irq(false);
    else if (strobeChanged) this.irq(!(control & Control.Strobe));
  }
}
