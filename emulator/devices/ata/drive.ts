// What hard disks and CD-ROM drives have in common: the task file, and the buffer behind the data port.
import type { Stateful } from "../wiring.ts";

export const Status = { Error: 0x01, DataRequest: 0x08, SeekComplete: 0x10, Ready: 0x40, Busy: 0x80 } as const;
export const IDLE = Status.Ready | Status.SeekComplete;
export const ErrorBit = { Aborted: 0x04, NoSuchSector: 0x10, Uncorrectable: 0x40 } as const;
const DIAGNOSTICS_PASSED = 0x01;

export const NO_DATA: Uint8Array = new Uint8Array(0);

interface TaskFile {
  // These five keep the byte written before the last as their high byte, for 48-bit commands.
  features: number;
  count: number;
  lbaLow: number;
  lbaMid: number;
  lbaHigh: number;
  device: number;
  status: number;
  error: number;
}

/** One block of data on its way through the data port. */
interface Block {
  bytes: Uint8Array;
  position: number;
  toHost: boolean;
}

export interface DriveState<Own> {
  readonly registers: TaskFile;
  readonly block: Block;
  readonly own: Own;
}

/** How a drive tells its channel that a step of a command is done, and calls for an interrupt. */
export type Completion = () => void;

/** `Own` is the state that only this kind of drive has. */
export abstract class Drive<Own = unknown> implements Stateful<DriveState<Own>> {
  registers: TaskFile = { features: 0, count: 0, lbaLow: 0, lbaMid: 0, lbaHigh: 0, device: 0, status: 0, error: 0 };
  block: Block = { bytes: NO_DATA, position: 0, toHost: true };

  constructor(
    protected own: Own,
    protected readonly complete: Completion,
  ) {}

  abstract execute(command: number): void;

  /** The host has moved the last word of the block. */
  abstract blockDone(): void;

  /** Leaves the signature by which drivers tell the kinds of drive apart. */
  reset(): void {
    this.registers = { ...this.registers, count: 1, lbaLow: 1, lbaMid: 0, lbaHigh: 0, error: DIAGNOSTICS_PASSED };
    this.rest(IDLE);
  }

  save(): DriveState<Own> {
    const block = { ...this.block, bytes: this.block.bytes.slice() };
    return { registers: { ...this.registers }, block, own: { ...this.own } };
  }

  restore({ registers, block, own }: DriveState<Own>): void {
    this.registers = { ...registers };
    this.block = { ...block, bytes: block.bytes.slice() };
    this.own = { ...own };
  }

  protected rest(status: number): void {
    this.block = { bytes: NO_DATA, position: 0, toHost: true };
    this.registers.status = status;
  }

  protected succeed(): void {
    this.rest(IDLE);
    this.complete();
  }

  protected fail(error: number): void {
    this.registers.error = error;
    this.rest(Status.Ready | Status.Error);
    this.complete();
  }

  protected offer(bytes: Uint8Array): void {
    this.block = { bytes, position: 0, toHost: true };
    this.registers.status = IDLE | Status.DataRequest;
    this.complete();
  }

  protected request(length: number): void {
    this.block = { bytes: new Uint8Array(length), position: 0, toHost: false };
    this.registers.status = IDLE | Status.DataRequest;
  }
}

/** An empty place on a cable. Its status reads as 0, unless a slave answers in the place of a missing master. */
export class AbsentDrive extends Drive<object> {
  constructor(
    complete: Completion,
    private readonly slaveAnswers: boolean,
  ) {
    super({}, complete);
  }

  execute(): void {
    if (this.slaveAnswers) this.fail(ErrorBit.Aborted);
  }

  blockDone(): void {}

  override reset(): void {
    super.reset();
    this.registers = { ...this.registers, lbaMid: 0xff, lbaHigh: 0xff };
    if (!this.slaveAnswers) this.registers = { ...this.registers, status: 0, error: 0 };
  }
}
