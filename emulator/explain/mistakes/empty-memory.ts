// Guests that reach memory which holds nothing: what a loader left on the disk, or no part of the program at all.
import { BOOT_SECTOR_ADDRESS } from "../../boot/memory-map.ts";
import type { Load } from "../../boot/parts.ts";
import { counted, hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { all } from "../../common/signal.ts";
import { KiB } from "../../common/sizes.ts";
import { SECTOR_SIZE } from "../../devices/disk.ts";
import type { Machine } from "../../machine/machine.ts";
import { isReturn } from "../../symbols/control-flow.ts";
import type { Draft, Review } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { currentPlace, labelled } from "../places.ts";
import { describePlace } from "../render.ts";
import { failedRead } from "./failed-reads.ts";
import { strayGate } from "./gates.ts";
import { imbalanceAt } from "./handlers.ts";
import { diskReads, readsPortIntoMemory, STEPS_FOLLOWED } from "./loading.ts";

/** Fewer blank bytes than this can be an instruction. */
const SHORTEST_BLANK = 8;
/** Kernels do slide through a few empty sectors into their code by luck, but not through this much. */
const HOPELESS_BLANK = 128 * KiB;
const LONGEST_CALL = 1 << 24;
const COMPARED_BYTES = 16;
/** How far past a load, and for how long after it, missing data is looked for. */
const MISSING_DATA = { length: 64 * KiB, ticks: 1 << 26 };
const ONLY_BOOT_SECTOR = "The BIOS loads only the first 512 bytes, and nothing has read more.";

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
  journal.atEachLook(() => {
    if (!firstBlank.isReached) return false;
    // In real mode it can go round and round the same 64 KiB.
    const length = machine.now - firstBlank.time > HOPELESS_BLANK ? SHORTEST_BLANK : HOPELESS_BLANK;
    return blankRun(machine, cpu.instructionAddress, length) === length;
  });
}

export function isInBlankMemory(machine: Machine): boolean {
  return blankRun(machine, machine.cpu.instructionAddress, SHORTEST_BLANK) === SHORTEST_BLANK;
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
  if (machine.config.kernel) return undefined;
  inquiry.goto(time);
  const address = cpu.instructionAddress;
  const physical = cpu.mmu.peekPhysical(address) ?? address;
  const reached = `The processor has reached ${labelled(view, address, hex(address))}, where memory is still empty.`;
  const fill = machine.config.fillMemory ?? 0;
  const isExpected =
    symbols.isCode(address) === true && [0, 1].some((at) => (symbols.expectedByte(address + at) ?? fill) !== fill);
  const failure = failedRead(inquiry, time, "fatal", [reached]);
  if (failure) return failure;

  const loads = journal.loads.filter((load) => load.time < time);
  const nearest = loads.filter((load) => load.address <= physical).sort((a, b) => b.address - a.address)[0];
  const sector = nearest && missingSector(machine, nearest, physical);
  const load = sector === undefined ? isExpected && loads.at(-1) : nearest;
  const onDisk =
    sector === undefined ? "" : ` What belongs there is still on the disk, in sector ${sector} (counting from 0).`;
  if (load) return shortRead(inquiry, load, "execution runs into", reached + onDisk);

  if (!isExpected && missingSector(machine, bootSectorLoad(machine), physical) === undefined) return undefined;
  const portRead = inquiry.findLast(inquiry.executions(readsPortIntoMemory), time);
  if (!isExpected && (portRead || loads.length > 0)) return undefined;
  return {
    id: "not-loaded",
    severity: "fatal",
    culprit: portRead?.time ?? time - 1,
    message: "execution runs into a part of the kernel that was never read from disk",
    details: [portRead ? "This was the last read." : ONLY_BOOT_SECTOR, reached],
    help: "read all of the kernel's sectors, with int 13h or from the drive, before you jump to it.",
  };
}

function bootSectorLoad({ board }: Machine): Load {
  const drive = board.allDisks.at(0)?.name ?? "";
  return { address: BOOT_SECTOR_ADDRESS, length: SECTOR_SIZE, source: { drive, sector: 0 } };
}

function shortRead(inquiry: Inquiry, load: Load & { time: number }, what: string, consequence: string): Draft {
  const sectors = counted(Math.ceil(load.length / SECTOR_SIZE), "sector");
  return {
    id: "not-loaded",
    severity: "fatal",
    culprit: inquiry.findLast(diskReads(inquiry), load.time, STEPS_FOLLOWED)?.time ?? load.time,
    message: `${what} a part of the kernel that was never read from disk`,
    details: [
      `This call reads ${sectors}, into ${hex(load.address)} to ${hex(load.address + load.length - 1)}.`,
      consequence,
    ],
    help: "read as many sectors as the kernel has, and let the build work the count out from the kernel's size.",
  };
}

