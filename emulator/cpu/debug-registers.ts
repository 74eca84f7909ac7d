import type { Mmu } from "../memory/mmu.ts";

/** DR6. Bits 0 to 3 say which breakpoint matched. */
export enum DebugStatus {
  Breakpoints = 0xf,
  RegisterAccess = 1 << 13,
  SingleStep = 1 << 14,
  TaskSwitch = 1 << 15,
  Writable = Breakpoints | RegisterAccess | SingleStep | TaskSwitch,
  AlwaysSet = 0xffff0ff0 | 0,
}

/** DR7. Its top half has a trigger and a length for each breakpoint. */
export enum DebugControl {
  Enables = 0xff,
  LocalEnables = 0x155,
  AlwaysSet = 1 << 10,
  GeneralDetect = 1 << 13,
  Writable = 0xffff23ff | 0,
}

enum Trigger {
  Execute,
  Write,
  Port,
  ReadOrWrite,
}

const BREAKPOINTS = 4;
const LENGTHS = [1, 2, 8, 4];
export const DR6 = 6;
export const DR7 = 7;

export interface DebugState {
  readonly values: readonly number[];
  readonly pending: number;
}

/** DR0 to DR7 (SDM volume 3, chapter 17). Data breakpoints are watches on the MMU, so they are free when unused. */
export class DebugRegisters {
  /** The status bits of the trap that follows the current instruction. */
  pending = 0;
  private values = [0, 0, 0, 0, 0, 0, DebugStatus.AlwaysSet, DebugControl.AlwaysSet];
  private unwatch: (() => void)[] = [];

  constructor(private readonly mmu: Mmu) {}

  get isArmed(): boolean {
    return ((this.values[DR7] & DebugControl.Enables) | this.pending) !== 0;
  }

  read(index: number): number {
    return this.values[index];
  }

  write(index: number, value: number): void {
    if (index === DR6) this.values[DR6] = (value & DebugStatus.Writable) | DebugStatus.AlwaysSet;
    else if (index === DR7) this.values[DR7] = (value & DebugControl.Writable) | DebugControl.AlwaysSet;
    else this.values[index] = value;
    if (index !== DR6) this.watchData();
  }

  /** Notes the cause of a debug exception. The handler must be able to reach these registers, so GD is cleared. */
  report(status: number): void {
    this.write(DR6, (this.values[DR6] & ~DebugStatus.Breakpoints) | status);
    this.values[DR7] &= ~DebugControl.GeneralDetect;
  }

  /** The status bits of the instruction breakpoints at an address. */
  matchInstruction(linear: number): number {
    return this.match(Trigger.Execute, linear, 1);
  }

  notePortAccess(port: number, size: number): void {
    this.pending |= this.match(Trigger.Port, port, size);
  }

  save(): DebugState {
    return { values: [...this.values], pending: this.pending };
  }

  restore(state: DebugState): void {
    this.values = [...state.values];
    this.pending = state.pending;
    this.watchData();
  }

  reset(): void {
    this.pending = 0;
    for (let index = 0; index <= DR7; index++) this.write(index, 0);
  }

  private match(wanted: Trigger, address: number, size: number): number {
    let status = 0;
    for (const { bit, trigger, start, length } of this.enabled()) {
      if (trigger === wanted && address < start + length && start < address + size) status |= bit;
    }
    return status;
  }

  private watchData(): void {
    for (const stop of this.unwatch) stop();
    this.unwatch = [];
    for (const { bit, trigger, start, length } of this.enabled()) {
      const hit = (): void => {
        this.pending |= bit;
      };
      if (trigger === Trigger.Execute || trigger === Trigger.Port) continue;
      this.unwatch.push(this.mmu.watch("write", start, length, hit));
      if (trigger === Trigger.ReadOrWrite) this.unwatch.push(this.mmu.watch("read", start, length, hit));
    }
  }

  private *enabled(): Generator<{ bit: number; trigger: Trigger; start: number; length: number }> {
    const control = this.values[DR7];
    for (let index = 0; index < BREAKPOINTS; index++) {
      if (!(control & (3 << (2 * index)))) continue;
      const field = control >>> (16 + 4 * index);
      const length = LENGTHS[(field >> 2) & 3];
      yield { bit: 1 << index, trigger: field & 3, start: (this.values[index] & -length) >>> 0, length };
    }
  }
}
