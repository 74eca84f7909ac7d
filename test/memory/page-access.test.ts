// Every combination of the bits that decide an access, against a model written from SDM volume 3, sections 4.6 to 4.8.
import { expect, test } from "vitest";
import { writeControlRegister } from "../../emulator/cpu/control-registers.ts";
import { Cr0, Cr4, Efer, Reg } from "../../emulator/cpu/registers.ts";
import { assemble } from "../support/assemble.ts";
import { flatProcessor } from "../support/processor.ts";

// Spelled out here, so that a wrong constant in the emulator cannot agree with itself.
const [P, W, U, A, D, PS] = [1, 2, 4, 0x20, 0x40, 0x80];

const CODE = 0x1000;
const [ROOT, LOW_DIRECTORY, DIRECTORY, TABLE] = [0x2000, 0x3000, 0x4000, 0x5000];
const FRAME = 0x400000;
const TARGET = 0x40000010;
const NOP = 0x90;
const ENTRY_POINTS = { read: CODE, write: CODE + 16, fetch: TARGET };
const ATTEMPTS = [0, 2, 3].flatMap((ring) => (["read", "write", "fetch"] as const).map((kind) => ({ ring, kind })));
const program = assemble("bits 32\nmov cl, [ebx]\nalign 16\nmov [ebx], al");

type Attempt = (typeof ATTEMPTS)[number];

interface Entry {
  bits: number;
  noExecute: boolean;
  reserved: boolean;
}

interface Setting {
  pae: boolean;
  large: boolean;
  writeProtect: boolean;
  nxe: boolean;
}

/** The error code, or undefined if the access succeeds. */
function modelFault({ pae, writeProtect, nxe }: Setting, entries: Entry[], { ring, kind }: Attempt) {
  const cause = (kind === "write" ? 2 : 0) | (ring === 3 ? 4 : 0) | (kind === "fetch" && pae && nxe ? 16 : 0);
  for (const { bits, noExecute, reserved } of entries) {
    if (!(bits & P)) return cause;
    if (reserved || (noExecute && !nxe)) return cause | 9;
  }
  const all = (bit: number) => entries.every(({ bits }) => bits & bit);
  if (ring === 3 && !all(U)) return cause | 1;
  if (kind === "write" && !all(W) && (ring === 3 || writeProtect)) return cause | 1;
  if (kind === "fetch" && entries.some(({ noExecute }) => noExecute)) return cause | 1;
  return undefined;
}

/** An absent entry has every other bit set, and a reserved bit comes with no rights and with all. */
function possibleEntries({ pae, large }: Setting): Entry[] {
  const entries: Entry[] = [{ bits: W | U | A | D, noExecute: pae, reserved: pae || large }];
  entries.push({ bits: 0, noExecute: false, reserved: false });
  for (const rights of [0, W, U, W | U]) {
    for (const used of [0, A, D, A | D]) {
      for (const noExecute of pae ? [false, true] : [false]) {
        entries.push({ bits: P | rights | used, noExecute, reserved: false });
      }
    }
  }
  if (pae || large) for (const bits of [P, P | W | U]) entries.push({ bits, noExecute: false, reserved: true });
  return entries;
}

function pagedProcessor({ pae, large, writeProtect, nxe }: Setting) {
  const { cpu, memory, interpreter } = flatProcessor();
  memory.writeBytes(CODE, program);
  memory.write(FRAME + (TARGET & 0xfff), 1, NOP);
  memory.write(pae ? LOW_DIRECTORY : ROOT, 4, P | W | U | A | PS);
  if (pae) memory.write(ROOT, 4, LOW_DIRECTORY | P);
  if (pae) memory.write(ROOT + 8, 4, DIRECTORY | P);
  cpu.system.efer = nxe ? Efer.NoExecute : 0;
  writeControlRegister(cpu, 3, ROOT);
  writeControlRegister(cpu, 4, pae ? Cr4.Pae : Cr4.LargePages);
  writeControlRegister(cpu, 0, Cr0.ProtectedMode | Cr0.Paging | (writeProtect ? Cr0.WriteProtect : 0));
  cpu.registers[Reg.EAX] = NOP;
  cpu.registers[Reg.EBX] = TARGET;

  const directoryEntry = pae ? DIRECTORY : ROOT + (TARGET >> 22) * 4;
  const addresses = large ? [directoryEntry] : [directoryEntry, TABLE];
  const targets = large ? [FRAME | PS] : [TABLE, FRAME];
  let fault: { vector: number; errorCode: number } | undefined;
  interpreter.raise = (raised) => {
    fault = raised;
  };

  return {
    dispose: () => memory.dispose(),
    map(entries: Entry[]) {
      for (const [level, { bits, noExecute, reserved }] of entries.entries()) {
        memory.write(addresses[level], 4, targets[level] | bits | (reserved && large ? 1 << 13 : 0));
        if (pae) memory.write(addresses[level] + 4, 4, (noExecute ? 1 << 31 : 0) | (reserved && !large ? 1 : 0));
      }
      cpu.mmu.invalidate(TARGET);
    },
    /** Returns the page fault's error code, if there is one. */
    attempt({ ring, kind }: Attempt) {
      fault = undefined;
      writeControlRegister(cpu, 2, 0);
      cpu.setRing(ring);
      cpu.eip = ENTRY_POINTS[kind];
      interpreter.step();
      const raised = fault as typeof fault | { vector: number; errorCode: number };
      if (raised && (raised.vector !== 14 || cpu.cr2 !== TARGET || cpu.eip !== ENTRY_POINTS[kind])) return -1;
      return raised?.errorCode;
    },
    usedBits: (level: number) => memory.peekWord(addresses[level]) & (A | D),
  };
}

const BOTH = [false, true];
const SETTINGS: Setting[] = BOTH.flatMap((pae) =>
  BOTH.flatMap((large) => BOTH.flatMap((writeProtect) => BOTH.map((nxe) => ({ pae, large, writeProtect, nxe })))),
);

test.each(SETTINGS)("faults, error codes, accessed and dirty bits follow the manual: %j", (setting) => {
  const processor = pagedProcessor(setting);
  const possible = possibleEntries(setting);
  const walks = possible.flatMap((upper) => (setting.large ? [[upper]] : possible.map((lower) => [upper, lower])));
  const wrong: object[] = [];

  function check(entries: Entry[], attempts: Attempt[]) {
    processor.map(entries);
    const used = entries.map(({ bits }) => bits & (A | D));
    for (const attempt of attempts) {
      const expected = modelFault(setting, entries, attempt);
      if (expected === undefined) {
        for (const level of used.keys()) used[level] |= A;
        if (attempt.kind === "write") used[used.length - 1] |= D;
      }
      const actual = processor.attempt(attempt);
      if (actual !== expected || used.some((bits, level) => bits !== processor.usedBits(level))) {
        wrong.push({ entries, attempt, isWarm: attempts.length > 1, expected, actual });
      }
    }
  }

  for (const entries of walks) {
    for (const attempt of ATTEMPTS) check(entries, [attempt]);
    // A translation that the supervisor left in the TLB must give ring 3 no more than the tables do.
    check(entries, ATTEMPTS);
  }
  processor.dispose();
  expect(wrong.slice(0, 3)).toEqual([]);
});
