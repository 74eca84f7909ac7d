// A two-button PS/2 mouse that nobody moves. Drivers wait for its answers as they start, some of them for ever.
import type { Stateful } from "./wiring.ts";

const Command = {
  LinearScaling: 0xe6,
  DoubleScaling: 0xe7,
  SetResolution: 0xe8,
  GetStatus: 0xe9,
  StreamMode: 0xea,
  ReadData: 0xeb,
  RemoteMode: 0xf0,
  Identify: 0xf2,
  SetRate: 0xf3,
  Enable: 0xf4,
  Disable: 0xf5,
  SetDefaults: 0xf6,
  Reset: 0xff,
} as const;
const Reply = { Identity: 0x00, SelfTestPassed: 0xaa, Acknowledge: 0xfa, Resend: 0xfe } as const;
const Status = { Scaled: 0x10, Enabled: 0x20, Remote: 0x40 } as const;
const NO_MOVEMENT = [0x08, 0, 0];

export interface MouseState {
  status: number;
  resolution: number;
  rate: number;
  /** The setting that the next byte is for. */
  awaiting?: "resolution" | "rate";
}

const DEFAULTS: MouseState = { status: 0, resolution: 2, rate: 100 };

export class Mouse implements Stateful<MouseState> {
  private state = { ...DEFAULTS };

  /** Takes a byte from the controller, and returns the reply. */
  command(byte: number): number[] {
    const { awaiting } = this.state;
    this.state.awaiting = undefined;
    if (awaiting) this.state[awaiting] = byte;
    const data = awaiting ? [] : this.execute(byte);
    return data ? [Reply.Acknowledge, ...data] : [Reply.Resend];
  }

  reset(): void {
    this.state = { ...DEFAULTS };
  }

  save(): MouseState {
    return { ...this.state };
  }

  restore(state: MouseState): void {
    this.state = { ...state };
  }

  /** What follows the acknowledgement. Undefined for a command that the mouse does not know. */
  private execute(command: number): number[] | undefined {
    const { state } = this;
    switch (command) {
      case Command.LinearScaling:
      case Command.DoubleScaling:
        this.setStatus(Status.Scaled, command === Command.DoubleScaling);
        return [];
      case Command.StreamMode:
      case Command.RemoteMode:
        this.setStatus(Status.Remote, command === Command.RemoteMode);
        return [];
      case Command.Enable:
      case Command.Disable:
        this.setStatus(Status.Enabled, command === Command.Enable);
        return [];
      case Command.SetResolution:
      case Command.SetRate:
        state.awaiting = command === Command.SetRate ? "rate" : "resolution";
        return [];
      case Command.GetStatus:
        return [state.status, state.resolution, state.rate];
      case Command.ReadData:
        return NO_MOVEMENT;
      case Command.Identify:
        return [Reply.Identity];
      case Command.SetDefaults:
      case Command.Reset:
        this.reset();
        return command === Command.Reset ? [Reply.SelfTestPassed, Reply.Identity] : [];
      default:
        return undefined;
    }
  }

  private setStatus(bit: number, on: boolean): void {
    this.state.status = on ? this.state.status | bit : this.state.status & ~bit;
  }
}
