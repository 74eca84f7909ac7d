import { expect, test } from "vitest";
import { Machine } from "../../emulator/machine/machine.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { assemble } from "../support/assemble.ts";

const LAPS = 10_000;

function sumOf(addend: number) {
  const image = assemble(`bits 32
org 0x100000
header: dd 0x1badb002, 1 << 16, -(0x1badb002 + (1 << 16)), header, header, 0, 0, start
start:
    xor eax, eax
    mov ecx, ${LAPS}
.lap:
    add eax, ${addend}
    loop .lap
    out 0xf4, eax`);
  const machine = new Machine({ memorySize: 4 << 20, kernel: mediumOf("sum", image), translateAfter: 100 }).powerOn();
  machine.run(Number.POSITIVE_INFINITY);
  const { ending } = machine;
  machine.dispose();
  return ending;
}

test("a machine does not get an earlier one's code for other bytes at the same address", () => {
  for (const addend of [3, 3, 5, 3]) expect(sumOf(addend)).toEqual({ outcome: "exit", value: addend * LAPS });
});
