// Loaders that read too little, or to the wrong place, and code that runs off into nothing.
import { BOOT_SECTOR_ADDRESS, ROM_BASE } from "../../boot/memory-map.ts";
import type { Load } from "../../boot/parts.ts";
import { hex } from "../../common/format.ts";
import { KiB, MiB } from "../../common/sizes.ts";
import { Flag } from "../../cpu/flags.ts";
import type { Instruction } from "../../cpu/instruction.ts";
import { AH, Reg } from "../../cpu/registers.ts";
import { SECTOR_SIZE } from "../../devices/disk.ts";
import type { Search } from "../../machine/history.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Draft } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import { all, type Journal } from "../journal.ts";
import { counted, stackTop } from "../operands.ts";
import { labelled } from "../places.ts";

const DISK_SERVICE = 0x13;
const READ_FUNCTIONS = [0x02, 0x42];
const INTERRUPT_FRAME = 6;
const MOST_LOADS = 512;
/** How near to its caller a read must land to be worth a closer look, and for how many steps. */
const NEARBY = SECTOR_SIZE;
const STEPS_FOLLOWED = 2000;
/** Fewer blank bytes than this can be an instruction. */
const SHORTEST_BLANK = 8;
/** Kernels do slide through a few empty sectors into their code by luck, but not through this much. */
const HOPELESS_BLANK = 128 * KiB;
const COMPARED_BYTES = 16;

