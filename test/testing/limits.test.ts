import { expect, test } from "vitest";
import { Run } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import { Limits } from "../../emulator/testing/limits.ts";
import { bootDisk } from "../cli/guests.ts";

const DIVIDES = `mov dword [0], handler
  xor bx, bx
  again: inc esi
  div bx
  jmp again
  handler: mov bp, sp
  add word [bp], 2
  iret`;

test("the limit of work ends a guest of dear instructions early, and at the same count on each engine", () => {
  const image = bootDisk(DIVIDES);
  const [interpreted, translated] = (["interpreter", "translator"] as const).map((engine) => {
    const run = new Run(loadGuest({ image, engine }));
    const limits = new Limits(run, {}, undefined, 5_000_000);
    while (!limits.reached()) limits.during(() => run.advance(run.machine.now + 10_000_000));
    const reached = limits.reached();
    run.dispose();
    return reached;
  });
  expect(interpreted).toMatch(/^reached the limit of work after \d{3},\d{3} instructions/);
  expect(translated).toBe(interpreted);
});
