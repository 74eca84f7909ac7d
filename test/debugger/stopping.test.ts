import { expect, test } from "vitest";
import { debugging } from "./support.ts";

const paged = () => debugging("debugger/paged.asm");

test.each(["lazy_greet", "lazy.asm:11", "programs/lazy.asm:lazy_greet", "*0x08001000", "*lazy + 0x1000"])(
  "break %s works before its page is loaded",
  (location) => {
    expect(debugging().reach(`break ${location}`, "continue")).toBe("lazy_greet");
  },
);

test("a breakpoint may be physical, or on the very first instruction", () => {
  const { reach, machine } = debugging();
  expect([reach("tbreak *0x7c00", "continue"), machine.now]).toEqual(["boot", 0]);
  expect(reach("break physical (kernel_main - KERNEL_BASE)", "continue")).toBe("kernel_main");
});

test("a higher-half kernel has its names, breakpoints and memory before paging is on", () => {
  const { say } = debugging("debugger/high.asm");
  expect(say("break finish", "continue")).toMatch(/^Breakpoint 1, finish at .*=> 0000:7c06/s);
  expect(say("x/xb finish")).toMatch(/^0xc0007c06 <finish>: +0xe6/);
});

test("conditions and counts hold in both directions", () => {
  const { say, value } = paged();
  say("break main.loop if counter % 100 == 7", "continue", "continue 3");
  expect(value("counter")).toBe("307");
  say("reverse-continue");
  expect(value("counter")).toBe("207");
  say("condition 1", "ignore 1 9", "reverse-continue");
  expect(value("counter")).toBe("197");
});

test("a condition is checked when it is set, and stops the machine if it fails later", () => {
  const { say } = paged();
  expect(say("break main if countr")).toContain('No symbol "countr"');
  expect(say("break main if $eax = 1")).toContain("must not assign");
  expect(say("break main if *LAZY", "continue")).toMatch(/^Breakpoint 1's condition failed: Cannot access/);
});

test("points can be listed, disabled and deleted", () => {
  const { say, reach } = paged();
  say("break descend", "tbreak main.call", "watch counter", "catch cr3", "disable 1 3-4");
  expect(reach("continue")).toBe("main.call");
  expect(say("enable 3", "clear descend", "info breakpoints")).toMatch(
    /What\n3 +watchpoint +y +0 +0x\w+ +counter\n4 +catchpoint +n +0 +cr3\n$/,
  );
  expect(say("delete 9")).toBe("No breakpoint number 9.\n");
  expect(say("delete", "continue")).toMatch(/^Magic breakpoint/);
  expect(say("disable 0", "run")).toContain("exited with code 0");
});

test("watch stops after a change, and going back before it", () => {
  const { say, reach } = paged();
  expect(say("watch counter if counter == 12", "continue")).toMatch(/Old value = 11 .*new value = 12 .*<main.again>/s);
  expect(reach("delete", "advance main.read", "watch counter", "reverse-continue")).toBe("main.loop");
});

test.each([
  ["watch *(int *)(LAZY + 8)", "main.call"],
  ["watch physical (FRAME + 8)", "main.call"],
  ["watch byte [buffer + 15]", "main.repeat+2"],
  ["watch $ecx == 1000", "main.loop"],
  ["rwatch counter if counter == 1000 && $pc != main.again", "main.read+5"],
  ["awatch calls", "on_system_call+6"],
])("%s", (command, label) => {
  expect(paged().reach(command, "continue")).toBe(label);
});

test.each([
  ["exception 14", /#PF .*a write to 0x40000008.*caused by main.*<on_page_fault>/s],
  ["exception #PF if $cr2 == LAZY + 8", /#PF/],
  ["interrupt 0x80", /INT 0x80.*<on_system_call>/s],
  ["iret if calls == 0", /IRET.*<main.touch>/s],
  ["cr3", /CR3 = 0x00200000, was 0x00000000/],
  ["port out 0x80", /wrote 0xe8 to port 0x80/],
])("catch %s", (event, stop) => {
  const { say, machine } = paged();
  expect(say("disable 0", `catch ${event}`, "continue")).toMatch(stop);
  const { now } = machine;
  say("disable", "continue", "enable", "reverse-continue");
  expect(machine.now).toBe(now);
});

test("catch mode and catch ring tell from where to where", () => {
  const { say } = debugging();
  expect(say("tcatch mode", "continue")).toContain("from real mode to protected mode");
  expect(say("catch ring", "continue")).toMatch(/from ring 0 to ring 3.*<lazy>/s);
});
