// Code that was assembled for another mode or another address than the one it runs in.
import { BOOT_SECTOR_ADDRESS } from "../../boot/memory-map.ts";
import { hex } from "../../common/format.ts";
import type { Subscription } from "../../common/signal.ts";
import { disassemble } from "../../cpu/disassembler.ts";
import type { ExecutionEvent } from "../../cpu/events.ts";
import { type Instruction, Kind, MAX_LENGTH } from "../../cpu/instruction.ts";
import { linearAddress } from "../../cpu/peek.ts";
import { SECTOR_SIZE } from "../../devices/disk.ts";
import { contains } from "../../symbols/program.ts";
import { FAR_JUMP } from "../constants.ts";
import type { Draft, Review } from "../draft.ts";
import type { Inquiry, Moment } from "../inquiry.ts";
import { memoryOperands } from "../operands.ts";
import { segmentName } from "../violations.ts";

const LAST_STEPS = 1 << 16;
const MOST_CHECKS = 10_000;
const COMPARED_BYTES = 12;
const SHORTEST_TEXT = 3;
const MOV_TO_SEGMENT = 0x8e;
const LOAD_AX = 0xb8;

/** Some code as it was loaded. */
interface Placement {
  readonly linked: number;
  readonly actual: number;
  readonly size: number;
  /** Without symbols, the origin is one of the two that boot sectors have. */
  readonly isGuess: boolean;
}

/**
 * The first instruction of the guest's set-up, or of its last steps, of which `check` has something to say. A boot
 * sector with these mistakes often just prints nonsense and halts, so a halt, or an exit from 16-bit code, is reason enough to look.
 */
function firstNewCode<Found>(
  inquiry: Inquiry,
  check: (event: ExecutionEvent) => Found | undefined,
): Moment<Found> | undefined {
  const { cpu, machine, journal, situation, present, start } = inquiry;
  const isBootCode =
    !machine.config.kernel && (situation.state === "idle" || (situation.state === "ended" && cpu.cs.size === 2));
  if (!situation.hasFailed && !isBootCode) return undefined;
  const search: Subscription<Found | undefined> = (found) => {
    let left = MOST_CHECKS;
    machine.forgetCode();
    return cpu.events.newCode.on((event) => {
      const value = left-- > 0 ? check(event) : undefined;
      if (value !== undefined || left === 0) found(value);
    });
  };
  const findBetween = (from: number, to: number): Moment<Found> | undefined => {
    const { time = 0, value } = inquiry.findFirst(search, from, to) ?? {};
    return value === undefined ? undefined : { time, value };
  };
  const breakdown = Math.min(journal.firstBlank.time, situation.crash?.troubles[0].time ?? present, present) + 1;
  const setUpEnd = Math.min(journal.setUpEnd.time, breakdown);
  const early = findBetween(start, setUpEnd);
  if (early || !situation.crash) return early;
  return findBetween(Math.max(setUpEnd, breakdown - LAST_STEPS), breakdown);
}

export const reviewBits: Review = (inquiry) => {
  const { cpu } = inquiry;
  const first = firstNewCode(inquiry, ({ linear, instruction }) => {
    const bytes = cpu.mmu.peekBytes(linear, MAX_LENGTH);
    const otherSize = cpu.cs.size === 2 ? 4 : 2;
    const listed = listedBits(inquiry, linear);
    if (listed === undefined ? !looksMisread(instruction, bytes) : listed !== 8 * otherSize) return undefined;
    const [read, meant] = [cpu.cs.size, otherSize].map((size) => disassemble(bytes, cpu.eip, size as 2 | 4));
    const differs = read && meant && read.instruction.length !== meant.instruction.length;
    return differs ? { read: read.text, meant: meant.text, bits: 8 * cpu.cs.size, mode: cpu.mode } : undefined;
  });
  if (!first) return undefined;
  const { read, meant, bits, mode } = first.value;
  const assembled = bits === 16 ? 32 : 16;
  const why = mode === "real" ? "The processor is in real mode" : `CS holds a ${bits}-bit code segment`;
  const cure =
    mode === "real" || bits === 32
      ? `put "bits ${bits}" before this code (".code${bits}" for GNU as)`
      : "reach this code by a far jump, to a descriptor that has its D bit set (flags 0xcf)";
  return {
    id: "wrong-bits",
    severity: "fatal",
    culprit: first.time,
    onset: first.time,
    message: `this code was assembled for ${assembled} bits, but runs as ${bits}-bit code`,
    details: [`${why}, so "${meant}" is read as "${read}", and what follows is out of step.`],
    help: `${cure}. BITS only tells the assembler what to expect; a far jump changes the mode.`,
  };
};

