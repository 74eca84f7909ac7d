// The lines of --trace. Each gives the instruction count, what happened, and the code that caused it.
import { stubAt } from "../boot/bios/rom.ts";
import type { BiosCall, Load } from "../boot/parts.ts";
import { hex } from "../common/format.ts";
import type { Signal } from "../common/signal.ts";
import { printable } from "../common/text.ts";
import { formatInstruction } from "../cpu/disassembler.ts";
import type { ExceptionEvent } from "../cpu/events.ts";
import { Vector } from "../cpu/fault.ts";
import type { DiskTransfer } from "../devices/disk.ts";
import type { PortAccess } from "../devices/port-bus.ts";
import type { Machine } from "../machine/machine.ts";
import { refusingStep } from "../memory/walker.ts";
import { GuestView } from "../symbols/guest-view.ts";
import type { Symbols } from "../symbols/symbols.ts";
import { DISK_SERVICE } from "./constants.ts";
import { describePlace } from "./render.ts";
import { describeDelivery, describeException } from "./violations.ts";

export const TRACE_KINDS = ["instructions", "interrupts", "paging", "io", "disk"] as const;
export type TraceKind = (typeof TRACE_KINDS)[number];

const COUNT_WIDTH = 10;
const EVENT_WIDTH = 52;
const PAGING_REGISTERS = [0, 3, 4];
const RESET_ADDRESS = 0xffff_fff0;

/** Call before `powerOn`. A step that is replayed is not traced again. Each line is printable, and ends in "\n". */
export function trace(
  machine: Machine,
  symbols: Symbols,
  kinds: readonly TraceKind[],
  write: (line: string) => void,
): void {
  const { cpu, board, firmware } = machine;
  const { events } = cpu;
  const view = new GuestView(cpu, symbols);

  // What the built-in BIOS does to the chips before it boots the guest is of no interest.
  const isStartingUp = (): boolean => firmware !== undefined && cpu.instructionAddress >>> 0 === RESET_ADDRESS;
  const tell = (text: string, address: number | null = cpu.instructionAddress): void => {
    const line = address === null ? text : `${text.padEnd(EVENT_WIDTH)}  at ${placeAt(view, address)}`;
    write(`${String(machine.now).padStart(COUNT_WIDTH)}  ${printable(line)}\n`);
  };
  const follow = <Event>(
    kind: TraceKind,
    signal: Signal<Event> | undefined,
    listener: (event: Event) => void,
  ): void => {
    if (kinds.includes(kind)) signal?.on((event) => machine.isReplaying || isStartingUp() || listener(event));
  };

  follow("instructions", events.step, ({ linear, instruction }) => {
    tell(`${hex(linear)}  ${formatInstruction(instruction, cpu.eip)}`);
  });

  follow("interrupts", events.exception, (event) => tell(describeFault(view, event)));
  follow("interrupts", events.interrupt, (event) => {
    const handler = placeAt(view, cpu.instructionAddress);
    tell(`${describeDelivery(event)} from ring ${event.from.ring} enters ${handler}`, event.from.address);
  });
  follow("interrupts", events.interruptReturn, ({ from }) => {
    tell(`IRET to ring ${cpu.context.ring}, ${placeAt(view, cpu.instructionAddress)}`, from.address);
  });

  follow("paging", events.exception, (event) => {
    if (event.vector === Vector.PageFault && !kinds.includes("interrupts")) tell(describeFault(view, event));
  });
  follow("paging", events.controlRegister, ({ register, old, value }) => {
    if (PAGING_REGISTERS.includes(register)) tell(`CR${register} = ${hex(value)}, was ${hex(old)}`);
  });
  follow("paging", events.invalidate, (linear) => tell(`INVLPG ${hex(linear)}`));

  follow("io", board.ports.accesses, (access) => tell(describePortAccess(access)));

  for (const disk of board.allDisks) follow("disk", disk.transfers, (transfer) => tell(describeTransfer(transfer)));
  if (kinds.includes("disk"))
    firmware?.loads.on((load) => machine.isReplaying || tell(describeLoad(load), load.caller ?? null));

  // A function that the BIOS lacks may be the cause of anything, so every kind of trace shows it.
  follow(kinds[0], firmware?.calls, (call) => {
    const isWanted = kinds.includes("interrupts") || (kinds.includes("disk") && call.vector === DISK_SERVICE);
    if (isWanted || !call.supported) tell(describeCall(call), call.caller);
  });
}

function placeAt(view: GuestView, address: number): string {
  if (view.cpu.mode === "real" && stubAt(address)) return `${hex(address)} in the BIOS`;
  const { symbol, line } = view.placeOf(address >>> 0, view.cpu.cs.base);
  return describePlace({ address, symbol: symbol?.name, file: line?.file, line: line?.line });
}

function describeFault({ cpu }: GuestView, event: ExceptionEvent): string {
  const { violation, during } = event;
  const step = violation.rule === "page" && refusingStep(cpu.mmu.inspect(violation.linear), violation.access);
  const entry = step ? ` (the entry at ${hex(step.address)} is ${hex(step.low)})` : "";
  return `${describeException(cpu, event)}${entry}${during ? `, while entering ${describeDelivery(during)}` : ""}`;
}

function describePortAccess({ direction, port, size, value }: PortAccess): string {
  return `${direction.padEnd(3)} ${hex(port, 4)} ${direction === "in" ? "->" : "<-"} ${hex(value, 2 * size)}`;
}

function describeTransfer({ drive, operation, sector, count, failed }: DiskTransfer): string {
  const sectors = count === 1 ? `sector ${sector}` : `sectors ${sector} to ${sector + count - 1}`;
  return `${drive}: ${operation} ${sectors}${failed ? ", which failed" : ""}`;
}

function describeLoad({ address, length, source }: Load): string {
  const from = "file" in source ? source.file : `${source.drive}, sector ${source.sector}`;
  return `the BIOS loads ${length} bytes to ${hex(address)} from ${from}`;
}

function describeCall({ vector, ax, supported }: BiosCall): string {
  return `BIOS INT ${hex(vector, 2)} with AX = ${hex(ax, 4)}${supported ? "" : " is not supported, and fails"}`;
}
