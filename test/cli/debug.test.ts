import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { frame } from "../../emulator/debugger/gdb/packets.ts";
import { faultline, guestFile, scratchFolder, startFaultline } from "../support/command.ts";
import { bootDisk } from "./guests.ts";

const KEYS = guestFile("debugger/offsets.asm");
/** Commands that make the guest say "!" and then count for ever: mov al, '!'; out 0xe9, al; inc ax; jmp $-1. */
const ENDLESS = "set qword [$pc] = 0xfdeb40e9e621b0\ncontinue\n";

test("piped commands are a script: no prompt, no colour, and errors on standard error", () => {
  const input = "# a comment\nbreak kernel_main\r\ncontinue\nnonsense\nprint/x $cr0\nquit\nprint 1";
  const { stdout, stderr, status } = faultline(["debug"], { input });
  expect(stdout).toMatch(/^boot at .*Breakpoint 1, kernel_main.*\n\$1 = 0x80010011\n$/s);
  expect(stdout).not.toMatch(/\(faultline\)|[^\P{Cc}\n]/u);
  expect([stderr, status]).toEqual(['Undefined command "nonsense". Try "help".\n', 0]);
});

test("--batch stops at the first command that fails", () => {
  const { stdout, status } = faultline(["debug", "--batch"], { input: "print 1\nnonsense\nprint 2\n" });
  expect([stdout.match(/\$\d = \d/g), status]).toEqual([["$1 = 1"], 1]);
  expect(faultline(["debug", "--batch"], { input: "print 1\n" }).status).toBe(0);
});

test("SIGINT on the way to --at gives 130", async () => {
  const { child, shows, ended } = startFaultline([
    "debug",
    bootDisk('say "!"\nbusy: inc ebx\njmp busy'),
    "--at",
    "1e14",
  ]);
  child.stdin.end("print 1\n");
  await shows(/!/);
  child.kill("SIGINT");
  expect((await ended).status).toBe(130);
});

test("--record keeps what was typed, and --replay with --at opens at a count of that run", () => {
  const file = join(scratchFolder(), "keys.json");
  const recorded = faultline(["debug", KEYS, "--record", file], { input: "continue\ntype xy.\nwait xy\n" });
  const [stop, count] = /\w+ at .*count (\d+)\]\n.*\n.*\n$/.exec(recorded.stdout) ?? [];
  const replayed = faultline(["debug", KEYS, "--replay", file, "--at", count], { input: "" });
  expect(replayed.stdout).toBe(`xy\n${stop}`);
});

test("after detach the guest runs on to its own status", () => {
  const { stdout, status } = faultline(["debug", KEYS], { input: "type ok.\ndetach\n" });
  expect([stdout.slice(-4), status]).toEqual(["\nok.", 1]);
});

test("--max-instructions stops a move, and --timeout the debugger", () => {
  expect(faultline(["debug", "--max-instructions", "99"], { input: "continue" }).stdout).toMatch(/limit.*count 99\]/s);
  expect(faultline(["debug", KEYS, "--timeout", "0.3"], { input: ENDLESS }).status).toBe(4);
});

test("SIGINT interrupts the guest, and the script goes on", async () => {
  const { child, shows, ended } = startFaultline(["debug"]);
  child.stdin.end(`${ENDLESS}print 6 * 7\n`);
  await shows(/!/);
  child.kill("SIGINT");
  expect((await ended).stdout).toMatch(/Interrupted.*\$1 = 42\n$/s);
});

test("the GDB server ignores what is not GDB, acknowledges, and can be interrupted", async () => {
  const { shows, ended } = startFaultline(["run", KEYS, "--gdb", "0"]);
  const port = Number((await shows(/target remote 127.0.0.1:(\d+)\n/))[1]);
  await once(connect(port, "127.0.0.1").end(), "close");
  const browser = connect(port, "127.0.0.1").resume();
  browser.write(`POST / HTTP/1.1\r\n\r\n${frame("k")}`);
  await once(browser, "close");

  let heard = "";
  const gdb = connect(port, "127.0.0.1").on("data", (bytes) => {
    heard += bytes;
  });
  gdb.write(`+$c#00${frame("c")}\x03`);
  await expect.poll(() => heard, { timeout: 60_000 }).toBe(`-+${frame("T02thread:1;")}`);
  gdb.write(frame("k"));
  expect((await ended).stderr).toContain("Stopped by the user");
});

test("a port that is in use is a clear error", async () => {
  const server = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void server.close());
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  const { stderr, status } = faultline(["debug", "--gdb", String(port)]);
  expect([stderr, status]).toEqual([expect.stringMatching(`^error: .*port ${port}: it is in use.*\n$`), 2]);
});