/** Undefined unless a listing describes the very bytes that are there. */
function listedBits({ symbols, view, cpu }: Inquiry, linear: number): number | undefined {
  const linked = linear - view.shiftOf(linear, cpu.cs.base);
  const bits = symbols.bitsAt(linked);
  if (bits === undefined || symbols.lineAt(linked)?.start !== linked) return bits && 8 * cpu.cs.size;
  const isThere = [0, 1, 2].every((at) => (symbols.expectedByte(linked + at) ?? -1) === view.peek(linear + at));
  return isThere ? bits : undefined;
}

/** Without a listing, two signs give the wrong size away. */
function looksMisread({ form, source, operandSize, length }: Instruction, bytes: Uint8Array): boolean {
  if (form.mnemonic !== "mov" || source.kind !== Kind.Immediate || source.size === 1) return false;
  // The upper half of a 32-bit number is left over, to be run as an instruction.
  if (operandSize === 2) return bytes[length] === 0 && bytes[length + 1] === 0 && bytes[length + 2] !== 0;
  // "mov ax, 0x10" has swallowed the "mov ds, ax" after it.
  return form.opcode === LOAD_AX && bytes[length - 2] === MOV_TO_SEGMENT && (bytes[length - 1] & 0xc7) === 0xc0;
}

export const reviewOrigin: Review = (inquiry) => {
  const { cpu, journal, machine } = inquiry;
  let placements: Placement[] = [];
  let knownLoads = -1;
  const first = firstNewCode(inquiry, ({ linear, instruction }) => {
    if (cpu.mmu.mode.enabled) return undefined;
    const loads = journal.loads.filter(({ time }) => time < machine.now).length;
    if (loads !== knownLoads) placements = findPlacements(inquiry);
    knownLoads = loads;
    for (const placement of placements) {
      const use = contains(placement.actual, placement.size, linear) && strayUse(inquiry, instruction, placement);
      if (use) return { ...use, placement };
    }
    return undefined;
  });
  return first && wrongOrigin(first.time, first.value, machine.config.kernel !== undefined);
};

/** Where the sections that the symbols describe have ended up. */
function findPlacements({ symbols, journal, machine }: Inquiry): Placement[] {
  const sections = symbols.sections().filter(({ fileOffset }) => fileOffset !== undefined);
  if (machine.config.kernel) {
    return sections.flatMap(({ address, loadAddress }) =>
      sections
        .filter((other) => other.address - other.loadAddress === address - loadAddress && address !== loadAddress)
        .slice(0, 1)
        .map((lowest) => {
          const size = Math.max(...sections.map((other) => other.loadAddress + other.size)) - lowest.loadAddress;
          return { linked: lowest.address, actual: lowest.loadAddress, size, isGuess: false };
        }),
    );
  }
  const loads = [{ address: BOOT_SECTOR_ADDRESS }, ...journal.loads.filter(({ time }) => time < machine.now)];
  const placements = loads.flatMap(({ address: actual }): Placement[] => {
    const bytes = machine.memory.readBytes(actual, COMPARED_BYTES);
    const starts = sections.flatMap(({ address, size }) => [
      address,
      ...(size > SECTOR_SIZE ? [address + SECTOR_SIZE] : []),
    ]);
    const linked = starts.find((start) => bytes.every((byte, at) => (symbols.expectedByte(start + at) ?? -1) === byte));
    if (linked === undefined || bytes.every((byte) => byte === 0)) return [];
    const program = symbols.sectionAt(linked)?.program;
    const end = Math.max(
      ...sections.filter((each) => each.program === program).map(({ address, size }) => address + size),
    );
    return [{ linked, actual, size: actual === BOOT_SECTOR_ADDRESS ? SECTOR_SIZE : end - linked, isGuess: false }];
  });
  if (placements[0]?.actual === BOOT_SECTOR_ADDRESS) return placements;
  const guess = { actual: BOOT_SECTOR_ADDRESS, size: SECTOR_SIZE, isGuess: true };
  return [...placements, { ...guess, linked: 0 }, { ...guess, linked: BOOT_SECTOR_ADDRESS }];
}

