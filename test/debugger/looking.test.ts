import fc from "fast-check";
import { expect, test } from "vitest";
import { COMMANDS } from "../../emulator/debugger/commands/index.ts";
import { debugging, stateOf } from "./support.ts";

test("walk shows each entry, the frame, and a TLB that disagrees", () => {
  const { say } = debugging("debugger/paged.asm");
  expect(say("break main.touch", "continue", "walk LAZY + 8")).toMatch(
    /directory 256 \| table 0 +\| offset 0x008.*entry 256 +at 0x00200400 = 0x00201003 +present writable kernel\n.*not present\nphysical +none: directory entry 256 is present, but entry 0 of its table is not/s,
  );
  const stale = say("delete", "continue", "walk ds:LAZY");
  expect(stale).toMatch(/DS = 0x0010: base 0x00000000 \+ offset 0x40000000/);
  expect(stale).toMatch(/physical +0x00301000.*TLB +frame 0x00300000.*STALE, the tables now give another frame/s);
  expect(say("info tlb")).toMatch(/0x40000000 +0x00300000 .*STALE.*1 stale/s);
  expect(say("walk main")).toMatch(/offset 0x100\w+ +\|.*large\nphysical .* in the 4 MiB frame at 0x00000000/s);
});

test("walk and info mem take another CR3, also before paging is on", () => {
  const { say } = debugging("debugger/paged.asm");
  say("set *0x5000 = 0x6007", "set *0x6004 = 0x7005");
  expect(say("walk 0x1234")).toMatch(/paging +off/);
  for (const words of ["0x1234 0x5000", "0x1000 + 0x234, 0x5000", "0x1234 cr3=0x5000"]) {
    expect(say(`walk ${words}`)).toMatch(
      /not the one that is loaded.*physical +0x00007234.*ring 3: read, execute \(table entry 1 is read-only\)\n$/s,
    );
  }
  expect(say("info mem 0x5000")).toMatch(/\n0x00001000-0x00001fff +0x00007000-0x00007fff +4 KiB +read-only user\n$/);
});

test("walk follows PAE's three levels", () => {
  const { say } = debugging("debugger/paged.asm");
  say("set *0x5000 = 0x6001", "set *0x6008 = 0x7003", "set *0x7010 = 0x8003", "set $cr4 = 0x20");
  expect(say("walk 0x202abc 0x5000")).toMatch(
    /pointer table 0 \| directory 1 \| table 2 .*at 0x00007010 = 0x0000000000008003.*physical +0x00008abc/s,
  );
});

test("x has GDB's formats, goes on after an empty line, and stops at a page that is not mapped", () => {
  const { say } = debugging("debugger/paged.asm");
  say("break main.read", "continue");
  expect(say("x/2dw numbers")).toMatch(/^0x\w+ <numbers>: +10 +20\n$/);
  expect(say("")).toMatch(/<numbers\+8>: +-30 /);
  expect(say("x/-2xb numbers + 2")).toMatch(/<numbers>: +0x0a +0x00\n/);
  expect(say("x/xg numbers")).toContain("0x000000140000000a");
  expect(say("xp/tb FRAME + 8")).toBe("0x00300008:  00101010\n");
  expect(say("x/2i $pc")).toMatch(/^=> .*mov eax, \[0x\w+\] {2}; counter\n {3}0x.*mov dword/);
  expect(say("x/2xw LAZY + 0xffc")).toMatch(/^0x40000ffc: +0x00000000\nCannot access memory at address 0x40001000/);
});

test("displays are shown at every stop", () => {
  const { say } = debugging("debugger/paged.asm");
  say("break main.again", "continue", "display counter", "display/2xw numbers", "display *0x50000000");
  expect(say("continue")).toMatch(/\n1: counter = 2\n2: x\/2xw numbers = .*0x00000014\n3: .* = <Cannot access/);
  expect(say("undisplay", "continue")).not.toContain("1: ");
});

test("list and disassemble show the code around the selected frame", () => {
  const { say } = debugging("debugger/paged.asm");
  expect(say("break descend", "continue", "up", "list")).toMatch(/\d+ > +call descend/);
  expect(say("list paged.asm:2,3")).toBe("2       bits 32\n3       org 0x100000\n");
  expect(say("list")).toMatch(/^4\n5 +MAGIC/);
  expect(say("disassemble /r descend")).toMatch(/^ {3}0x\w+ <descend>: +49 +dec ecx\n(.*\n){2}.*c3 +ret\n$/);
});

