import { expect, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { bootSectorSource } from "../cli/guests.ts";
import { assemble } from "../support/assemble.ts";
import { Random } from "../support/random.ts";

const LIMIT = 200_000;

/** At 1 MIPS the BIOS's timer ticks every 55,000 instructions. */
function withMachine<T>(code: string, work: (machine: Machine) => T): T {
  const sector = assemble(bootSectorSource(code));
  const machine = new Machine({ memorySize: 2 * MiB, mips: 1, disks: [mediumOf("disk", sector)] }).powerOn();
  try {
    return work(machine);
  } finally {
    machine.dispose();
  }
}

function stopOf(code: string, limit = LIMIT) {
  return withMachine(code, (machine) => machine.run(limit));
}

test.each([
  ["a jump to itself", "cli\njmp $"],
  ["the same under the BIOS's timer", "sti\njmp $"],
  ["a wait for a word that nothing can write", "cli\nagain: cmp word [0x600], 0\nje again"],
  ["a loop that puts back what it changes", "cli\nagain: not word [0x600]\nnot word [0x600]\njmp again"],
])("%s is idle", (_, code) => {
  expect(stopOf(code)).toMatchObject({ kind: "idle", how: "spinning" });
});

test("a handler that returns to its fault unchanged is idle, and faulting", () => {
  const code = "cli\nmov dword [0], handler\nxor cx, cx\ndiv cx\nhandler: iret";
  expect(stopOf(code)).toMatchObject({ kind: "idle", how: "faulting" });
});

test.each([
  ["counts in a register", "cli\nagain: inc eax\njmp again"],
  ["counts in memory, with the same registers and flags", "cli\nagain: inc dword [0x600]\nxor ax, ax\njmp again"],
  ["polls a port", "cli\nagain: in al, 0x80\njmp again"],
  ["waits for the timer to change a word", "sti\nagain: cmp word [0x46c], 1000\njne again"],
])("a loop that %s runs on", (_, code) => {
  expect(stopOf(code)).toEqual({ kind: "time" });
});

test.each([
  ["reads the tick count with interrupts off", "again: cli\nmov ax, [0x46c]\nsti\ncmp ax, 5\njb again"],
  [
    "keeps its place in a segment register alone",
    "cli\nagain: mov ax, es\ninc ax\nmov es, ax\ncmp ax, 0x8000\nmov ax, 0\njne again",
  ],
  ["waits for the time stamp counter", "cli\nagain: rdtsc\nshr eax, 18\njz again"],
  [
    "waits for the PIT to count down",
    "cli\nagain: xor al, al\nout 0x43, al\nin al, 0x40\nin al, 0x40\ntest al, al\njnz again",
  ],
  ["waits for the clock's next second", "cli\nagain: xor al, al\nout 0x70, al\nin al, 0x71\ntest al, 1\njz again"],
])("a loop that %s comes to its end", (_, code) => {
  expect(stopOf(`${code}\nexit 0`, 3_000_000)).toMatchObject({ kind: "ended" });
});

test("a poll of a port that cannot change is noted, and runs on", () => {
  withMachine("cli\nagain: in al, 0x64\ntest al, 1\njz again", (machine) => {
    expect(machine.run(LIMIT)).toEqual({ kind: "time" });
    expect(machine.endlessPoll).toEqual({ how: "polling", wakesOnInput: true, portsRead: [0x64] });
  });
});

const RESET = "mov al, 0xfe\nout 0x64, al\njmp $";

test("a guest that resets at every boot is idle, and rebooting", () => {
  expect(stopOf(RESET)).toMatchObject({ kind: "idle", how: "rebooting" });
});

test.each([
  ["RAM", "inc byte [0x8000]\ncmp byte [0x8000], 40"],
  ["the CMOS", "mov al, 0x40\nout 0x70, al\nin al, 0x71\ninc al\nout 0x71, al\ncmp al, 40"],
])("a guest that counts its boots in %s comes to its end", (_, count) => {
  expect(stopOf(`${count}\nje last\n${RESET}\nlast: exit 0`)).toMatchObject({ kind: "ended" });
});

/** Each keeps some state in a place that is easy to overlook, or hides it again. `out` leaves the loop. */
const PIECES = [
  ["cli", "sti", "sti\nnop\ncli", "sti\nhlt", "xor ax, ax", "xor ax, ax", "pause", "std", "cld"],
  ["not word [0x600]", "inc word [0x602]\njz leave_loop", "push ax\npop ax", "xchg bx, cx"],
  ["mov ax, fs\ninc ax\nmov fs, ax\njz leave_loop\nxor ax, ax"],
  ["mov eax, cr2\ninc ax\nmov cr2, eax\njz leave_loop\nxor ax, ax"],
  ["mov eax, dr0\ninc ax\nmov dr0, eax\njz leave_loop\nxor ax, ax"],
  ["sgdt [0x610]\ninc word [0x610]\nlgdt [0x610]\njz leave_loop\nand word [0x610], 0"],
  ["mov dx, 0x3ff\nin al, dx\ninc al\nout dx, al\njz leave_loop\nxor ax, ax"],
  ["cmp word [0x46c], 4\njae leave_loop\nxor ax, ax", "cmp word [0x604], 0\njne leave_loop"],
  ["rdtsc\nshr eax, 18\njnz leave_loop", "in al, 0x64\ntest al, 1\njnz leave_loop"],
  ["in al, 0x61\nxor ax, ax", "mov al, 0x0a\nout 0x20, al\nin al, 0x20\ntest al, 1\njnz leave_loop"],
].flat();

test("a random loop that is declared stuck changes nothing when it runs on", () => {
  const random = new Random(14);
  const verdicts = { stuck: 0, ended: 0 };
  for (let round = 0; round < 150; round++) {
    const body = Array.from({ length: 1 + random.below(4) }, () => random.pick(PIECES)).join("\n");
    const code = `${random.pick(["cli", "sti"])}\nagain:\n${body}\njmp again\nleave_loop: exit 0`;
    withMachine(code, (machine) => {
      const { kind } = machine.run(LIMIT);
      if (kind === "ended") verdicts.ended++;
      if (kind !== "idle" && !machine.endlessPoll) return;
      verdicts.stuck++;
      const hiddenState = () => [machine.cpu.cr2, machine.cpu.segments[4].selector, machine.cpu.system.gdt.limit];
      const before = hiddenState();
      expect(machine.run(machine.now + 700_000, true), code).toEqual({ kind: "time" });
      expect(hiddenState(), code).toEqual(before);
    });
  }
  expect(Math.min(verdicts.stuck, verdicts.ended)).toBeGreaterThan(10);
});
