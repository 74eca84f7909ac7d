import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { KeyFilter } from "../../emulator/cli/terminal-keys.ts";
import { keystrokesOf } from "../../emulator/host/keystrokes.ts";
import { assembleFile } from "../support/assemble.ts";
import { faultline, guestFile, scratchFolder, startFaultline } from "../support/command.ts";
import { bootDisk, fileWith } from "./guests.ts";

const echo = (...defines: string[]) => fileWith(assembleFile(guestFile("command/echo.asm"), ...defines));

test("piped input reaches a guest that polls COM1, to the last byte", () => {
  const input = `${Array.from({ length: 3000 }, (_, line) => `${line}é\n`).join("")}.`;
  expect(faultline(["run", echo()], { input })).toEqual({ stdout: `>${input}`, stderr: "", status: 0 });
});

test("it is typed for a guest that asks the BIOS for keys", () => {
  const { stdout, stderr } = faultline(["run", echo("-DKEYBOARD")], { input: "More than Sixteen keys é\x1b[A\n." });
  expect(stdout).toBe(">More than Sixteen keys H\r.");
  expect(stderr).toContain('no key for "é"');
});

test("it is typed for a guest that polls the keyboard controller", () => {
  const disk = bootDisk("cli\npoll: in al, 0x64\ntest al, 1\njz poll\nin al, 0x60\nout 0xe9, al\nexit 0");
  expect(faultline(["run", disk], { input: "d" }).stdout).toBe("\x20");
});

test("a guest that waits gets input that comes late, and a replay repeats the run", async () => {
  const [disk, cwd] = [echo("-DKEYBOARD"), scratchFolder()];
  const { child, shows, ended } = startFaultline(["run", disk, "--record", "keys", "--report", "first"], { cwd });
  await shows(/>/);
  child.stdin.write("a");
  await shows(/>a/);
  child.stdin.write("b.");
  expect(await ended).toMatchObject({ stdout: ">ab.", status: 0 });
  expect(faultline(["run", disk, "--replay", "keys", "--report", "second"], { cwd }).stdout).toBe(">ab.");
  expect(readFileSync(join(cwd, "second"), "utf8")).toBe(readFileSync(join(cwd, "first"), "utf8"));
});

test("an open standard input does not keep a guest that no key could wake", async () => {
  expect(await startFaultline(["run", bootDisk("jmp $")]).ended).toMatchObject({ status: 0 });
});

test("Ctrl-A passes the next key to the guest, even in a later read", () => {
  const requests: string[] = [];
  const keys = new KeyFilter((request) => requests.push(request));
  const passed = ["a\x07\x01", "\x03x\x01\x01", "\x01x\x03"].map((text) => keys.filter(Buffer.from(text)));
  expect(String(Buffer.concat(passed))).toBe("a\x03x\x01");
  expect(requests).toEqual(["debug", "quit", "quit"]);
});

test("a terminal's sequences become keys", () => {
  expect(keystrokesOf(Buffer.from("a\x1bOP\x1b[1;5D\x1b[3~\x1bq\x1b"), () => {})).toEqual([
    { kind: "type", text: "a" },
    ...["f1", "ctrl+left", "delete", "alt+q"].map((keys) => ({ kind: "press", keys })),
    { kind: "type", text: "\x1b" },
  ]);
});
