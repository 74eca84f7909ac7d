import { expect, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import { Machine } from "../../emulator/machine/machine.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { assemble } from "../support/assemble.ts";

const LIMIT = 200_000;

function stopOf(code: string) {
  const sector = assemble(`org 0x7c00\n${code}\ntimes 510 - ($ - $$) db 0\ndw 0xaa55`);
  const machine = new Machine({ memorySize: 2 * MiB, disks: [mediumOf("disk", sector)] }).powerOn();
  const stop = machine.run(LIMIT);
  machine.dispose();
  return stop;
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
