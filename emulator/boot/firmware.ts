import { Signal } from "../common/signal.ts";
import { writeOnly } from "../devices/port-bus.ts";
import type { Medium } from "../devices/wiring.ts";
import type { Bios, BootDevice } from "./bios/bios.ts";
import { loadBootCode } from "./bios/bootstrap.ts";
import { AH, AX, Call } from "./bios/call.ts";
import { Bda, DataArea } from "./bios/data-area.ts";
import { awaitsKey } from "./bios/keyboard.ts";
import { post } from "./bios/post.ts";
import { defaultVector, romImage, type StubPosition, stubAt, TRAP_PORT, Vector } from "./bios/rom.ts";
import { HARDWARE_HANDLERS, SERVICES } from "./bios/services.ts";
import { BOOT_GDT, enterBootCode, enterKernel } from "./hand-over.ts";
import { naming } from "./image-error.ts";
import type { Range } from "./memory-map.ts";
import { readKernel } from "./multiboot/kernel.ts";
import { type Layout, layOut, type Module, type Piece } from "./multiboot/layout.ts";
import type { BiosCall, Load, Parts } from "./parts.ts";

export interface FirmwareConfig {
  /** A Multiboot kernel, which boots in preference to any medium. */
  readonly kernel?: Medium;
  readonly commandLine?: string;
  readonly modules?: readonly Module[];
  readonly bootOrder?: readonly BootDevice[];
}

export const DEFAULT_BOOT_ORDER: readonly BootDevice[] = ["disk", "floppy", "cdrom"];

/** The BIOS and the Multiboot loader. It has no state of its own, so a snapshot of the machine covers it. */
export class Firmware {
  /** Each service that the guest asks for, once it has been carried out or has begun to wait. */
  readonly calls = new Signal<BiosCall>();
  readonly loads = new Signal<Load>();
  /** Where the GDT is that a Multiboot kernel starts with. */
  readonly bootGdt: Range = BOOT_GDT;
  private readonly bios: Bios;
  private readonly layout?: Layout;

  /** Throws an InputError if the kernel cannot be loaded. */
  constructor(parts: Parts, config: FirmwareConfig = {}) {
    const { memory, ports } = parts;
    const { kernel, commandLine = "", modules = [], bootOrder = DEFAULT_BOOT_ORDER } = config;
    this.bios = { ...parts, data: new DataArea(memory), bootOrder, loads: this.loads };
    this.layout = kernel && layoutOf(kernel, memory.size, commandLine, modules);
    ports.attach(
      TRAP_PORT,
      1,
      writeOnly(() => this.trap()),
    );
  }

  /** Takes a machine that was just reset to the guest's first instruction. Throws an InputError if nothing boots. */
  powerOn(): void {
    const { bios, layout } = this;
    bios.memory.mapRom(romImage());
    post(bios);
    if (layout) {
      for (const piece of layout.pieces) this.load(piece);
      enterKernel(bios, layout);
    } else {
      enterBootCode(bios, loadBootCode(bios));
    }
  }

  /** Whether the processor is asleep in int 16h, for want of a key. */
  get isWaitingForKey(): boolean {
    const stub = this.runningStub();
    return stub?.vector === Vector.Keys && stub.isWaiting && awaitsKey(new Call(this.bios, stub.vector, true).get(AH));
  }

  /** Whether a timer interrupt would run only the ROM's code, and so could not get the guest going again. */
  get ownsTimer(): boolean {
    const { cpu, memory } = this.bios;
    const isUnhooked = (vector: number): boolean => memory.peekWord(4 * vector) >>> 0 === defaultVector(vector);
    return cpu.mode === "real" && cpu.system.idt.base === 0 && isUnhooked(Vector.Timer) && isUnhooked(Vector.UserTick);
  }

  /** Whether some physical memory holds any of the time of day that the timer's handler counts. */
  keepsTimeIn(this: void, address: number, length: number): boolean {
    return address <= Bda.PassedMidnight.address && address + length > Bda.Ticks.address;
  }

  private load({ start, end, bytes, file }: Piece): void {
    const { memory } = this.bios;
    memory.writeBytes(start, bytes);
    memory.clear(start + bytes.length, end - start - bytes.length);
    if (file !== undefined) this.loads.emit({ address: start, length: end - start, source: { file } });
  }

  private runningStub(): StubPosition | undefined {
    const { cpu } = this.bios;
    return cpu.mode === "protected" ? undefined : stubAt(cpu.instructionAddress);
  }

  /** A write to the port from anywhere but a stub is a write to an empty port. */
  private trap(): void {
    const stub = this.runningStub();
    if (!stub) return;
    const call = new Call(this.bios, stub.vector, stub.isWaiting);
    const handler = HARDWARE_HANDLERS[stub.vector];
    if (handler) handler(call, this.bios);
    else this.serve(call);
    this.bios.cpu.flags.setCarry(Number(call.unfinished));
  }

  private serve(call: Call): void {
    const { vector, caller } = call;
    const ax = call.get(AX);
    const service = SERVICES[vector];
    call.supported = service !== undefined;
    try {
      service?.(call, this.bios);
    } finally {
      const isFromGuest = !call.resumed && stubAt(caller) === undefined;
      if (isFromGuest) this.calls.emit({ vector, function: ax >> 8, ax, supported: call.supported, caller });
    }
  }
}

const layouts = new WeakMap<Medium, { readonly inputs: readonly unknown[]; readonly layout: Layout }>();

/** A test suite boots one kernel over and over, so its last layout is kept. */
function layoutOf(kernel: Medium, ramSize: number, commandLine: string, modules: readonly Module[]): Layout {
  const inputs = [ramSize, commandLine, modules];
  const known = layouts.get(kernel);
  if (known?.inputs.every((input, index) => input === inputs[index])) return known.layout;
  const request = { name: kernel.name, ramSize, commandLine, modules };
  const layout = naming(kernel.name, () => layOut(readKernel(kernel), request));
  layouts.set(kernel, { inputs, layout });
  return layout;
}
