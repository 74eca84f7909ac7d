// Real GDB against the server, on a kernel in C.
import { execFile, execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ARITHMETIC } from "../debugger/arithmetic.ts";
import { faultline, guestFile, scratchFolder, startFaultline } from "../support/command.ts";

const KERNEL = `__attribute__((section(".text"))) const int header[] = {0x1badb002, 0, -0x1badb002};
struct point { int x, y; } origin = {3, 4};
volatile int total, waits;

__attribute__((noinline)) int square(int n) {
  int result = n * n;
  return result;
}

void kernel_main(void) {
  for (int i = 1; i <= 3; i++) {
    total += square(i);
  }
  if (waits) __asm__ volatile("outb %b0, $0xe9" : : "a"('!'));
  while (waits) total++;
  __asm__ volatile("outb %b0, $0xf4" : : "a"(total));
}

__asm__(".globl _start; _start: mov $0x90000, %esp; call kernel_main");
`;

function buildKernel(flags = "-O0") {
  const folder = scratchFolder();
  writeFileSync(join(folder, "kernel.c"), KERNEL);
  const options = `${flags} -g -m32 -ffreestanding -fno-pic -nostdlib -static -Wl,-N,-Ttext=0x100000,--build-id=none`;
  execFileSync("gcc", [...options.split(" "), "-o", "kernel", "kernel.c"], { cwd: folder, stdio: "pipe" });
  return join(folder, "kernel");
}

async function connected(args: string[], commands: string[], symbols?: string) {
  const server = startFaultline([...args, "--gdb", "0"]);
  const [target] = await server.shows(/target remote \S+(?=\n)/);
  const script = [target, ...commands].flatMap((command) => ["-ex", command]);
  const running = promisify(execFile)("gdb", ["-nx", "-batch", ...(symbols ? [symbols] : []), ...script]);
  return { server, gdb: running.child, said: running.then(({ stdout, stderr }) => stdout + stderr) };
}

test("GDB steps, watches, calls, writes and runs backwards", async () => {
  const kernel = buildKernel();
  const commands = `break _start; continue; break square if n == 2; continue; backtrace; print origin; finish; delete
    print square(9); watch total; continue; continue; reverse-continue; print total; delete; reverse-step; reverse-finish
    rwatch waits; continue; delete; print $cr0; monitor who-wrote total; set var total = 42; continue`;
  const { server, said } = await connected(["run", kernel], commands.split(/\s*[;\n]\s*/), kernel);
  const expected = [
    "Breakpoint 1, .*_start",
    "Breakpoint 2, square \\(n=2\\)",
    "#1 .* in kernel_main \\(\\) at kernel.c:12",
    "\\{x = 3, y = 4\\}",
    "Value returned is \\$2 = 4",
    "\\$3 = 81",
    "Old value = 1\nNew value = 5",
    "Old value = 14\nNew value = 5",
    "\\$4 = 5",
    "Value = 0",
    "\\[ PE ET \\]",
    "exited with code 052",
    // GDB prints what the monitor says on its standard error.
    "last written at count \\d+ by kernel_main at kernel.c:12",
  ];
  expect(await said).toMatch(new RegExp(expected.join(".*"), "s"));
  expect(await server.ended).toMatchObject({ status: 1, stderr: expect.stringContaining("value 42") });
});

test("Ctrl-C in GDB stops the guest, which runs on after detach", async () => {
  const kernel = buildKernel();
  const commands = ["set var waits = 1", "continue", "set var waits = 0", "detach"];
  const { server, gdb, said } = await connected(["run", kernel], commands, kernel);
  await server.shows(/!/);
  gdb.kill("SIGINT");
  expect(await said).toMatch(/received signal SIGINT.*kernel.c:15/s);
  expect((await server.ended).stderr).toContain("The guest exited");
});

test("GDB with no symbols breaks at 0x7c00, and is told of a triple fault", async () => {
  const args = ["run", guestFile("mistakes/kernel.asm"), "-DKERNEL_NOT_MAPPED"];
  const { server, said } = await connected(args, ["break *0x7c00", "continue", "continue", "print/x $cr3", "continue"]);
  const text = await said;
  for (const part of ["Breakpoint 1, 0x00007c00", "error[code-unmapped]", "received signal SIGSEGV", "$1 = 0x100000"]) {
    expect(text).toContain(part);
  }
  expect((await server.ended).status).toBe(3);
});

test.each(["-O0", "-O2"])("with %s, step and next stop at the lines at which GDB's do", async (flags) => {
  const kernel = buildKernel(flags);
  const commands = ["break kernel_main", "continue", ..."next step step next next next next next next".split(" ")];
  const lines = (text: string) => text.match(/^\d+(?=\s)/gm);
  const { said } = await connected(["run", kernel], [...commands, "kill"], kernel);
  const expected = lines(await said);
  expect(expected?.length).toBeGreaterThan(8);
  expect(
    lines(faultline(["debug", kernel], { input: commands.join("\n") }).stdout)?.slice(-(expected?.length ?? 0)),
  ).toEqual(expected);
});

test("the expected values of expressions are GDB's", () => {
  const script = ["set architecture i386", ...ARITHMETIC.map(([expression]) => `print ${expression}`)];
  const said = execFileSync("gdb", ["-nx", "-batch", ...script.flatMap((line) => ["-ex", line])], { encoding: "utf8" });
  expect(said.match(/(?<=^\$\d+ = ).*/gm)).toEqual(ARITHMETIC.map(([, value]) => value));
});
