// What a boot sector takes for granted, though no BIOS promises it.
import { ROM_BASE } from "../../boot/memory-map.ts";
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { all } from "../../common/signal.ts";
import { MiB } from "../../common/sizes.ts";
import type { Cpu } from "../../cpu/cpu.ts";
import { type Instruction, Kind } from "../../cpu/instruction.ts";
import { AH, Reg, Seg } from "../../cpu/registers.ts";
import { DISK_SERVICE } from "../constants.ts";
import type { Draft } from "../draft.ts";
import type { Inquiry } from "../inquiry.ts";
import type { Journal } from "../journal.ts";
import { memoryOperands, setsStackPointer } from "../operands.ts";
import { segmentName } from "../violations.ts";

const FAR_POINTER_LOADS: Readonly<Record<string, Seg>> = {
  les: Seg.ES,
  lds: Seg.DS,
  lss: Seg.SS,
  lfs: Seg.FS,
  lgs: Seg.GS,
};
/** By function: the segment in which int 13h finds its buffer or packet. */
const DISK_BUFFERS: Readonly<Record<number, Seg>> = { 0x02: Seg.ES, 0x03: Seg.ES, 0x42: Seg.DS, 0x43: Seg.DS };

/** The odd megabytes that a loader is likely to use first. */
const ODD_MEGABYTES = [1, 3, 5, 7, 9, 11, 13, 15];
const FAST_A20_PORT = 0x92;
const READ_OUTPUT_PORT = { port: 0x64, command: 0xd0 };
const QUERY_A20 = { vector: 0x15, ax: 0x2402 };
/** A test of the gate compares two addresses a megabyte apart within this many steps. */
const LENGTH_OF_TEST = 64;

function startsInBootSector({ machine, cpu }: Journal): boolean {
  return machine.firmware !== undefined && cpu.mode === "real";
}

export function watchUnsetSegments(journal: Journal): void {
  if (!startsInBootSector(journal)) return;
  const { cpu } = journal;
  const loaded = Array.from({ length: Seg.GS + 1 }, () => journal.mark());
  const movedStack = journal.mark();
  const done = journal.mark();
  const check = (instruction: Instruction): void => {
    const used = segmentsUsed(cpu, instruction).filter((segment) => segment !== Seg.SS || movedStack.isReached);
    const unset = used.find((segment) => segment !== Seg.CS && !loaded[segment].isReached);
    if (unset !== undefined) {
      journal.suspect("unset-segment", (_, time) => unsetSegment(unset, time));
      done.reach();
    }
    if (setsStackPointer(instruction)) movedStack.reach();
    const target = segmentLoaded(instruction);
    if (target !== undefined) loaded[target]?.reach();
  };
  journal.between(undefined, done, () =>
    cpu.events.newCode.on(
      journal.live(({ linear, instruction }) => {
        if (cpu.mode !== "real") done.reach();
        else if (linear < ROM_BASE) check(instruction);
      }),
    ),
  );
}

function segmentsUsed(cpu: Cpu, instruction: Instruction): Seg[] {
  const { form, destination } = instruction;
  const used = memoryOperands(instruction).map(({ segment }) => segment);
  if (/^(push|call|int$)/.test(form.mnemonic)) used.push(Seg.SS);
  const buffer = DISK_BUFFERS[cpu.getRegister(Reg.EAX + AH, 1)];
  if (form.mnemonic === "int" && destination.value === DISK_SERVICE && buffer !== undefined) used.unshift(buffer);
  return used;
}

function segmentLoaded({ form, destination }: Instruction): Seg | undefined {
  if (destination.kind === Kind.Segment && form.mnemonic !== "push") return destination.value;
  return FAR_POINTER_LOADS[form.mnemonic];
}

function unsetSegment(segment: Seg, time: number): Draft {
  const name = segmentName(segment);
  return {
    id: "unset-segment",
    severity: "latent",
    culprit: time,
    message: `the boot code uses ${name} before it has set it`,
    details: [
      segment === Seg.SS
        ? "It has set SP but not SS, so the stack is wherever the BIOS left SS pointing."
        : `This instruction reaches memory through ${name}, which still holds whatever the BIOS left there.`,
      `Here and on QEMU that is 0, but a real BIOS may leave any value in ${name}.`,
    ],
    help: 'begin the boot sector with "xor ax, ax", and copy AX to DS, ES and SS.',
  };
}

export function watchA20(journal: Journal): void {
  if (!startsInBootSector(journal)) return;
  const { memory, board } = journal.machine;
  const settled = journal.mark();
  journal.on(board.system.a20Written, () => settled.reach());
  const onWrite = journal.live(({ address, source }: { address: number; source: string }) => {
    if (source !== "processor") return;
    journal.suspect("a20-assumed", (inquiry, time) => a20Assumed(inquiry, time, address));
    settled.reach();
  });
  journal.between(undefined, settled, () =>
    all(...ODD_MEGABYTES.map((megabyte) => memory.watchWrites(megabyte * MiB, MiB, onWrite))),
  );
}

function a20Assumed(inquiry: Inquiry, time: number, address: number): Draft | undefined {
  const { cpu, machine } = inquiry;
  const twin = address - MiB;
  const queries: Subscription = (found) =>
    all(
      machine.board.ports.accesses.on(({ port, value }) => {
        if (port === FAST_A20_PORT || (port === READ_OUTPUT_PORT.port && value === READ_OUTPUT_PORT.command)) found();
      }),
      machine.firmware?.calls.on(({ vector, ax }) => vector === QUERY_A20.vector && ax === QUERY_A20.ax && found()),
    );
  const oddReads: Subscription<number> = (found) =>
    all(...ODD_MEGABYTES.map((megabyte) => cpu.mmu.watch("read", megabyte * MiB, MiB, ({ linear }) => found(linear))));
  if (inquiry.findFirst(queries, inquiry.start, time) || isCompared(inquiry, time, address)) return undefined;
  const read = inquiry.findFirst(oddReads, inquiry.start, time);
  if (read && isCompared(inquiry, read.time, read.value)) return undefined;
  return {
    id: "a20-assumed",
    severity: "latent",
    culprit: time,
    message: "memory above 1 MiB is used, but the A20 gate was never opened or tested",
    details: [
      `This instruction writes to ${hex(address)}. The gate starts open here and on QEMU, but many PCs start with it ` +
        `closed, and there the write would land on ${hex(twin)}.`,
    ],
    help: 'open the gate first: "in al, 0x92", "or al, 2", "out 0x92, al", or int 15h with AX = 0x2401.',
  };
}

/** Whether the address a megabyte lower is used at about the same time. */
function isCompared(inquiry: Inquiry, time: number, address: number): boolean {
  const uses: Subscription = (found) =>
    all(...(["read", "write"] as const).map((kind) => inquiry.cpu.mmu.watch(kind, address - MiB, 1, () => found())));
  return inquiry.findFirst(uses, time - LENGTH_OF_TEST, time + LENGTH_OF_TEST) !== undefined;
}
