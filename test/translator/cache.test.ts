import { expect, test } from "vitest";
import { Reg } from "../../emulator/cpu/registers.ts";
import { Page } from "../../emulator/memory/page.ts";
import { SLOT_COUNT } from "../../emulator/translator/layout.ts";
import { Translator } from "../../emulator/translator/translator.ts";
import { assemble } from "../support/assemble.ts";
import { flatProcessor } from "../support/processor.ts";

const START = 0x10_0000;

function run(source: string) {
  const { cpu, memory, interpreter } = flatProcessor();
  const translator = new Translator(cpu, interpreter, 20);
  memory.writeBytes(START, assemble(`bits 32\norg ${START}\n${source}`));
  cpu.eip = START;
  while (cpu.activity === "running") {
    cpu.counter.startSlice(Number.POSITIVE_INFINITY);
    translator.runSlice();
  }
  const slots = translator.translations.slots.filter((translation) => translation !== undefined);
  return { sum: cpu.registers[Reg.EAX], slots };
}

/** The first slice is always interpreted. */
const WARM_UP = "mov ecx, 300000\nloop $\n";

test("more hot pages than the cache holds all run rightly", () => {
  const pages = SLOT_COUNT + 40;
  const { sum, slots } = run(`${WARM_UP}
    %rep ${pages}
      mov ecx, 50
      add eax, 3
      loop $ - 3
      jmp $ + ${Page.Size} - ($ - $$) % ${Page.Size}
      align ${Page.Size}, db 0
    %endrep
    hlt`);
  expect(sum).toBe(pages * 150);
  expect(slots.length).toBeGreaterThan(0);
  expect(slots.length).toBeLessThan(100);
});

test("a loop that keeps rewriting itself leaves only a few translations behind", () => {
  const { sum, slots } = run(`${WARM_UP}
      mov ebx, 100
    again:
      mov [patched + 1], ebx
      mov ecx, 1500
    patched:
      add eax, strict dword 0
      loop patched
      dec ebx
      jnz again
      hlt`);
  expect(sum).toBe((1500 * 100 * 101) / 2);
  expect(slots.length).toBeGreaterThan(1);
  expect(slots.length).toBeLessThanOrEqual(16);
});
