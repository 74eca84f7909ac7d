// The two 8259A interrupt controllers, the slave cascaded on the master's input 2.
import { Signal } from "../common/signal.ts";
import type { Line, Registers, Stateful } from "./wiring.ts";

export const CASCADE = 2;
const SPURIOUS = 7;
const NONE = -1;

const Icw1 = { NeedsIcw4: 0x01, Single: 0x02, Marker: 0x10 } as const;
const Icw4 = { AutoEoi: 0x02, SpecialFullyNested: 0x10 } as const;
const Ocw2 = { Level: 0x07, Eoi: 0x20, Specific: 0x40, Rotate: 0x80 } as const;
const Ocw3 = { InService: 0x01, Read: 0x02, Poll: 0x04, Marker: 0x08, SpecialMask: 0x20, SetMask: 0x40 } as const;
const POLL_FOUND = 0x80;

export type PicName = "master" | "slave";

/** The timer, keyboard, cascade, clock and coprocessor inputs are always edge-triggered. */
const MAY_BE_LEVEL_TRIGGERED = { master: 0xf8, slave: 0xde } as const;

/** One chip's registers. Bit n stands for its input n. */
interface PicChipState {
  vectorBase: number;
  requested: number;
  inService: number;
  mask: number;
  /** The inputs that are high now. */
  inputs: number;
  /** The chipset's ELCR, which takes the place of ICW1's trigger bit. */
  levelTriggered: number;
  highestPriority: number;
  /** The initialisation words that the data port still expects. */
  awaited: (2 | 3 | 4)[];
  autoEoi: boolean;
  rotateOnAutoEoi: boolean;
  specialFullyNested: boolean;
  specialMask: boolean;
  readsInService: boolean;
  polling: boolean;
}

type PicState = Record<PicName, PicChipState>;

function powerOnState(): PicChipState {
  return {
    vectorBase: 0,
    requested: 0,
    inService: 0,
    mask: 0xff,
    inputs: 0,
    levelTriggered: 0,
    highestPriority: 0,
    awaited: [],
    autoEoi: false,
    rotateOnAutoEoi: false,
    specialFullyNested: false,
    specialMask: false,
    readsInService: false,
    polling: false,
  };
}

/** The input of highest priority among `bits`. */
function highest(chip: PicChipState, bits: number): number {
  for (let rank = 0; bits !== 0 && rank < 8; rank++) {
    const input = (chip.highestPriority + rank) & 7;
    if (bits & (1 << input)) return input;
  }
  return NONE;
}

/** In special mask mode, a masked level that is in service counts for nothing. */
function effectiveInService(chip: PicChipState): number {
  return chip.specialMask ? chip.inService & ~chip.mask : chip.inService;
}

/** The priority resolver: which of `requests` may interrupt now. */
function winner(chip: PicChipState, requests: number): number {
  const unmasked = requests & ~chip.mask;
  if (unmasked === 0) return NONE;
  const inService = effectiveInService(chip);
  const input = highest(chip, unmasked | inService);
  const mayNest = chip.specialFullyNested && input === CASCADE && unmasked & (1 << CASCADE);
  return inService & (1 << input) && !mayNest ? NONE : input;
}

/** A request needs a rising edge, and is withdrawn if the line falls before it is acknowledged. */
function setInput(chip: PicChipState, input: number, high: boolean): void {
  const bit = 1 << input;
  if (high) {
    chip.requested |= bit & (~chip.inputs | chip.levelTriggered);
    chip.inputs |= bit;
  } else {
    chip.requested &= ~bit;
    chip.inputs &= ~bit;
  }
}

function irqOf(name: PicName, input: number): number {
  return name === "slave" ? input + 8 : input;
}

export class Pic implements Stateful<PicState> {
  /** ICW2 was written. */
  readonly initialised = new Signal<{ readonly chip: PicName; readonly vectorBase: number }>();
  readonly maskWritten = new Signal<{ readonly chip: PicName; readonly mask: number }>();
  /** By the processor or by a poll. A slave's interrupt is announced once, without the cascade. */
  readonly acknowledged = new Signal<{ readonly irq: number; readonly vector: number; readonly spurious: boolean }>();

  readonly master = this.portsOf("master");
  readonly slave = this.portsOf("slave");
  /** The edge/level control registers. */
  readonly elcr: Registers = {
    read: (offset) => this.state[offset ? "slave" : "master"].levelTriggered,
    write: (offset, _size, value) => this.writeElcr(offset ? "slave" : "master", value),
  };

  private state: PicState = { master: powerOnState(), slave: powerOnState() };

  constructor(private readonly output: Line) {}

  /** The level of the master's INT pin. */
  get interrupting(): boolean {
    return winner(this.state.master, this.state.master.requested) !== NONE;
  }

  setIrq(irq: number, high: boolean): void {
    setInput(irq < 8 ? this.state.master : this.state.slave, irq & 7, high);
    this.update();
  }

  isRequested(irq: number): boolean {
    return ((irq < 8 ? this.state.master : this.state.slave).requested & (1 << (irq & 7))) !== 0;
  }

  /** Whether a request on `irq` would raise INT: it is neither masked nor outranked by one in service. */
  wouldInterrupt(irq: number): boolean {
    const { master, slave } = this.state;
    if (irq < 8) return winner(master, 1 << irq) !== NONE;
    return winner(slave, 1 << (irq - 8)) !== NONE && winner(master, 1 << CASCADE) !== NONE;
  }

