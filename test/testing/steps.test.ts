import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { inScratch } from "../support/assemble.ts";
import { run, runIn, shell } from "./support.ts";

const steps = (...lines: string[]) => `steps:\n${lines.map((line) => `  - ${line}\n`).join("")}`;
const PROMPT = 'wait: "$ "';

describe.each([
  ["its output", ["SERIAL", "COM1"]],
  ["the screen", ["SCREEN", "COM1"]],
  ["the screen, and then its output", ["SCREEN", "SERIAL", "KEYBOARD", "COM1"]],
  ["its output, and then the screen", ["SCREEN", "SERIAL", "SERIAL_FIRST", "COM1"]],
])("a guest that prints to %s", (_, defines) => {
  const guest = shell(...defines);
  const channels = ["output", "screen"].filter((each) => defines.includes(each === "output" ? "SERIAL" : "SCREEN"));

  test("is waited for until its next prompt, and not an old one that scrolls", () => {
    const wanted = channels.map((channel) => `${channel}: { contains: "total=40\\n$" }`).join(", ");
    const conversation = steps(PROMPT, 'type: "?\\n"', PROMPT, 'type: "l\\n"', PROMPT);
    expect(run(`${guest}${conversation}expect: { ${wanted} }`).messages).toEqual([]);
  });

  test("has printed each text only once", () => {
    const { messages } = run(guest + steps('type: "h\\n"', "wait: ready", "wait: ready"));
    expect(messages).toEqual([expect.stringContaining('waited for "ready", but the guest came to rest')]);
  });

  test("has not matched a pattern that ends in $ before the line has ended", () => {
    const matching = (pattern: string) =>
      run(guest + steps(PROMPT, 'type: "l\\nh\\n"', `wait: { pattern: '${pattern}' }`));
    expect(matching("^total=\\d+$").messages).toEqual([]);
    expect(matching("^total=4$").messages).toEqual([expect.stringContaining("came to rest")]);
  });

  test("may have printed the text before the wait began", () => {
    const late = steps("wait: { symbol: get_character }", 'wait: "ready\\n"', PROMPT);
    expect(run(guest + late).messages).toEqual([]);
  });
});

test("a wait stops at the instruction that completes the text", () => {
  expect(run(shell() + steps("wait: rea"))).toMatchObject({ outcome: "until", output: "rea", messages: [] });
});

test("a wait can be kept to the screen, and can be for text that is not ASCII", () => {
  expect(run(shell() + steps('type: "h\\n"', "wait: { text: ready, in: screen }")).messages).toHaveLength(1);
  expect(run(shell() + steps('type: "u\\n"', "wait: café")).messages).toEqual([]);
});

test("each wait for a symbol is for its next execution", () => {
  const twice = steps('type: "?\\n?\\n"', "wait: { symbol: run_command }", "wait: { symbol: run_command }");
  expect(run(shell() + twice).output).toBe("ready\r\n$ ?\r\nwhat?\r\n$ ?\r\n");
  expect(run(shell() + steps("wait: { symbol: run_comand }")).messages).toEqual([
    'there is no symbol named "run_comand"; did you mean "run_command"?',
  ]);
});

test("a wait for instructions lets exactly that many pass, also for a guest that has halted", () => {
  expect(run(shell() + steps('type: "h\\n"', "wait: { instructions: 123456 }")).instructions).toBe(123456);
});

test("a character that the keyboard lacks fails the test", () => {
  expect(run(shell() + steps("type: { text: é, on: keyboard }")).messages).toEqual([
    'a US keyboard has no key for "é"',
  ]);
});

test("a disk keeps its content over a reboot, but not for the next test, and its file never changes", () => {
  inScratch((folder) => {
    const disk = Buffer.alloc(1 << 20, "-");
    writeFileSync(join(folder, "disk"), disk);
    const guest = `${shell()}disk: disk\nsave-disks: true\n`;
    const write = ['type: "w7\\ne\\n"', "expect: { exit-code: 0 }", "reboot", "wait: ready"];
    expect(runIn(folder, guest + steps(...write, 'type: "r\\n"', 'wait: "stored: 7"')).messages).toEqual([]);
    expect(runIn(folder, guest + steps('type: "r\\n"', 'wait: "stored: -"')).messages).toEqual([]);
    expect(readFileSync(join(folder, "disk")).equals(disk)).toBe(true);
  });
});

test.each([
  ["read", ["error", "saved", "stored"]],
  ["write", ["stored", "error", "stored"]],
  ["{ operation: read, times: always }", ["error", "saved", "error"]],
  ["{ operation: read, sector: 2 }", ["stored", "saved", "stored"]],
])("fail-disk: %s", (fault, answers) => {
  inScratch((folder) => {
    writeFileSync(join(folder, "disk"), Buffer.alloc(1 << 20, "-"));
    const { output } = runIn(
      folder,
      `${shell()}disk: disk\n${steps(`fail-disk: ${fault}`, 'type: "r\\nw1\\nr\\ne\\n"')}`,
    );
    expect(output?.match(/error|saved|stored/g)).toEqual(answers);
  });
});

test("a fault on a disk that is not there fails the test", () => {
  expect(run(shell() + steps("fail-disk: read")).messages).toEqual(["the machine has no disk 0"]);
});

test("`until` ends a test as it ends a run", () => {
  expect(run(`${shell()}until: ready`)).toMatchObject({ outcome: "until", messages: [] });
  expect(run(`${shell()}until: never\n${steps('type: "e\\n"')}`).messages).toHaveLength(1);
});
