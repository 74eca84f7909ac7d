import { describe, expect, test } from "vitest";
import { kindOfName } from "../../emulator/explain/panic/names.ts";
import { bootDisk, bootSectorSource, fileWith } from "../cli/guests.ts";
import { faultline, scratchFolder } from "../support/command.ts";
import { guestOf, mistaken, reportOf } from "./support.ts";

const HALT = "cli\nhlt";
const POWER_OFF = "mov ax, 0x5301\nxor bx, bx\nint 0x15\nmov ax, 0x5307\nmov bx, 1\nmov cx, 3\nint 0x15";

const source = (code: string) => fileWith(bootSectorSource(code), "guest.asm");
const findingsOf = (image: string) => reportOf(guestOf({ image, noFinding: ["unset-segment"] }), 10_000_000).findings;

function kernel(routine: string, ending: string) {
  return source(`start: call mount
    exit 0
    mount: call ${routine} ; no disk
    ret
    ${routine}: say "no disk"
    ${ending}`);
}

test.each([
  ["halts", HALT],
  ["spins", "jmp $"],
  ["halts under the timer", "sti\n.again: hlt\njmp .again"],
  ["switches off", POWER_OFF],
  ["jumps to shared code", `jmp stop\nstop: ${HALT}`],
])("a panic that %s gives its message, its caller and status 3", (_, ending) => {
  const image = kernel("panic", ending);
  expect(findingsOf(image)).toMatchObject([
    {
      id: "panic",
      level: "error",
      message: "the kernel panicked: no disk",
      blame: { symbol: "mount", source: expect.stringContaining("; no disk"), callers: [{ symbol: "start" }] },
    },
  ]);
  expect(faultline(["run", image]).status).toBe(3);
});

test.each([[[]], [["--max-instructions", "1e9"]]])("a panic that polls for a key is a hang, given %j", (limit) => {
  const image = kernel("panic", "cli\n.again: in al, 0x64\ntest al, 1\njz .again\nret");
  expect(faultline(["run", image, ...limit]).status).toBe(3);
});

test("a kernel that finishes and halts, or whose assert returns, has not panicked", () => {
  expect(findingsOf(kernel("finish", HALT))).toEqual([]);
  expect(findingsOf(source(`start: call assert\n${HALT}\nassert: ret\npanic: ${HALT}`))).toEqual([]);
});

test("--panic names one more routine, which must exist", () => {
  const image = kernel("die", HALT);
  expect(faultline(["run", image]).status).toBe(0);
  expect(faultline(["run", image, "--panic", "die"])).toMatchObject({
    status: 3,
    stderr: expect.stringContaining("error[panic]"),
  });
  expect(faultline(["run", image, "--panic", "dye"])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/dye.*die/),
  });
});

test("the outcome stays, and qemu keeps its status for a power-off", () => {
  expect(reportOf(guestOf({ image: kernel("panic", HALT) })).outcome).toBe("halt");
  const { status, stderr } = faultline(["qemu", "-hda", bootDisk(`say "Kernel panic: no disk"\n${POWER_OFF}`)]);
  expect([status, stderr]).toEqual([0, expect.stringContaining("error[panic]")]);
});

test("a fault whose handler halts is a panic, and blames the instruction", () => {
  const image = source(`mov dword [0], handler\nxor cx, cx\ndiv cx\nexit 0\nhandler: ${HALT}`);
  expect(findingsOf(image)).toMatchObject([{ id: "panic", blame: { disassembly: "div cx" } }]);
});

test("a fault whose handler returns is none", () => {
  const handler = "handler: mov cx, 1\niret";
  expect(findingsOf(source(`mov dword [0], handler\nxor cx, cx\nxor dx, dx\ndiv cx\n${HALT}\n${handler}`))).toEqual([]);
});

test("a panic tells of the exception that killed a process just before", () => {
  const [{ details }] = reportOf(mistaken("multiboot.asm", "INIT_IS_KILLED")).findings;
  expect(details.at(-1)).toMatch(/a process got no further than .* in user_program, where it raised #GP/);
});

describe("without symbols", () => {
  const afterSaying = (text: string) => findingsOf(bootDisk(`say \`${text}\\n\`\n${HALT}`)).map(({ id }) => id);

  test.each([
    "PANIC: out of frames",
    "lapicid 0: panic: remap",
    "Kernel PANIC at palloc.c:9 in f(): no.\\nCall stack: 0xc0021.",
    "[ 1.25] Kernel panic - not syncing",
    "Assertion failed: n > 0",
  ])("the last words %j are a panic", (text) => expect(afterSaying(text)).toEqual(["panic"]));

  test.each([
    "panic handler installed",
    "tests: 5, panics: 0",
    "Don't panic!",
    "panic=10",
    "PANIC: on purpose\\nrecovered, all tests passed",
  ])("the last words %j are none", (text) => expect(afterSaying(text)).toEqual([]));

  test("the screen's words count too", () => {
    expect(findingsOf(bootDisk(`show "PANIC: no heap"\n${HALT}`))).toMatchObject([
      { message: expect.stringMatching(/no heap$/) },
    ]);
  });
});

test.each([
  ["gives up", ["panic", "__panic", "kpanic", "debug_panic", "abort", "__assert_fail", "panic.cold", "kernelPanic"]],
  ["gives up", ["_ZN6Kernel5panicEPKc", "_ZN4core9panicking9panic_fmt17h0123456789abcdefE", "rust_begin_unwind"]],
  ["may give up", ["assert", "panic_init", "fatal"]],
  [undefined, ["hispanic", "test_no_panic", "abort_transfer", "assert_irq", "kmain"]],
])("names of the kind %s", (kind, names) => {
  expect(names.map((name) => [name, kindOfName(name, [])])).toEqual(names.map((name) => [name, kind]));
});

describe("in a test", () => {
  const suite = (image: string, rest: string) =>
    faultline(["test", fileWith(`tests:\n  - image: ${JSON.stringify(image)}\n    ${rest}`, "a.faultline.yaml")], {
      cwd: scratchFolder(),
    });

  test("whose own expectations hold, a panic is shown and passes", () => {
    const { status, stdout } = suite(kernel("panic", HALT), "expect: { output: { contains: no disk } }");
    expect([status, stdout]).toEqual([0, expect.stringContaining("error[panic]")]);
  });

  test("that waits for more, a panic's endless loop is called by its name", () => {
    const { status, stdout } = suite(kernel("panic", "jmp $"), 'steps: [{ wait: "$ " }]');
    expect([status, stdout]).toEqual([1, expect.stringContaining("error[panic]")]);
    expect(stdout).not.toContain("polling");
  });

  test("that expects nothing, an exit with 0 from a panic fails", () => {
    expect(faultline(["test", kernel("panic", "exit 0")], { cwd: scratchFolder() }).status).toBe(1);
  });
});
