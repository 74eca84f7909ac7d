import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { type BootOptions, boot } from "../../emulator/index.ts";
import { inScratch } from "../support/assemble.ts";
import { scratchFolder } from "../support/command.ts";
import { FIRST_KERNEL, SHELL } from "./support.ts";

function booted(options: BootOptions) {
  const pc = boot(options);
  onTestFinished(() => pc.close());
  return pc;
}

function bootShell(...define: string[]) {
  return inScratch((folder) => {
    writeFileSync(join(folder, "disk"), Buffer.alloc(1 << 20, "-"));
    return booted({ image: SHELL, define, disk: join(folder, "disk") });
  });
}

test("a guest is run to a goal, and inspected there", () => {
  const pc = booted({ image: FIRST_KERNEL });
  pc.runUntil({ symbol: "on_page_fault" });
  expect([pc.register("eip"), pc.register("cr2")]).toEqual([pc.addressOf("on_page_fault"), 0x400000]);
  expect(pc.page("HEAP")).toBeUndefined();
  expect(() => pc.read("HEAP", 1)).toThrow("its page is not mapped");
  pc.runUntil(/^Done$/);
  expect(pc.page("HEAP+4")).toMatchObject({ physical: 0x200004, dirty: true, user: false });
  expect([pc.readDword("HEAP"), ...pc.readPhysical(0x200004, 1)]).toEqual([42, 43]);
  expect(pc.run()).toMatchObject({ outcome: "exit", exitCode: 0, exceptions: { 14: 1 }, explanation: "" });
});

test.each([[["SERIAL", "COM1"]], [["SCREEN", "COM1"]]])(
  "snapshots of %j hold the disks too, and can be restored in any order",
  (defines) => {
    const pc = bootShell(...defines);
    const command = (line: string) => {
      pc.type(`${line}\n`);
      pc.runUntil("$ ");
    };
    const state = () => [pc.instructions, pc.output, pc.screen, pc.register("eip")];
    const stored = () => {
      command("r");
      return (pc.output + pc.screen.join("")).match(/(?<=stored: )./g)?.at(-1);
    };
    pc.runUntil("$ ");
    const start = pc.snapshot();
    const branches = ["1", "2"].map((digit) => {
      pc.restore(start);
      command(`w${digit}`);
      return { digit, snapshot: pc.snapshot(), seen: state() };
    });
    for (const { digit, snapshot, seen } of [branches[1], branches[0], branches[0], branches[1]]) {
      pc.restore(snapshot);
      expect(state()).toEqual(seen);
      expect(stored()).toBe(digit);
    }
    pc.restore(start);
    expect(stored()).toBe("-");
  },
);

test("a goal that is missed throws with the explanation, and the machine can go back", () => {
  const pc = bootShell("SERIAL", "COM1");
  const start = pc.snapshot();
  pc.type("c\n");
  expect(() => pc.runUntil("never")).toThrow(/crashed with a triple fault.*shell.asm:\d+ in crash/s);
  pc.restore(start);
  pc.failDisk({ operation: "read" });
  pc.type("r\ne\n", "serial");
  expect(pc.run()).toMatchObject({ exitCode: 0, findings: [], output: expect.stringContaining("disk error") });
  pc.reboot();
  pc.runUntil("ready");
  expect(pc.output.match(/ready/g)).toHaveLength(2);
});

test("machines are independent, and misuse is named", () => {
  const [first, second] = [booted({ image: FIRST_KERNEL }), booted({ image: FIRST_KERNEL })];
  first.run();
  expect(second.output).toBe("");
  expect(() => second.restore(first.snapshot())).toThrow("not a snapshot of this machine");
  expect(() => second.register("eaxx")).toThrow('did you mean "eax"?');
  expect(() => second.runUntil("")).toThrow("runUntil takes");
  first.close();
  expect(() => first.output).toThrow("closed");
  expect(() => boot({ imgae: "a" } as BootOptions)).toThrow('did you mean "image"?');
});

test("typed texts keep their order, however long the test itself takes between them", () => {
  const image = join(scratchFolder(), "echo.asm");
  writeFileSync(image, "next: mov ah, 0\n int 0x16\n out 0xe9, al\n jmp next\n times 510-($-$$) db 0\n dw 0xaa55\n");
  const pc = boot({ image, timeout: 100 });
  onTestFinished(() => pc.close());
  pc.type("a");
  const anHourLater = vi.spyOn(performance, "now").mockReturnValue(performance.now() + 3_600_000);
  onTestFinished(() => anHourLater.mockRestore());
  pc.type("b", "keyboard");
  expect(pc.run().output).toBe("ab");
});

test.each([Number.NaN, 2 ** 32 + 5, -(2 ** 32), 0.5, 2n ** 32n])("the address %s is refused", (address) => {
  const pc = booted({ image: FIRST_KERNEL });
  for (const use of [() => pc.read(address, 1), () => pc.readPhysical(address, 1), () => pc.page(address)]) {
    expect(use).toThrow(/address/);
  }
});
