/** Bits 8 to 23 of a descriptor's high word, less the limit's four (SDM volume 3, figure 3-8). */
export enum Attribute {
  Accessed = 1 << 0,
  /** Writable, for data; readable, for code. */
  ReadWrite = 1 << 1,
  /** Expand-down, for data; conforming, for code. */
  DownOrConforming = 1 << 2,
  Code = 1 << 3,
  CodeOrData = 1 << 4,
  Present = 1 << 7,
  Big = 1 << 14,
  Granular = 1 << 15,

  /** With `CodeOrData`, so that no code or data segment equals a `SystemType`. */
  Type = 0x1f,
}

export const DPL_SHIFT = 5;

export enum SystemType {
  Tss16 = 1,
  Ldt = 2,
  BusyTss16 = 3,
  CallGate16 = 4,
  TaskGate = 5,
  InterruptGate16 = 6,
  TrapGate16 = 7,
  Tss32 = 9,
  BusyTss32 = 11,
  CallGate32 = 12,
  InterruptGate32 = 14,
  TrapGate32 = 15,
}

/** Bits that the system types have in common. */
export enum SystemBit {
  Trap = 1,
  Busy = 2,
  Wide = 8,
}

export enum Selector {
  /** The requested privilege level. */
  Rpl = 3,
  Local = 4,
  Offset = 0xfff8,
  /** The bits that an error code repeats. They are zero in a null selector. */
  Identity = 0xfffc,
}

/** An entry of the GDT, an LDT or the IDT. */
export class Descriptor {
  constructor(
    readonly low: number,
    readonly high: number,
    /** The linear address from which it was read. */
    readonly address: number,
  ) {}

  get base(): number {
    return (this.low >>> 16) | ((this.high & 0xff) << 16) | (this.high & 0xff000000);
  }

  /** In bytes. */
  get limit(): number {
    const limit = (this.low & 0xffff) | (this.high & 0xf0000);
    return this.attributes & Attribute.Granular ? (limit << 12) | 0xfff : limit;
  }

  get attributes(): number {
    return (this.high >> 8) & 0xf0ff;
  }

  get type(): number {
    return (this.high >> 8) & Attribute.Type;
  }

  get dpl(): number {
    return (this.high >> (8 + DPL_SHIFT)) & 3;
  }

  get isPresent(): boolean {
    return (this.attributes & Attribute.Present) !== 0;
  }

  get isSystem(): boolean {
    return !(this.type & Attribute.CodeOrData);
  }

  get isCode(): boolean {
    return isCode(this.type);
  }

  get isConforming(): boolean {
    return isConforming(this.type);
  }

  get isReadable(): boolean {
    return isReadable(this.type);
  }

  get isWritable(): boolean {
    return isWritable(this.type);
  }

  get isAvailableTss(): boolean {
    return (this.type & ~SystemBit.Wide) === SystemType.Tss16;
  }

  get isBusyTss(): boolean {
    return (this.type & ~SystemBit.Wide) === SystemType.BusyTss16;
  }

  get isCallGate(): boolean {
    return (this.type & ~SystemBit.Wide) === SystemType.CallGate16;
  }

  get isInterruptOrTrapGate(): boolean {
    return (this.type & ~(SystemBit.Wide | SystemBit.Trap)) === SystemType.InterruptGate16;
  }

  /** The width of what a gate pushes. */
  get gateSize(): 2 | 4 {
    return this.type & SystemBit.Wide ? 4 : 2;
  }

  get gateSelector(): number {
    return this.low >>> 16;
  }

  get gateOffset(): number {
    return (this.low & 0xffff) | (this.gateSize === 4 ? this.high & 0xffff0000 : 0);
  }

  get gateParameters(): number {
    return this.high & 0x1f;
  }
}

const CODE = Attribute.CodeOrData | Attribute.Code;
const CONFORMING = CODE | Attribute.DownOrConforming;

export function isCode(attributes: number): boolean {
  return (attributes & CODE) === CODE;
}

export function isConforming(attributes: number): boolean {
  return (attributes & CONFORMING) === CONFORMING;
}

export function isReadable(attributes: number): boolean {
  return (attributes & CODE) === Attribute.CodeOrData || (isCode(attributes) && !!(attributes & Attribute.ReadWrite));
}

export function isWritable(attributes: number): boolean {
  return (attributes & (CODE | Attribute.ReadWrite)) === (Attribute.CodeOrData | Attribute.ReadWrite);
}

export function isExpandDown(attributes: number): boolean {
  return (attributes & CONFORMING) === (Attribute.CodeOrData | Attribute.DownOrConforming);
}
