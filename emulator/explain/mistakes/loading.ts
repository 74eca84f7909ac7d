import { BOOT_SECTOR_ADDRESS } from "../../boot/memory-map.ts";
import type { Load } from "../../boot/parts.ts";
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import { AH, Reg } from "../../cpu/registers.ts";
import { SECTOR_SIZE } from "../../devices/disk.ts";
import { DISK_SERVICE } from "../constants.ts";
import type { Draft } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { stackTop } from "../operands.ts";

const READ_FUNCTIONS = [0x02, 0x42];
const INTERRUPT_FRAME = 6;
const MOST_LOADS = 512;
/** How near to its caller a read must land to be worth a closer look, and for how many steps. */
const NEARBY = SECTOR_SIZE;
const TIME_TO_CRASH = 1 << 20;
export const STEPS_FOLLOWED = 2000;

export function watchLoads(journal: Journal): void {
  const { machine, cpu } = journal;
  // What was read may go round for ever, so the run is not left to end by itself.
  let verdictDue = Number.POSITIVE_INFINITY;
  journal.atEachLook(() => {
    if (machine.now < verdictDue) return false;
    verdictDue = Number.POSITIVE_INFINITY;
    return true;
  });
  if (machine.firmware) {
    journal.on(machine.firmware.loads, (load) => {
      if (journal.loads.push({ ...load, time: machine.now }) > MOST_LOADS) journal.loads.splice(MOST_LOADS / 2, 1);
      const hitsStack = overlaps(load, stackTop(cpu), INTERRUPT_FRAME);
      if (load.caller === undefined || !(hitsStack || landsNear(load, load.caller))) return;
      verdictDue = machine.now + TIME_TO_CRASH;
      journal.suspect("load-over-code", (inquiry, time) => biosOverCode(inquiry, time, load, hitsStack));
    });
  }

  // An INS that overwrites itself is decoded again, as something else.
  const readers = new Set<number>();
  journal.on(cpu.events.newCode, ({ physical, instruction }) => {
    if (readsPortIntoMemory(instruction)) readers.add(physical);
    else if (readers.delete(physical)) journal.suspect("ins", (inquiry, time) => insOverCode(inquiry, time, physical));
  });
}

function landsNear(load: Load, caller: number): boolean {
  const isInBootSector = caller >= BOOT_SECTOR_ADDRESS && caller < BOOT_SECTOR_ADDRESS + SECTOR_SIZE;
  return isInBootSector
    ? overlaps(load, BOOT_SECTOR_ADDRESS, SECTOR_SIZE)
    : overlaps(load, caller - NEARBY, 2 * NEARBY);
}

function overlaps(load: Load, start: number, length: number): boolean {
  return start < load.address + load.length && load.address < start + length;
}

export function readsPortIntoMemory({ form }: Instruction): boolean {
  return form.operands[1] === "DX" && form.mnemonic.startsWith("ins");
}

/** A search for the guest's requests to read from disk. */
export function diskReads({ cpu }: Inquiry): Subscription {
  return (found) =>
    cpu.events.interrupt.on(({ vector, source }) => {
      if (source === "software" && isDiskRead(vector, cpu.getRegister(Reg.EAX + AH, 1))) found();
    });
}

export function isDiskRead(vector: number, service: number): boolean {
  return vector === DISK_SERVICE && READ_FUNCTIONS.includes(service);
}

function biosOverCode(inquiry: Inquiry, time: number, load: Load, hitsStack: boolean): Draft | undefined {
  const { cpu, machine } = inquiry;
  const request = inquiry.findLast(diskReads(inquiry), time, STEPS_FOLLOWED);
  if (!request) return undefined;
  inquiry.goto(time);
  const before = machine.memory.readBytes(load.address, load.length);
  const isChanged = (address: number, length: number): boolean =>
    machine.memory
      .readBytes(address, length)
      .some((byte, at) => byte !== (before[address + at - load.address] ?? byte));

  // To jump into what was read is the purpose of a loader. To fall or return into it is not.
  let previous = "";
  const entries: Subscription<boolean> = (found) =>
    cpu.events.step.on(({ physical, instruction }) => {
      if (isChanged(physical, instruction.length)) found(/^(jmp|call|retf)/.test(previous));
      previous = instruction.form.mnemonic;
    });
  if (!hitsStack && inquiry.findFirst(entries, time, time + STEPS_FOLLOWED)?.value !== false) return undefined;
  const range = `${hex(load.address, 4)} to ${hex(load.address + load.length - 1, 4)}`;
  return loadOverCode(
    request.time,
    hitsStack ? "the stack, and with it the way back from the BIOS" : "the code that asked for it",
    hitsStack
      ? `It fills ${range}, and the stack is in that range.`
      : `It fills ${range}, and this code is at ${hex(load.caller ?? 0, 4)}. The loader goes on in whatever was read.`,
  );
}

function insOverCode(inquiry: Inquiry, time: number, physical: number): Draft | undefined {
  const { cpu } = inquiry;
  const change = inquiry.lastChange(physical, 2, time, 0xff);
  if (change === undefined) return undefined;
  const write = inquiry.findFirst<void>(
    (found) => cpu.memory.watchWrites(physical, 2, () => found()),
    change - 1,
    change + 1,
  );
  if (!write) return undefined;
  inquiry.goto(write.time);
  if (cpu.mmu.peekPhysical(cpu.instructionAddress) !== physical) return undefined;
  return loadOverCode(
    write.time,
    "the code that asked for it",
    `Its destination has reached ${hex(physical)}, which is this very instruction.`,
  );
}

function loadOverCode(culprit: number, victim: string, detail: string): Draft {
  return {
    id: "load-over-code",
    severity: "fatal",
    culprit,
    onset: culprit,
    message: `this disk read overwrites ${victim}`,
    details: [detail],
    help: "read to memory that holds neither the loader nor its stack, such as 0x10000, or move them out of the way first.",
  };
}
