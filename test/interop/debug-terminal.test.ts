// The debugger's prompt, in tmux.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { COMMAND, guestFile, scratchFolder } from "../support/command.ts";

function inTerminal(home: string, variables: string, ...args: string[]) {
  const socket = join(scratchFolder(), "tmux");
  const tmux = (...words: string[]) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", socket, ...words], { encoding: "utf8" });
  const script = `XDG_STATE_HOME="$0" ${variables} "$@"; echo "status $?"; stty -a | grep -o ' -*echo '; sleep 600`;
  const command = ["sh", "-c", script, home, process.execPath, COMMAND, "debug", ...args];
  tmux("new-session", "-d", "-x", "160", "-y", "40", ...command);
  onTestFinished(() => void tmux("kill-server"));
  const screen = (...options: string[]) => tmux("capture-pane", "-p", ...options);
  return {
    screen,
    type: (...keys: string[]) => tmux("send-keys", ...keys),
    shows: (pattern: RegExp) => expect.poll(screen, { timeout: 60_000 }).toMatch(pattern),
  };
}

test("the prompt completes, repeats, has colour, and remembers commands for the next time", async () => {
  const home = scratchFolder();
  const first = inTerminal(home, "NO_COLOR=");
  await first.shows(/\(faultline\)/);
  first.type("tbreak kernel_ma");
  await first.shows(/kernel_ma/);
  first.type("Tab");
  await first.shows(/kernel_main/);
  first.type("Enter", "continue", "Enter", "stepi", "Enter", "Enter");
  await first.shows(/Temporary breakpoint 1, kernel_main.*stepi\n.*\(faultline\)\nset_up_segments.*\(faultline\)\s*$/s);
  expect(first.screen("-e")).toContain("\x1b[33mkernel_main");
  first.type("C-d");
  await first.shows(/quit\nstatus 0\n echo/);

  const second = inTerminal(home, "NO_COLOR=1");
  await second.shows(/\(faultline\)/);
  second.type("Up", "Enter");
  await second.shows(/\(faultline\) stepi\nboot .*count 1\]/);
  expect(second.screen("-e")).not.toContain("\x1b");
});

test("a waiting guest shows its screen and gets the keys, until Ctrl-C", async () => {
  const { type, shows } = inTerminal(scratchFolder(), "", guestFile("command/echo.asm"), "-DKEYBOARD", "-DSCREEN");
  await shows(/\(faultline\)/);
  type("continue", "Enter");
  await shows(/^>/);
  type("hi");
  await shows(/^>hi/);
  type("C-c");
  await shows(/continue\nInterrupted.*\(faultline\)\s*$/s);
  type("screen", "Enter");
  await shows(/screen\n>hi\n/);
});
