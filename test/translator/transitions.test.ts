// Generated code takes the usual case of a segment load, INT, IRET and a page fault. Each trial here sets up that case,
// often spoils one bit of it, and compares the two engines.
import { expect, test } from "vitest";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import { Attribute, DPL_SHIFT, SystemType } from "../../emulator/cpu/descriptor.ts";
import { Vector } from "../../emulator/cpu/fault.ts";
import { Flag } from "../../emulator/cpu/flags.ts";
import { Cr0, Cr4, Reg, Seg } from "../../emulator/cpu/registers.ts";
import { DATA_ATTRIBUTES } from "../../emulator/cpu/segment.ts";
import { Access, Page, PageBit } from "../../emulator/memory/page.ts";
import { assemble } from "../support/assemble.ts";
import { Random } from "../support/random.ts";
import { CODE, DATA, DIRECTORY, OPEN, TABLE, Twins } from "./twins.ts";

const TRIALS = 1200 * Number(process.env.ROUNDS ?? 1);
const [GDT, IDT, TSS] = [DATA, DATA + 0x100, DATA + 0x200];
const [STACK, KERNEL_STACK] = [DATA + Page.Size + 0x800, DATA + 2 * Page.Size + 0x800];
const [KERNEL_CODE, KERNEL_DATA, USER_CODE, USER_DATA, TASK] = [0x08, 0x10, 0x1b, 0x23, 0x28];
/** INT uses the page fault's gate too. */
const VECTOR = Vector.PageFault;
const FAULTING = "inc dword [0x400000]";
/** Where INT and IRET go. A store follows each instruction, and shows that the engine goes on in the new mode. */
const LANDING = CODE + 0x100;
const FLAT = DATA_ATTRIBUTES | Attribute.Big | Attribute.Granular;

function usualState(random: Random, instruction: string) {
  const ring = instruction === "iret" ? 0 : random.pick([0, 3]);
  const data = random.pick([
    ring === 0 ? KERNEL_DATA : USER_DATA,
    USER_DATA,
    USER_DATA,
    random.oneIn(3) ? 0 : USER_DATA,
  ]);
  const eflags = () => random.word() & (Flag.Arithmetic | Flag.Direction | Flag.Interrupt | Flag.IoPrivilege);
  const returnTo = random.pick([KERNEL_CODE, USER_CODE]);
  const segment = (selector: number, kind = 0) => [selector, 0, -1, FLAT | kind | ((selector & 3) << DPL_SHIFT)];
  const optional = () => (random.oneIn(2) ? segment(USER_DATA) : [0, 0, 0, 0]);
  return {
    // A null descriptor is never looked at, even if it would do.
    gdt: [0xf3, 0x9b, 0x93, 0xfb, 0xf3].flatMap((access) => [0xffff, 0xcf0000 | (access << 8)]),
    gate: [(KERNEL_CODE << 16) | (LANDING & 0xffff), (LANDING & ~0xffff) | random.pick([0xee00, 0xef00, 0x8e00])],
    tss: [KERNEL_STACK, KERNEL_DATA],
    stack:
      instruction === "iret"
        ? [LANDING, returnTo, eflags() | random.pick([0, Flag.Resume]), STACK + 64, USER_DATA]
        : [data],
    limits: [0x27, 8 * VECTOR + 7],
    task: [TASK, TSS, random.pick([9, 0x67]), Attribute.Present | SystemType.BusyTss32],
    registers: [data, STACK, eflags()],
    ss: segment(ring === 0 ? KERNEL_DATA : USER_DATA),
    ds: segment(random.oneIn(6) ? KERNEL_DATA : USER_DATA),
    es: segment(USER_DATA),
    fs: optional(),
    gs: optional(),
    cs: segment(ring === 0 ? KERNEL_CODE : USER_CODE, Attribute.Code),
  };
}

