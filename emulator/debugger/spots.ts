// Telling when the machine is back at a spot in its work, so that it can run there at full speed.
import { all, type Subscription } from "../common/signal.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { type Instruction, Kind, MAX_LENGTH } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import { isInterruptReturn } from "../explain/operands.ts";
import type { Machine } from "../machine/machine.ts";
import { backtrace } from "../symbols/backtrace.ts";
import type { GuestView } from "../symbols/guest-view.ts";
import type { AddressRange, SourceLine } from "../symbols/symbols.ts";

/** What RET n may drop. A stack pointer further off belongs to another thread. */
const MOST_ARGUMENT_BYTES = 256;
const MOST_DECODED = 4096;

/** An instruction in one thread, at one depth of calls. */
export interface Spot {
  readonly address: number;
  readonly esp: number;
  readonly ring: number;
  /** Processes have the same addresses and stack pointers. Only this tells them apart. */
  readonly cr3: number;
}

export function spotOf(cpu: Cpu): Spot {
  return { address: cpu.instructionAddress, esp: stackPointer(cpu), ring: cpu.ring, cr3: cpu.cr3 };
}

export function stackPointer(cpu: Cpu): number {
  return cpu.getRegister(Reg.ESP, cpu.ss.size) >>> 0;
}

export function isSameProcess(now: Spot, then: Spot): boolean {
  return now.ring === then.ring && (then.ring === 0 || now.cr3 === then.cr3);
}

export function reaching(machine: Machine, addresses: Iterable<number>, accepts = (): boolean => true): Subscription {
  const unique = [...new Set(addresses)];
  return (reached) => all(unique.map((linear) => machine.breakAt({ linear }, () => accepts() && reached())));
}

/** A call comes back to `spot`: not a deeper call of the same function, nor one in another thread. */
export function returning(machine: Machine, spot: Spot): Subscription {
  return reaching(machine, [spot.address], () => {
    const now = spotOf(machine.cpu);
    return isSameProcess(now, spot) && now.esp >= spot.esp && now.esp - spot.esp <= MOST_ARGUMENT_BYTES;
  });
}

/** A handler goes back to the interrupted instruction, or just past it. */
export function resuming(machine: Machine, spot: Spot): Subscription {
  const { cpu } = machine;
  return (reached) =>
    cpu.events.interruptReturn.on(() => {
      if (continues(spotOf(cpu), spot)) reached();
    });
}

export function continues(now: Spot, interrupted: Spot): boolean {
  const distance = now.address - interrupted.address;
  return isSameProcess(now, interrupted) && now.esp === interrupted.esp && distance >= 0 && distance <= MAX_LENGTH;
}

export function either(...goals: Subscription[]): Subscription {
  return (reached) => all(goals.map((goal) => goal(reached)));
}

/** Returns a test for being in the present call of the present function, however much it has pushed by then. */
export function sameFrame({ cpu, symbols }: GuestView): () => boolean {
  const callerEsp = (): number | undefined => backtrace(cpu, symbols, 2).at(1)?.esp;
  const [then, caller] = [spotOf(cpu), callerEsp()];
  return () => {
    const now = spotOf(cpu);
    return isSameProcess(now, then) && (now.esp === then.esp || callerEsp() === caller);
  };
}

export function isCall({ form }: Instruction): boolean {
  return form.mnemonic === "call";
}

export function isReturn({ form }: Instruction): boolean {
  return form.mnemonic.startsWith("ret");
}

export function isSameLine(a: SourceLine, b: SourceLine): boolean {
  return a.line === b.line && a.path === b.path;
}

export function isInside(ranges: readonly AddressRange[], address: number): boolean {
  return ranges.some(({ start, end }) => address >= start && address < end);
}

export function* instructionsIn(view: GuestView, range: AddressRange): Generator<[number, Instruction]> {
  for (let address = range.start, count = 0; address < range.end && count < MOST_DECODED; count++) {
    const instruction = view.instructionAt(address, view.cpu.cs.size);
    if (!instruction) return;
    yield [address, instruction];
    address += instruction.length;
  }
}

/** Where to stop so as not to miss the way out of some code: what lies just outside it, and each jump to who knows where. */
export function exitsOf(view: GuestView, ranges: readonly AddressRange[], entersCalls: boolean): number[] {
  const outside = ranges.map(({ end }) => end);
  const unknown = [];
  for (const range of ranges) {
    for (const [address, instruction] of instructionsIn(view, range)) {
      const { destination, length, form } = instruction;
      if (isCall(instruction) || /^int/.test(form.mnemonic)) {
        if (entersCalls) unknown.push(address);
      } else if (destination.kind === Kind.Relative) {
        outside.push((address + length + destination.value) >>> 0);
      } else if (form.mnemonic === "jmp" || isReturn(instruction) || isInterruptReturn(instruction)) {
        unknown.push(address);
      }
    }
  }
  return [...outside.filter((address) => !isInside(ranges, address)), ...unknown];
}
