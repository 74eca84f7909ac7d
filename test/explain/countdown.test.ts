import { expect, test } from "vitest";
import { bootDisk } from "../cli/guests.ts";
import { faultline } from "../support/command.ts";

const SET_UP = "xor ax, ax\nmov ds, ax\nmov es, ax\nmov ss, ax\nmov sp, 0x7c00";

/** The handler returns to the same division, and cures it only if it gets past `test`. */
function faulting(test: string) {
  return `mov dword [0], handler
    xor cx, cx
    xor dx, dx
    div cx
    exit 0
    handler: ${test}
    inc cx
    again: iret
    tries: dd 0
    left: dd 70000`;
}

test.each([
  ["counts its faults up", faulting("inc dword [tries]\ncmp dword [tries], 70000\njb again")],
  ["counts its faults down", faulting("dec dword [left]\njnz again")],
  [
    "retries a read 5,000 times",
    "mov si, 5000\nagain: mov ax, 0x0201\nmov cx, 1\nmov dx, 0x83\nmov bx, 0x8000\nint 0x13\ndec si\njnz again\nexit 0",
  ],
])("a guest that %s is left to finish", (_, code) => {
  expect(faultline(["run", bootDisk(`${SET_UP}\n${code}`)]).status).toBe(0);
});

/** It waits for the clock's IRQ, which the master PIC masks, while its own handler takes the timer's. */
function waiting(handler: string) {
  return `cli
    mov dword [8 * 4], timer
    mov al, 0xfe
    out 0x21, al
    out 0xa1, al
    mov al, 0x0b
    out 0x70, al
    mov al, 0x42
    out 0x71, al
    sti
    again: cmp byte [done], 0
    je again
    exit 0
    timer: pusha
    ${handler}
    mov byte [done], 1
    leave_timer: mov al, 0x20
    out 0x20, al
    popa
    iret
    align 4
    done: dd 0
    ticks: dd 0
    left: dw 200`;
}

test.each([
  ["compares its count", "inc word [ticks]\ncmp word [ticks], 200\njb leave_timer", 0],
  ["counts down", "dec word [left]\njnz leave_timer", 0],
  ["tests a bit of its count", "inc word [ticks]\nmov ax, [ticks]\nshr ax, 8\njz leave_timer", 0],
  ["counts, and tests something else", "inc word [ticks]\ncmp word [left], 5\nja leave_timer", 3],
])("a wait for a masked IRQ, under a timer that %s", (_, handler, status) => {
  expect(
    faultline(["run", bootDisk(`${SET_UP}\n${waiting(handler)}`), "--mips", "1", "--max-instructions", "1e8"]).status,
  ).toBe(status);
});

test.each([
  ["only counts", "inc dword [tries]\njmp again"],
  ["counts round and round", "inc word [tries]\nand word [tries], 0x7fff\ncmp word [tries], 0x8000\njb again"],
])("a handler that %s is in a fault loop", (_, handler) => {
  const { status, stderr } = faultline(["run", bootDisk(`${SET_UP}\n${faulting(handler)}`)]);
  expect([status, stderr]).toEqual([3, expect.stringContaining("error[fault-loop]")]);
});