export function watchLoads(journal: Journal): void {
  const { machine, cpu } = journal;
  if (machine.firmware) {
    journal.on(machine.firmware.loads, (load) => {
      if (journal.loads.push({ ...load, time: machine.now }) > MOST_LOADS) journal.loads.splice(MOST_LOADS / 2, 1);
      const hitsStack = overlaps(load, stackTop(cpu), INTERRUPT_FRAME);
      if (load.caller === undefined || !(hitsStack || overlaps(load, load.caller - NEARBY, 2 * NEARBY))) return;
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

function overlaps(load: Load, start: number, length: number): boolean {
  return start < load.address + load.length && load.address < start + length;
}

function readsPortIntoMemory({ form }: Instruction): boolean {
  return form.operands[1] === "DX" && form.mnemonic.startsWith("ins");
}

/** A search for the guest's requests to read from disk. */
function diskReads({ cpu }: Inquiry): Search<void> {
  return (found) =>
    cpu.events.interrupt.on(({ vector, source }) => {
      const isRead = READ_FUNCTIONS.includes(cpu.getRegister(Reg.EAX + AH, 1));
      if (vector === DISK_SERVICE && source === "software" && isRead) found();
    });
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
  const entries: Search<boolean> = (found) =>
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
    help: "read to an address above the loader and its stack, such as 0x7e00 or 0x10000, or move the loader first.",
  };
}

export function watchBlankCode(journal: Journal): void {
  const { machine, cpu, firstBlank } = journal;
  const fill = machine.config.fillMemory ?? 0;
  let lastBlank = -1;
  journal.on(cpu.events.newCode, ({ linear, physical }) => {
    if (machine.memory.ram[physical] !== fill || blankRun(machine, linear, SHORTEST_BLANK) < SHORTEST_BLANK) return;
    const continues = machine.now === lastBlank + 1;
    lastBlank = machine.now;
    if (continues) return;
    firstBlank.reach();
    journal.suspect("blank", (inquiry, time) => notLoaded(inquiry, time) ?? runaway(inquiry, time));
  });
  journal.atEachLook(
    () => firstBlank.isReached && blankRun(machine, cpu.instructionAddress, HOPELESS_BLANK) === HOPELESS_BLANK,
  );
}

/** How many bytes from an address on are as RAM is at power-on. */
function blankRun({ cpu, config }: Machine, linear: number, most: number): number {
  const fill = config.fillMemory ?? 0;
  const bytes = cpu.mmu.peekBytes(linear, most);
  const end = bytes.findIndex((byte) => byte !== fill);
  return end < 0 ? bytes.length : end;
}

function notLoaded(inquiry: Inquiry, time: number): Draft | undefined {
  const { cpu, journal, machine, view, symbols } = inquiry;
  inquiry.goto(time);
  const address = cpu.instructionAddress;
  const physical = cpu.mmu.peekPhysical(address) ?? address;
  const start = `The processor has reached ${labelled(view, address, hex(address))}, where memory is still empty.`;
  const draft = { id: "not-loaded", severity: "fatal" } as const;
  const fill = machine.config.fillMemory ?? 0;
  const isExpected =
    symbols.isCode(address) === true && [0, 1].some((at) => (symbols.expectedByte(address + at) ?? fill) !== fill);
  if (machine.config.kernel) return undefined;

  const failure = inquiry.findLast(readResults(inquiry), time);
  if (failure?.value.status) {
    return {
      ...draft,
      culprit: failure.value.request,
      message: "this disk read failed, and execution ran into what it should have loaded",
      details: [`The BIOS set the carry flag, with status ${hex(failure.value.status, 2)} in AH.`, start],
      help: "test the carry flag after int 13h. Pass the drive that the BIOS left in DL, and count sectors from 1.",
    };
  }

  const loads = journal.loads.filter((load) => load.time < time);
  const below = loads.filter((load) => load.address <= physical).sort((a, b) => a.address - b.address);
  const nearest = below.at(-1);
  const missing = nearest && missingSector(machine, nearest, physical);
  const load = missing === undefined ? isExpected && loads.at(-1) : nearest;
  const request = load && inquiry.findLast(diskReads(inquiry), load.time, STEPS_FOLLOWED);
  if (load && request) {
    const sectors = counted(Math.ceil(load.length / SECTOR_SIZE), "sector");
    const onDisk =
      missing === undefined ? "" : ` What belongs there is in sector ${missing} of the disk, counting from 0.`;
    return {
      ...draft,
      culprit: request.time,
      message: "execution ran into a part of the kernel that was never read from disk",
      details: [
        `This call read ${sectors}, to ${hex(load.address)} up to ${hex(load.address + load.length - 1)}.`,
        start + onDisk,
      ],
      help: "read as many sectors as the kernel has, and let the build work the count out from the kernel's size.",
    };
  }

  const bootDisk = machine.board.allDisks.at(0);
  const bootSector = {
    address: BOOT_SECTOR_ADDRESS,
    length: SECTOR_SIZE,
    source: { drive: bootDisk?.name ?? "", sector: 0 },
  };
  if (!isExpected && missingSector(machine, bootSector, physical) === undefined) return undefined;
  const portRead = inquiry.findLast(inquiry.executions(readsPortIntoMemory), time);
  if (!isExpected && (portRead || loads.length > 0)) return undefined;
  return {
    ...draft,
    culprit: portRead?.time ?? time - 1,
    message: "execution ran into a part of the kernel that was never read from disk",
    details: [
      portRead ? "This was the last read." : "The BIOS loads only the first 512 bytes, and nothing read more.",
      start,
    ],
    help: "read all of the kernel's sectors, with int 13h or from the drive, before you jump to it.",
  };
}

/** A search for the ends of the guest's BIOS reads. The status is 0 for success. */
function readResults(inquiry: Inquiry): Search<{ request: number; status: number }> {
  const { cpu, machine } = inquiry;
  return (found) => {
    let request: number | undefined;
    return all(
      diskReads(inquiry)(() => {
        request = machine.now;
      }),
      cpu.events.interruptReturn.on(() => {
        const isInRom = cpu.instructionAddress >= ROM_BASE && cpu.instructionAddress < MiB;
        if (request === undefined || isInRom) return;
        found({ request, status: cpu.flags.value & Flag.Carry ? cpu.getRegister(Reg.EAX + AH, 1) : 0 });
        request = undefined;
      }),
    );
  };
}

/** The sector that a longer read would have put at an address, if the disk has something there. */
function missingSector({ board }: Machine, { address, length, source }: Load, physical: number): number | undefined {
  if (!("drive" in source) || physical < address + length) return undefined;
  const disk = board.allDisks.find(({ name }) => name === source.drive);
  if (!disk) return undefined;
  const sector = source.sector + Math.floor((physical - address) / disk.sectorSize);
  if (!disk.contains(sector, 1)) return undefined;
  const offset = (physical - address) % disk.sectorSize;
  const bytes = disk.peek(sector, 1).subarray(offset, offset + COMPARED_BYTES);
  return bytes.some((byte) => byte !== 0) ? sector : undefined;
}

function runaway(inquiry: Inquiry, time: number): Draft | undefined {
  const { cpu, machine, situation } = inquiry;
  inquiry.goto(time);
  const address = cpu.instructionAddress;
  const length = blankRun(machine, address, HOPELESS_BLANK);
  const slideEnd = time + length / 2;
  const brokeDown = (situation.crash?.troubles[0].time ?? Number.POSITIVE_INFINITY) < slideEnd + STEPS_FOLLOWED;
  if (length < HOPELESS_BLANK && !brokeDown) return undefined;
  inquiry.goto(time - 1);
  const mnemonic = inquiry.currentInstruction()?.form.mnemonic ?? "";
  const isReturn = /^i?ret/.test(mnemonic);
  const isJump = /^(j|call|int|loop)/.test(mnemonic);
  return {
    id: "runaway",
    severity: "symptom",
    culprit: time - 1,
    message: `execution ${isReturn ? "returns" : isJump ? "jumps" : "runs on"} into empty memory`,
    details: [`It goes on at ${hex(address)}, where there is no code, and the processor executes the empty bytes.`],
    help: isReturn
      ? "check that every push has its pop, that no local array overflows, and that the kernel's main never returns."
      : isJump
        ? "check the target against the address that the code was loaded at."
        : 'end the code with a loop such as "cli", "hlt", "jmp $-1".',
  };
}
