// A service's view of its caller: the registers, and the flags that INT pushed.
import { Flag } from "../../cpu/flags.ts";
import { Reg, Seg } from "../../cpu/registers.ts";
import type { Bios } from "./bios.ts";

/** All or part of a general register. */
interface Register {
  readonly index: number;
  readonly shift: number;
  readonly mask: number;
}

function partsOf(index: number): Register[] {
  return [
    { index, shift: 0, mask: -1 },
    { index, shift: 0, mask: 0xffff },
    { index, shift: 8, mask: 0xff },
    { index, shift: 0, mask: 0xff },
  ];
}

export const [EAX, AX, AH, AL] = partsOf(Reg.EAX);
export const [EBX, BX, BH, BL] = partsOf(Reg.EBX);
export const [ECX, CX, CH, CL] = partsOf(Reg.ECX);
export const [EDX, DX, DH, DL] = partsOf(Reg.EDX);
export const [, SP] = partsOf(Reg.ESP);
export const [, BP] = partsOf(Reg.EBP);
export const [, SI] = partsOf(Reg.ESI);
export const [, DI] = partsOf(Reg.EDI);

/** Offsets in the frame that INT pushed. */
const Frame = { Ip: 0, Cs: 2, Flags: 4 } as const;
const INT_OPCODE = 0xcd;

export type Service = (call: Call, bios: Bios) => void;

/** A service that picks one of `functions` by the value of a register, and otherwise is refused. */
export function select(register: Register, functions: Readonly<Record<number, Service>>, refusal?: Service): Service {
  return (call, bios) => {
    const chosen = functions[call.get(register)];
    call.supported = chosen !== undefined;
    (chosen ?? refusal)?.(call, bios);
  };
}

/** For a function that has nothing to do on this machine. */
export const nothingToDo: Service = () => {};

export class Call {
  supported = true;
  /** Set by a service that must wait. It is called again after each interrupt, with `resumed` set. */
  unfinished = false;

  constructor(
    private readonly bios: Bios,
    readonly vector: number,
    readonly resumed: boolean,
  ) {}

  get({ index, shift, mask }: Register): number {
    return ((this.bios.cpu.registers[index] >>> shift) & mask) >>> 0;
  }

  set({ index, shift, mask }: Register, value: number): void {
    const { registers } = this.bios.cpu;
    registers[index] = (registers[index] & ~(mask << shift)) | ((value & mask) << shift);
  }

  /** The address that a pair such as ES:BX points to. */
  pointer(segment: Seg, offset: Register): number {
    return linear(this.bios.cpu.segments[segment].selector, this.get(offset));
  }

  setCarry(on: boolean): void {
    this.setReturnedFlag(Flag.Carry, on);
  }

  setZero(on: boolean): void {
    this.setReturnedFlag(Flag.Zero, on);
  }

  /** The usual ending: a status in AH, and CF set unless it is 0. */
  finish(status: number): void {
    this.set(AH, status);
    this.setCarry(status !== 0);
  }

  get allowsInterrupts(): boolean {
    return (this.bios.memory.read(this.inFrame(Frame.Flags), 2) & Flag.Interrupt) !== 0;
  }

  get caller(): number {
    const { memory } = this.bios;
    const next = linear(memory.read(this.inFrame(Frame.Cs), 2), memory.read(this.inFrame(Frame.Ip), 2));
    return memory.read(next - 2, 2) === (INT_OPCODE | (this.vector << 8)) ? next - 2 : next;
  }

  private setReturnedFlag(flag: number, on: boolean): void {
    const address = this.inFrame(Frame.Flags);
    const flags = this.bios.memory.read(address, 2);
    this.bios.memory.write(address, 2, on ? flags | flag : flags & ~flag);
  }

  private inFrame(offset: number): number {
    return this.bios.cpu.segments[Seg.SS].base + ((this.get(SP) + offset) & 0xffff);
  }
}

export function linear(segment: number, offset: number): number {
  return (segment << 4) + offset;
}