function setUp(twins: Twins, random: Random, instruction: string): void {
  const state = usualState(random, instruction);
  const { cs, ...spoilable } = state;
  for (let count = random.below(3); count > 0; count--) {
    const words = random.pick([...Object.values(spoilable), state.gdt, state.gdt, state.gate, state.stack]);
    words[random.below(words.length)] ^= 1 << random.below(random.pick([4, 16, 24]));
  }
  twins.write(GDT, Uint32Array.from(state.gdt));
  twins.write(IDT + 8 * VECTOR, Uint32Array.from(state.gate));
  twins.write(TSS + 4, Uint32Array.from(state.tss));
  twins.write(STACK, Uint32Array.from(state.stack));
  const [isRequested, hasShortcuts] = [random.oneIn(8), !random.oneIn(8)];
  twins.both(({ cpu }) => {
    const segments = [state.es, cs, state.ss, state.ds, state.fs, state.gs, state.task];
    for (const [i, [selector, base, limit, attributes]] of segments.entries()) {
      cpu.segments[i > Seg.GS ? Seg.TR : i].set(selector & 0xffff, base, limit, attributes & 0xf0ff);
    }
    cpu.system.gdt = { base: GDT, limit: state.limits[0] & 0xffff };
    cpu.system.idt = { base: IDT, limit: state.limits[1] & 0xffff };
    [cpu.registers[Reg.EAX], cpu.registers[Reg.ESP]] = state.registers;
    cpu.setFlags(state.registers[2] & ~(Flag.Trap | Flag.Resume | Flag.Virtual8086));
    cpu.setRing(cs[0] & 3);
    cpu.interruptRequest = isRequested;
    cpu.eip = CODE;
    cpu.mmu.tlb.flush(false);
    for (const address of hasShortcuts ? [GDT, STACK, KERNEL_STACK] : []) {
      cpu.mmu.translate(address, Access.SupervisorWrite);
    }
  });
}

/** Runs the trials, and returns how many of them generated code ran whole. */
function compare(twins: Twins, instruction: string): number {
  const random = new Random(instruction.length);
  const check = "mov [esp - 4], ds";
  load(twins, `${instruction}\n${check}\ntimes 0x100 - ($ - $$) nop\n${check}`, TABLE | OPEN);
  let generated = 0;
  for (let trial = 0; trial < TRIALS; trial++) {
    setUp(twins, random, instruction);
    const [ticks, before] = [random.pick([1, 2, 2]), twins.translated.generated];
    twins.runSlice(ticks, () => `trial ${trial}`);
    if (twins.translated.generated === before + ticks) generated++;
  }
  return generated;
}

function load(twins: Twins, source: string, ...directory: number[]): void {
  twins.write(CODE, assemble(`bits 32\n${source}`));
  twins.write(
    TABLE,
    Uint32Array.from({ length: 32 }, (_, page) => (page * Page.Size) | OPEN),
  );
  twins.write(DIRECTORY, Uint32Array.from(directory));
  twins.both(({ cpu }) => {
    writeControlRegister(cpu, 4, Cr4.LargePages);
    writeControlRegister(cpu, 3, DIRECTORY);
    writeControlRegister(cpu, 0, Cr0.ProtectedMode | Cr0.Paging | Cr0.Emulation | Cr0.AlignmentMask);
  });
}

test.each(["mov ds, ax", "mov fs, ax", "pop es", "pop gs", `int ${VECTOR}`, "iret"])(
  "%s does the same in generated code, whatever is wrong with its tables",
  (instruction) => expect(compare(new Twins(0), instruction)).toBeGreaterThan(TRIALS / 4),
);

test("generated code enters the page fault handler as the interpreter does, whatever is wrong with its tables", () => {
  const twins = new Twins(0);
  compare(twins, FAULTING);
  // Only the interpreter counts the handlers that it enters.
  expect(twins.reference.cpu.handlersEntered - twins.translated.cpu.handlersEntered).toBeGreaterThan(TRIALS / 4);
});

test.each([
  ["small", TABLE | OPEN],
  ["large", PageBit.Large | OPEN],
])("INVLPG in a loop on a %s page drops the same translations, its own included", (_, entry) => {
  const twins = new Twins();
  const random = new Random(entry);
  const other = 0x400000;
  const remap = `xor dword [${TABLE + 4 * (DATA >>> Page.Shift)}], ${DATA ^ (DATA + 2 * Page.Size)}`;
  load(
    twins,
    `top: ${remap}\ninvlpg [ebx]\ninc dword [${DATA}]\ninc dword [${other + DATA}]\njmp top`,
    entry,
    TABLE | OPEN,
  );
  twins.both(({ cpu }) => {
    cpu.eip = CODE;
  });
  for (let trial = 0; trial < TRIALS / 4; trial++) {
    const address = random.pick([CODE, DATA, TABLE, other + DATA, other + CODE]) + random.below(Page.Size);
    twins.both(({ cpu }) => cpu.setRegister(Reg.EBX, 4, address));
    expect(twins.runSlice(1 + random.below(30), () => `trial ${trial}`)).toBe(false);
  }
  expect(twins.translated.generated).toBeGreaterThan(TRIALS);
});
