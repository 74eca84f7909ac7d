// The live terminal, in tmux.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { COMMAND, guestFile, scratchFolder } from "../support/command.ts";

const PATIENCE = { timeout: 60_000 };
/** Prints the status, and whether the terminal echoes again. */
const AFTERWARDS = `echo "status $?"; stty -a | grep -o ' -*echo '; sleep 600`;

function inTerminal(args: string, rows = 30) {
  const socket = join(scratchFolder(), "tmux");
  const tmux = (...words: string[]) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", socket, ...words], { encoding: "utf8" });
  const script = `XDG_STATE_HOME="${scratchFolder()}" COLORTERM=truecolor NO_COLOR= "$0" "$1" run "$2" ${args}; ${AFTERWARDS}`;
  const command = ["sh", "-c", script, process.execPath, COMMAND, guestFile("command/echo.asm")];
  tmux("new-session", "-d", "-x", "100", "-y", String(rows), ...command);
  onTestFinished(() => void tmux("kill-server"));
  return {
    type: (...keys: string[]) => tmux("send-keys", ...keys),
    shows: (pattern: RegExp, ...options: string[]) =>
      expect.poll(() => tmux("capture-pane", "-p", ...options), PATIENCE).toMatch(pattern),
    isTakenOver: () => tmux("display-message", "-p", "#{alternate_on}").trim() === "1",
  };
}

test.each([30, 24])("in %i rows the screen is live and in colour, and keys reach the keyboard", async (rows) => {
  const { type, shows, isTakenOver } = inTerminal("-DKEYBOARD -DSCREEN", rows);
  await shows(/^>/);
  expect(isTakenOver()).toBe(true);
  type("hi", "Up", "C-a", "C-c");
  await shows(/38;2;255;255;85m.*48;2;0;0;170m>hiH♥/, "-e");
  type(".");
  await shows(/>hiH♥\.\s+status 0\n echo/);
  expect(isTakenOver()).toBe(false);
});

test("a guest that speaks on serial gets the terminal as it is, until Ctrl-C", async () => {
  const { type, shows, isTakenOver } = inTerminal("");
  await shows(/^>/m);
  type("abc");
  await shows(/>abc/);
  expect(isTakenOver()).toBe(false);
  type("C-c");
  await shows(/Stopped by the user.*status 130\n echo/s);
});

test("Ctrl-G opens the debugger, and the guest runs on after detach", async () => {
  const { type, shows } = inTerminal("-DKEYBOARD -DSCREEN");
  await shows(/^>/);
  type("C-g");
  await shows(/"detach" lets the guest run on/);
  type("print/x 6 * 7", "Enter");
  await shows(/0x2a/);
  type("detach", "Enter");
  await shows(/^>/);
  type("ok.");
  await shows(/>ok\.\s+status 0\n echo/);
});

test("a limit gives the terminal back too", async () => {
  const { shows, isTakenOver } = inTerminal("-DKEYBOARD -DSCREEN --timeout 1");
  await shows(/Stopped by --timeout 1.*status 4\n echo/s);
  expect(isTakenOver()).toBe(false);
});