interface StrayUse {
  readonly offset: number;
  readonly reached: number;
  readonly meant: number;
  readonly name: string | undefined;
  readonly through: string | undefined;
}

/** A read of, or a jump to, something of the program's own that misses it. */
function strayUse(inquiry: Inquiry, instruction: Instruction, placement: Placement): StrayUse | undefined {
  const { cpu, view, symbols } = inquiry;
  const { form, destination, source } = instruction;
  const isStore = /^(mov|stos|ins|pop|s[gi]dt)/.test(form.mnemonic) && destination.kind === Kind.Memory;
  const operand = memoryOperands(instruction).find((each) => !(isStore && each === destination));
  const jumpBase = form.opcode === FAR_JUMP ? view.segment(source.value)?.base : undefined;
  if (!operand && jumpBase === undefined) return undefined;
  const offset = (operand ? cpu.offsetOf(operand) : destination.value) >>> 0;
  const reached = operand ? linearAddress(cpu, operand) : ((jumpBase ?? 0) + offset) >>> 0;
  if (operand && reached !== offset && cpu.mode !== "real") return undefined;
  const meant = placement.actual + offset - placement.linked;
  if (!contains(placement.linked, placement.size, offset) || reached === meant) return undefined;

  const [wanted, got] = [meant, reached].map((address) => cpu.memory.readBytes(address, COMPARED_BYTES));
  if (wanted.every((byte) => byte === 0) || wanted.subarray(0, 2).every((byte, at) => byte === got[at]))
    return undefined;
  const symbol = placement.isGuess ? undefined : symbols.symbolAt(offset);
  const label = symbol?.local ?? symbol;
  const isText = operand?.size === 1 && wanted.subarray(0, SHORTEST_TEXT).every((byte) => byte >= 0x20 && byte < 0x7f);
  const isTablePointer = /^l[gi]dt/.test(form.mnemonic);
  const isOwn = isTablePointer || isText || (label?.offset === 0 && offset > placement.linked);
  // Another segment is most likely another buffer, unless it is the one that code uses for its own data.
  const isOtherBuffer = operand !== undefined && got.some((byte) => byte !== 0) && reached !== offset;
  if (!isOwn || isOtherBuffer || (!operand && (jumpBase ?? 0) > BOOT_SECTOR_ADDRESS)) return undefined;
  const through =
    operand && reached !== offset
      ? `${segmentName(operand.segment)} = ${hex(cpu.segments[operand.segment].selector, 4)}`
      : undefined;
  return { offset, reached, meant, name: label?.offset === 0 ? label.name : undefined, through };
}

function wrongOrigin(time: number, use: StrayUse & { placement: Placement }, isKernel: boolean): Draft {
  const { offset, reached, meant, name, through, placement } = use;
  const { linked, actual } = placement;
  const subject = name === undefined ? "its own data" : `"${name}"`;
  return {
    id: "wrong-origin",
    severity: "fatal",
    culprit: time,
    onset: time,
    shift: actual - linked,
    message: through
      ? `this code was assembled for address ${hex(linked, 4)}, which does not go with ${through}`
      : `this code was assembled for address ${hex(linked, 4)}, but was loaded at ${hex(actual, 4)}`,
    details: [
      `It looks for ${subject} at ${hex(reached, 4)}${through ? ` (offset ${hex(offset, 4)})` : ""}, but that is at ${hex(meant, 4)}.`,
    ],
    help: through
      ? `the segment times 16, plus ORG, must be the load address: use "org ${hex(actual, 4)}" with segments of 0.`
      : isKernel
        ? "until paging is on, a higher-half kernel must subtract its virtual base from every address that it uses."
        : `make the origin ${hex(actual, 4)}, with "org" or in the linker script, or load the code where it was linked for.`,
  };
}