test("info spells out the registers, the tables and the PIC", () => {
  const { say } = debugging();
  say("break lazy_greet", "continue");
  expect(say("info registers")).toMatch(/eflags .*IF .*\ncs +0x1b .*DPL 3, 32-bit code.*cr0 .*\[ PE ET WP PG \]/s);
  expect(say("info gdt")).toMatch(/0x0018 +32-bit code +DPL 3 .*<- CS\n.*0x0028 +busy TSS/s);
  expect(say("info idt 0x80")).toMatch(/\n0x80 +interrupt gate +DPL 3 +0x0008:0x\w+ <system_call_stub>\n$/);
  expect(say("info tss")).toMatch(/esp0 +0xc\w+ +ss0 +0x0010/);
  expect(say("info pic")).toMatch(/\n0 +0x20 +timer +enabled\n1 +0x21 +keyboard +masked/);
  expect(say("screen")).toMatch(/^Faultline's sample kernel\n/);
});

test("looking changes nothing: no accessed bit, TLB entry or device register", () => {
  const { say, machine } = debugging();
  say("catch exception 14", "continue 1", "continue 2", "catch port in 0x1f0", "continue");
  const state = stateOf(machine);
  const topics = COMMANDS.find(({ name }) => name === "info")?.subcommands?.map(({ name }) => `info ${name}`) ?? [];
  const looks = ["x/4096xw 0xc0300000", "xp/64xw 0xfee00000", "print *lazy", "walk 0xc0200000", "disassemble lazy"];
  for (const line of [...topics, ...looks, "backtrace", "list", "screen", "why", "who-wrote $esp"]) {
    expect(say(line)).not.toBe("");
  }
  expect(stateOf(machine)).toEqual(state);
});

test("commands may be abbreviated, are completed, and are suggested", () => {
  const { say, shell } = debugging();
  expect(say("backtr")).toMatch(/^#0 /);
  expect(say("contineu")).toBe('Undefined command "contineu". Did you mean "continue"?\n');
  expect(say("info gtd")).toContain('Did you mean "gdt"?');
  expect(say("reverse")).toMatch(/^Ambiguous command/);
  expect(shell.complete("who")).toEqual([["who-wrote"], "who"]);
  expect(shell.complete("i t")).toEqual([["tlb", "tss"], "t"]);
  expect(shell.complete("break handle_page")).toEqual([["handle_page_fault"], "handle_page"]);
  expect(shell.complete("break page-f")).toEqual([["page-fault.asm:"], "page-f"]);
  expect(shell.complete("p 1-$efl")).toEqual([["$eflags"], "$efl"]);
});

test("the examples in the help name commands and symbols that exist", () => {
  const { say, debug } = debugging();
  say("break page_in", "continue", "set $mark = $count");
  debug.limit = 0;
  for (const example of COMMANDS.flatMap(({ examples = [] }) => examples)) {
    expect(say("goto $mark", example), example).not.toMatch(/Undefined|No symbol|No source|Syntax|needs|takes no/);
  }
});

test("any command with any argument gives text that is safe for a terminal", () => {
  const { say, debug } = debugging("debugger/paged.asm");
  debug.limit = 60;
  const words = `0 1 3 -1 0x100000 0xffffffff 99999999999 main counter buffer LAZY $pc $esp $eax ds:1 8:0 physical * & , + - =
    if /x /3i /-2xw /s /r paged.asm:30 paged.asm:main .loop gdt idt mem line symbol exception port " \x1b[2J constructor`;
  const line = fc.tuple(
    fc.constantFrom(...COMMANDS.map(({ name }) => name)),
    fc.array(fc.constantFrom(...words.split(/\s+/)), { maxLength: 3 }),
  );
  const isSafe = ([name, rest]: [string, string[]]) => {
    expect(say([name, ...rest].join(" "))).not.toMatch(/[^\P{Cc}\n\t]|undefined|NaN|\[object/u);
  };
  fc.assert(fc.property(line, isSafe), { seed: 1, numRuns: 400 });
});
