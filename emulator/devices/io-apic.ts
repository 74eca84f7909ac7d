// The 82093AA I/O APIC, which turns interrupt lines into messages for the local APIC.
import type { Size } from "../common/sizes.ts";
import { type ApicReceiver, isVirtualWire, Message, partOfRegister } from "./apic-message.ts";
import type { Registers, Stateful } from "./wiring.ts";

export const IO_APIC_ADDRESS = 0xfec0_0000;

const PINS = 24;
/** The 8259's output is wired to this pin. */
const PIC_PIN = 0;
const Port = { Select: 0x00, Window: 0x10 } as const;
const Register = { Id: 0, Version: 1, Arbitration: 2, FirstEntry: 0x10 } as const;
const VERSION = ((PINS - 1) << 16) | 0x11;
const ID_BITS = 0x0f00_0000;
const ENTRY_BITS = 0x1_afff;

interface IoApicState {
  selected: number;
  id: number;
  /** The low halves of the redirection entries. */
  entries: number[];
  destinations: number[];
  /** A bit for each pin that is asserted. */
  asserted: number;
}

/** The processor has APIC ID 0, so a BIOS gives this chip 1. */
function powerOnState(): IoApicState {
  const entries = new Array<number>(PINS).fill(Message.Masked);
  return { selected: 0, id: 1 << 24, entries, destinations: new Array<number>(PINS).fill(0), asserted: 0 };
}

export class IoApic implements Registers, Stateful<IoApicState> {
  private state = powerOnState();

  constructor(
    private readonly receiver: ApicReceiver,
    private readonly onRerouted: () => void,
  ) {}

  /** Whether the 8259's output reaches the processor through this chip. */
  get passesPic(): boolean {
    return isVirtualWire(this.state.entries[PIC_PIN]);
  }

  isMasked(pin: number): boolean {
    return (this.state.entries[pin] & Message.Masked) !== 0;
  }

  wouldInterrupt(pin: number): boolean {
    return this.isOpen(pin) && this.receiver.wouldInterrupt(this.state.entries[pin], this.state.destinations[pin]);
  }

  /** An edge on a masked pin is forgotten. */
  setPin(pin: number, asserted: boolean): void {
    const { state } = this;
    const bit = 1 << pin;
    const rose = asserted && !(state.asserted & bit);
    state.asserted = asserted ? state.asserted | bit : state.asserted & ~bit;
    if (rose) this.send(pin);
  }

  /** The processor has ended a level-triggered interrupt. A pin that is still asserted interrupts again. */
  endOfInterrupt(vector: number): void {
    for (const [pin, entry] of this.state.entries.entries()) {
      if ((entry & Message.Vector) !== vector) continue;
      this.state.entries[pin] &= ~Message.RemoteIrr;
      this.sampleLevel(pin);
    }
  }

  read(offset: number): number {
    const port = offset & ~0xf;
    if (port === Port.Select) return partOfRegister(this.state.selected, offset);
    return port === Port.Window ? partOfRegister(this.readSelected(), offset) : 0;
  }

  write(offset: number, _size: Size, value: number): void {
    if (offset === Port.Select) this.state.selected = value & 0xff;
    if (offset === Port.Window) this.writeSelected(value);
  }

  reset(): void {
    this.state = powerOnState();
  }

  save(): IoApicState {
    return structuredClone(this.state);
  }

  restore(state: IoApicState): void {
    this.state = structuredClone(state);
  }

  private get selectedPin(): number | undefined {
    const pin = (this.state.selected - Register.FirstEntry) >> 1;
    return pin >= 0 && pin < PINS ? pin : undefined;
  }

  private readSelected(): number {
    const { selected, id, entries, destinations } = this.state;
    const pin = this.selectedPin;
    if (pin !== undefined) return selected & 1 ? destinations[pin] << 24 : entries[pin];
    if (selected === Register.Version) return VERSION;
    return selected === Register.Id || selected === Register.Arbitration ? id : 0;
  }

  private writeSelected(value: number): void {
    const { state } = this;
    const pin = this.selectedPin;
    if (state.selected === Register.Id) state.id = value & ID_BITS;
    if (pin === undefined) return;
    const waiting = value & Message.LevelTriggered ? state.entries[pin] & Message.RemoteIrr : 0;
    if (state.selected & 1) state.destinations[pin] = value >>> 24;
    else state.entries[pin] = (value & ENTRY_BITS) | waiting;
    this.sampleLevel(pin);
    this.onRerouted();
  }

  private isOpen(pin: number): boolean {
    return !(this.state.entries[pin] & (Message.Masked | Message.RemoteIrr));
  }

  private sampleLevel(pin: number): void {
    if (this.state.entries[pin] & Message.LevelTriggered && this.state.asserted & (1 << pin)) this.send(pin);
  }

  private send(pin: number): void {
    const { entries, destinations } = this.state;
    const accepted = this.isOpen(pin) && this.receiver.receive(entries[pin], destinations[pin]);
    if (accepted && entries[pin] & Message.LevelTriggered) entries[pin] |= Message.RemoteIrr;
  }
}
