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

test.each([
  ["only counts", "inc dword [tries]\njmp again"],
  ["counts round and round", "inc word [tries]\nand word [tries], 0x7fff\ncmp word [tries], 0x8000\njb again"],
])("a handler that %s is in a fault loop", (_, handler) => {
  const { status, stderr } = faultline(["run", bootDisk(`${SET_UP}\n${faulting(handler)}`)]);
  expect([status, stderr]).toEqual([3, expect.stringContaining("error[fault-loop]")]);
});