/** All of the code may fit in what was read, and the strings and tables after it not. It takes symbols to be sure. */
export const reviewMissingData: Review = (inquiry) => {
  const { cpu, journal, machine, situation, symbols, view } = inquiry;
  if (machine.config.kernel || !machine.firmware || !(situation.hasFailed || situation.state === "idle"))
    return undefined;
  const lastLoad = journal.loads.findLast(({ time }) => time < inquiry.present);
  const load = lastLoad ?? { ...bootSectorLoad(machine), time: inquiry.start };
  const [start, fill] = [load.address + load.length, machine.config.fillMemory ?? 0];
  const onDisk = bytesAfter(machine, load, MISSING_DATA.length);
  const isMissing = (address: number): boolean => {
    const wanted = onDisk[address - start] ?? fill;
    return (
      wanted !== fill && machine.memory.readBytes(address, 1)[0] === fill && symbols.expectedByte(address) === wanted
    );
  };
  if (symbols.inputs.length === 0 || !onDisk.some((_, at) => isMissing(start + at))) return undefined;

  const reads: Subscription<number> = (found) => {
    const written = new Uint8Array(onDisk.length);
    return all(
      machine.memory.watchWrites(start, onDisk.length, ({ address, length }) =>
        written.fill(1, Math.max(0, address - start), address - start + length),
      ),
      cpu.mmu.watch("read", start, onDisk.length, ({ physical, length }) => {
        const bytes = Array.from({ length }, (_, at) => physical + at);
        if (bytes.some((address) => !written[address - start] && isMissing(address))) found(physical);
      }),
    );
  };
  const end = Math.min(
    load.time + MISSING_DATA.ticks,
    journal.firstBlank.time,
    (situation.crash?.troubles[0].time ?? inquiry.present) + 1,
  );
  const read = inquiry.findFirst(reads, load.time, end);
  if (!read) return undefined;
  inquiry.goto(read.time);
  const name = symbols.symbolAt(read.value)?.name;
  const use = `Later, ${describePlace(currentPlace(view))} reads ${hex(read.value)}${name ? ` (in ${name})` : ""}, where memory is still empty.`;
  const draft = shortRead(inquiry, load, "data is used from", use);
  const severity = situation.crash ? "fatal" : "harmful";
  return {
    ...draft,
    ...(lastLoad ? {} : { culprit: read.time, details: [ONLY_BOOT_SECTOR, use] }),
    severity,
    onset: read.time - 1,
  };
};

/** What a longer read would have brought. */
function bytesAfter({ board }: Machine, { length, source }: Load, most: number): Uint8Array {
  const disk = "drive" in source ? board.allDisks.find(({ name }) => name === source.drive) : undefined;
  if (!disk || !("drive" in source)) return new Uint8Array();
  const first = source.sector + Math.ceil(length / disk.sectorSize);
  let count = Math.ceil(most / disk.sectorSize);
  while (count > 0 && !disk.contains(first, count)) count--;
  return count > 0 ? disk.peek(first, count) : new Uint8Array();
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
  inquiry.goto(inquiry.present);
  const isStillLost = situation.hasFailed && isInBlankMemory(machine);
  if (length < HOPELESS_BLANK && !brokeDown && !isStillLost) return undefined;
  const cause = strayGate(inquiry, time, "where memory is empty") ?? imbalanceAt(inquiry, time - 1);
  if (cause) return cause;
  const culprit = lastOwnStep(inquiry, time);
  inquiry.goto(culprit);
  const instruction = inquiry.currentInstruction();
  const isNext = cpu.instructionAddress + (instruction?.length ?? 0) === address;
  const returns = isReturn(instruction) && !isNext;
  const isJump = !isNext && !returns;
  return {
    id: "runaway",
    severity: "symptom",
    culprit,
    message: `execution ${returns ? "returns" : isJump ? "jumps" : "runs on"} into empty memory`,
    details: [`It goes on at ${hex(address)}, where there is no code, and the processor executes the empty bytes.`],
    help: returns
      ? "check that every push has its pop, that no local array overflows, and that the kernel's main never returns."
      : isJump
        ? "check the target against the address that the code was loaded at."
        : 'the processor does not stop where the program does: end it with a loop, such as "jmp $".',
  };
}

/** The step before `time`; or, if that returns from a call or an interrupt just before the empty memory, that call. */
function lastOwnStep(inquiry: Inquiry, time: number): number {
  const { cpu } = inquiry;
  inquiry.goto(time);
  const address = cpu.instructionAddress;
  const isLast = (): boolean => cpu.instructionAddress + (inquiry.currentInstruction()?.length ?? 0) === address;
  inquiry.goto(time - 1);
  if (!isReturn(inquiry.currentInstruction())) return time - 1;
  const calls = inquiry.executions(({ form }) => /^(call|int)$/.test(form.mnemonic), isLast);
  return inquiry.findLast(calls, time, LONGEST_CALL)?.time ?? time - 1;
}
