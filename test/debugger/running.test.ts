import { expect, test } from "vitest";
import { debugging, stateOf } from "./support.ts";

function pagedAt(label: string) {
  const guest = debugging("debugger/paged.asm");
  guest.say(`tbreak ${label}`, "continue");
  return guest;
}

test("a stop shows the reason, the mode and ring, the symbol, the source line and the instruction", () => {
  expect(debugging("debugger/paged.asm").say("break descend", "continue")).toMatch(
    /^Breakpoint 1, descend at .*paged.asm:\d+ {2}\[protected mode, ring 0, count \d+\]\n\d+ +dec ecx\n=> 0x\w+ <descend>: {2}dec ecx\n$/,
  );
});

test("stepi says that it entered an exception's handler, and finish leaves it by IRET", () => {
  const { say, reach } = pagedAt("main.touch");
  expect(say("stepi")).toMatch(/^Entered the handler of #PF .*a write to 0x40000008/);
  expect(say("backtrace")).toMatch(/on_page_fault.*\n.*exception, from ring 0.*\n#1 .* in main /);
  expect(reach("finish")).toBe("main.touch");
});

test("next passes over a page fault, INT and REP, and an empty line repeats it", () => {
  const { say, reach, value } = pagedAt("main.touch");
  expect(reach("break", "next")).toBe("main.call");
  expect(reach("nexti")).toBe("main.fill");
  expect(reach("next", "", "")).toBe("main.repeat");
  say("next");
  expect([value("calls"), value("$ecx")]).toEqual(["1", "0"]);
});

test("step enters calls and INT, and treats a macro as one line", () => {
  const { say, reach } = pagedAt("start.flat");
  expect(say("step 5")).toContain("gate 0x80, on_system_call");
  expect(reach("advance main", "step 2")).toBe("descend");
  expect(reach("tbreak main.call", "continue", "step")).toBe("on_system_call");
});

test("next and finish keep to their own frame in a recursion", () => {
  const { reach, value, say } = pagedAt("descend.deeper");
  const esp = value("$esp");
  expect([reach("next"), value("$esp")]).toEqual(["descend.done", esp]);
  expect(say("reverse-stepi 2", "backtrace").match(/in descend/g)).toHaveLength(3);
  expect(reach("up 2", "finish")).toBe("main.touch");
});

test("until leaves a loop", () => {
  const { reach, value } = pagedAt("main.again");
  expect([reach("until"), value("counter")]).toEqual(["main.read", "1000"]);
});

test.each([
  ["step", "reverse-step"],
  ["next", "reverse-next"],
  ["stepi", "reverse-stepi"],
  ["nexti", "reverse-nexti"],
])("%s and then %s pass the same moments", (forward, backward) => {
  const { say, machine } = pagedAt("start.flat");
  const moments = (command: string) =>
    Array.from({ length: 44 }, () => [machine.now, say(command), machine.now] as const);
  const there = moments(forward).map(([before]) => before);
  expect(moments(backward).map(([, , after]) => after)).toEqual(there.reverse());
});

test("next and reverse-next pass a loop within one line as one step, also at the start of a routine", () => {
  const { say, machine } = debugging("debugger/offsets.asm", "DELAY");
  say("break delay", "continue", "delete");
  const { now } = machine;
  expect(say("next")).toMatch(/\n\d+ +ret\n/);
  expect(machine.now).toBe(now + 1 + 50_000);
  say("reverse-next");
  expect(machine.now).toBe(now);
});

test("reverse-finish goes to the call, or to the instruction that faulted", () => {
  expect(pagedAt("descend").say("reverse-finish")).toContain("call descend");
  expect(pagedAt("on_page_fault").reach("reverse-finish")).toBe("main.touch");
});

test("goto reaches any count, and history has a start", () => {
  const { say, machine } = pagedAt("main.read");
  const state = stateOf(machine);
  say("set $mark = $count", "goto 5", "goto +10");
  expect(machine.now).toBe(15);
  expect(say("reverse-continue")).toMatch(/^This is the start of history.\nstart .*count 0/);
  say("goto $mark");
  expect(stateOf(machine)).toEqual(state);
});

test("a change in the past starts a new future, and is made again on replay", () => {
  const { say, value } = pagedAt("main.read");
  expect(say("goto -100", "set counter = 0")).toMatch(/new future/);
  say("break main.read", "continue");
  expect(value("counter")).toBe("50");
  say("run");
  expect(value("counter")).toBe("50");
});

test("who-wrote names an instruction, the entry to a handler, or the user, and leaves the machine where it is", () => {
  const { say, machine } = pagedAt("main.read");
  say("set numbers[0] = 1");
  const state = stateOf(machine);
  expect(say("who-wrote counter")).toMatch(/inc dword \[counter\].*0x000003e7 became 0x000003e8/s);
  expect(say("who-wrote physical (FRAME + 8)")).toContain("mov dword [LAZY + 8], 42");
  expect(say("who-wrote $esp - 4")).toMatch(/as it entered a handler.*int 0x80/s);
  expect(say("who-wrote numbers")).toContain("by you, in the debugger");
  expect(say("who-wrote numbers + 4")).toMatch(/^Nothing has written/);
  expect(say("who-wrote TABLE")).toContain("by on_page_fault");
  expect(stateOf(machine)).toEqual(state);
});

test("who-wrote names the disk behind the BIOS and behind INS", () => {
  const { say } = debugging();
  say("break lazy_greet", "continue");
  expect(say("who-wrote kernel_main")).toContain("the BIOS, as it read hda from sector 1");
  expect(say("who-wrote $pc")).toMatch(/rep insw.*port 0x1f0/s);
});

test("a triple fault stops before its first exception, and why names the line at fault", () => {
  const { say, machine } = debugging("mistakes/kernel.asm", "KERNEL_NOT_MAPPED");
  expect(say("continue")).toMatch(/^Triple fault.\n {2}1. #PF.*instruction fetch/);
  expect([machine.ending, machine.cpu.activity, machine.exceptions]).toEqual([undefined, "running", {}]);
  expect(say("why")).toMatch(/^error\[code-unmapped\].*blame KERNEL_NOT_MAPPED/s);
  expect(say("reverse-stepi")).toContain("mov cr0, eax");
});

test("in real mode with CS = 0x07c0, code with no ORG has its names, breakpoints and backtrace", () => {
  const { say, value } = debugging("debugger/offsets.asm");
  expect(say("break read_key", "continue")).toMatch(/read_key at .*\[real mode.*=> 07c0:001\w \(0x7c1\w\) <read_key>/s);
  expect(say("backtrace")).toMatch(/#1 {2}07c0:000f \(0x7c0f\) in start /);
  expect(value("$pc - $eip")).toBe("31744");
  expect(say("x/s ds:si")).toContain('"hi\\033[2J"');
  expect(say("break 07c0:000f", "type a", "continue")).toContain("out 0xe9, al");
});

test("typed input is part of history", () => {
  const { say, machine } = debugging("debugger/offsets.asm");
  expect(say("continue")).toContain("waits for input");
  expect(say('type "ab"', "wait ab")).toContain("The text has appeared");
  say("goto 0");
  expect(machine.output.text()).toBe("");
  expect(say("goto end", "type .", "continue")).toContain("exited with code 7");
  expect(say("info output")).toBe("ab.\n");
  expect(say("type é")).toMatch(/é/);
  expect(machine.inputs.entries).toHaveLength(2);
});

test("an interruption ends a move at its next slice", () => {
  const { debug, shell, machine } = debugging();
  const work = shell.execute("continue");
  work.next();
  debug.interrupt();
  expect([...work]).toEqual([]);
  expect([debug.lastPause?.reason, machine.ending]).toEqual(["interrupted", undefined]);
});