  /** The processor's interrupt acknowledge cycle. Returns the vector. */
  acknowledge(): number {
    const onMaster = this.accept("master");
    const name = onMaster === CASCADE ? "slave" : "master";
    const accepted = name === "slave" ? this.accept("slave") : onMaster;
    this.update();
    return this.announce(name, accepted);
  }

  inspect(): PicState {
    return this.save();
  }

  /** The vector on which IRQ 0 arrives. */
  get timerVector(): number {
    return this.state.master.vectorBase;
  }

  reset(): void {
    this.state = { master: powerOnState(), slave: powerOnState() };
    this.update();
  }

  save(): PicState {
    return structuredClone(this.state);
  }

  restore(state: PicState): void {
    this.state = structuredClone(state);
  }

  private portsOf(name: PicName): Registers {
    return {
      read: (offset) => this.read(name, offset),
      write: (offset, _size, value) => {
        if (offset === 0) this.writeCommand(name, value);
        else this.writeData(name, value);
        this.update();
      },
    };
  }

  private update(): void {
    const { master, slave } = this.state;
    setInput(master, CASCADE, winner(slave, slave.requested) !== NONE);
    this.output(this.interrupting);
  }

  /** Moves the winning request into service, and returns its input. */
  private accept(name: PicName): number {
    const chip = this.state[name];
    const input = winner(chip, chip.requested);
    if (input === NONE) return NONE;
    chip.requested &= ~(1 << input) | chip.levelTriggered;
    if (!chip.autoEoi) chip.inService |= 1 << input;
    else if (chip.rotateOnAutoEoi) chip.highestPriority = (input + 1) & 7;
    // The slave's INT falls during the cycle, so a further request of its own makes a new edge.
    if (name === "slave") setInput(this.state.master, CASCADE, false);
    return input;
  }

  private announce(name: PicName, accepted: number): number {
    const spurious = accepted === NONE;
    const input = spurious ? SPURIOUS : accepted;
    const vector = this.state[name].vectorBase + input;
    if (this.acknowledged.active) this.acknowledged.emit({ irq: irqOf(name, input), vector, spurious });
    return vector;
  }

  private read(name: PicName, offset: number): number {
    const chip = this.state[name];
    if (chip.polling) return this.poll(name);
    if (offset === 1) return chip.mask;
    return chip.readsInService ? chip.inService : chip.requested;
  }

  private poll(name: PicName): number {
    this.state[name].polling = false;
    const input = this.accept(name);
    if (input === NONE) return 0;
    this.update();
    this.announce(name, input);
    return POLL_FOUND | input;
  }

  private writeCommand(name: PicName, value: number): void {
    if (value & Icw1.Marker) this.startInitialisation(name, value);
    else if (value & Ocw3.Marker) this.writeOcw3(this.state[name], value);
    else this.writeOcw2(this.state[name], value);
  }

  /** ICW1 resets the edge detectors: a line that is high already has to fall and rise again. */
  private startInitialisation(name: PicName, icw1: number): void {
    const { inputs, levelTriggered, vectorBase } = this.state[name];
    const awaited: PicChipState["awaited"] = [2];
    if (!(icw1 & Icw1.Single)) awaited.push(3);
    if (icw1 & Icw1.NeedsIcw4) awaited.push(4);
    const requested = inputs & levelTriggered;
    this.state[name] = { ...powerOnState(), mask: 0, vectorBase, inputs, levelTriggered, requested, awaited };
    // A slave that is still asking is not forgotten, or it could never interrupt again.
    if (name === "master") setInput(this.state.master, CASCADE, false);
  }

  private writeOcw2(chip: PicChipState, value: number): void {
    if (!(value & (Ocw2.Eoi | Ocw2.Specific))) {
      chip.rotateOnAutoEoi = (value & Ocw2.Rotate) !== 0;
      return;
    }
    const input = value & Ocw2.Specific ? value & Ocw2.Level : highest(chip, effectiveInService(chip));
    if (value & Ocw2.Rotate && input !== NONE) chip.highestPriority = (input + 1) & 7;
    if (value & Ocw2.Eoi && input !== NONE) chip.inService &= ~(1 << input);
  }

  private writeOcw3(chip: PicChipState, value: number): void {
    chip.polling = (value & Ocw3.Poll) !== 0;
    if (value & Ocw3.Read) chip.readsInService = (value & Ocw3.InService) !== 0;
    if (value & Ocw3.SetMask) chip.specialMask = (value & Ocw3.SpecialMask) !== 0;
  }

  private writeData(name: PicName, value: number): void {
    const chip = this.state[name];
    switch (chip.awaited.shift()) {
      case 2:
        chip.vectorBase = value & 0xf8;
        if (this.initialised.active) this.initialised.emit({ chip: name, vectorBase: chip.vectorBase });
        break;
      case 3: // The cascade is wired into the chipset, whatever ICW3 says.
        break;
      case 4:
        chip.autoEoi = (value & Icw4.AutoEoi) !== 0;
        chip.specialFullyNested = name === "master" && (value & Icw4.SpecialFullyNested) !== 0;
        break;
      default:
        chip.mask = value;
        if (this.maskWritten.active) this.maskWritten.emit({ chip: name, mask: value });
    }
  }

  private writeElcr(name: PicName, value: number): void {
    const chip = this.state[name];
    chip.levelTriggered = value & MAY_BE_LEVEL_TRIGGERED[name];
    chip.requested |= chip.inputs & chip.levelTriggered;
    this.update();
  }
}
