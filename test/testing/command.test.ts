import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { load } from "js-yaml";
import { describe, expect, test } from "vitest";
import { COMMAND, faultline, guestFile, ROOT, scratchFolder } from "../support/command.ts";
import { shell } from "./support.ts";

const EMPTY = guestFile("workloads/empty.elf");
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what must not get through
const CONTROLS = /[\x00-\x08\x0b-\x1f\x7f-\x9f]/;

function inSuite(yaml: string) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "a.faultline.yaml"), yaml);
  return { cwd, test: (...args: string[]) => faultline(["test", ...args], { cwd }) };
}

test("images need no test file, and a broken one does not stop the rest", () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "broken.elf"), readFileSync(EMPTY).subarray(0, 100));
  const { stdout, status } = faultline(["test", "broken.elf", EMPTY], { cwd });
  expect(stdout).toMatch(/FAIL {2}broken.elf.*pass {2}.*empty.elf.*1 passed, 1 failed/s);
  expect(status).toBe(1);
});

test.each([
  [[], "there are no tests"],
  [["absent.img"], "cannot read absent.img"],
  [[EMPTY, "--name", "other"], "no tests whose names match"],
  [[EMPTY, "--shard", "3/2"], "--shard: expected I/N"],
])("%j ends with status 2", (args, message) => {
  expect(faultline(["test", ...args], { cwd: scratchFolder() })).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});

test("the shards of a selection hold each of its tests once, in order", () => {
  const tests = ["a1", "b1", "a2", "a3"].map((name) => `{ name: ${name} }`);
  const suite = inSuite(`image: ${JSON.stringify(EMPTY)}\ntests: [${tests}]`);
  const names = (shard: string) =>
    JSON.parse(suite.test("--name", "^a", "--shard", shard, "--reporter", "json").stdout).tests.map(({ name }) => name);
  expect([names("1/2"), names("2/2")]).toEqual([["a1", "a3"], ["a2"]]);
});

test("text goes where the guest listens or where it is sent, and keys keep their place in the order", () => {
  const suite = inSuite(`${shell("SCREEN", "KEYBOARD")}tests:
  - steps: [{ type: x }, { press: enter }]
  - steps: [{ type: { text: "e\\n", on: serial } }]`);
  const { tests } = JSON.parse(suite.test("--reporter", "json", "--jobs", "1").stdout);
  expect(tests).toMatchObject([
    { exitCode: 3 },
    { outcome: "limit", failures: [{ message: expect.stringContaining("is polling for input") }] },
  ]);
});

describe("what a guest prints stays text", () => {
  const SUITE = `${shell()}tests:
  - { name: 'a # SKIP <&">', points: 2.5, steps: [{ type: "u\\nx\\n" }] }
  - { name: good, points: 0.5, steps: [{ type: "u\\ne\\n" }] }`;
  const report = (reporter: string) => {
    const { stdout, status } = inSuite(SUITE).test("--reporter", reporter, "--jobs", "1");
    expect(status).toBe(1);
    expect(stdout).not.toMatch(CONTROLS);
    return stdout;
  };

  test("at a terminal, with where the guest was", () => {
    expect(report("pretty")).toMatch(/\| \\x1b\[2J.*shell.asm:\d+ in fail.*1 passed, 1 failed; 0.5 of 3 points/s);
  });

  test("in JSON", () => {
    const { tests, ...totals } = JSON.parse(report("json"));
    expect(totals).toMatchObject({ version: 1, passed: 1, failed: 1, points: 0.5, maxPoints: 3 });
    expect(tests[0]).toMatchObject({ passed: false, points: 0, maxPoints: 2.5, exitCode: 3, line: 4 });
    expect(tests[0].output).toContain("\x1b[2J]]>");
  });

  test("in TAP", () => {
    const tap = report("tap");
    expect(tap.match(/^\s*(ok|not ok|Bail out|1\.\.).*/gm)).toEqual([
      "1..2",
      'not ok 1 - a \\# SKIP <&">',
      "ok 2 - good",
    ]);
    expect(load(/^ {2}---\n(.*?)^ {2}\.\.\.$/ms.exec(tap)?.[1] ?? "")).toMatchObject({
      maxPoints: 2.5,
      details: expect.stringContaining("Bail out!"),
    });
  });

  test("in JUnit's XML", () => {
    const xml = report("junit");
    expect(new Set(xml.match(/(?<=<)[\w-]+/g))).toEqual(
      new Set(["testsuites", "testsuite", "testcase", "properties", "property", "failure", "system-out"]),
    );
    expect(xml).not.toMatch(/]]>|\uffff|&(?!amp;|lt;|gt;|quot;)/);
    expect(xml).toContain('tests="2" failures="1"');
    expect(xml).toContain('<property name="points" value="0.5"/>');
  });
});

test("a failure's command opens the debugger at its instruction, after the same input, disk faults and reboots", () => {
  const suite = inSuite(`${shell("SERIAL", "COM1")}disk: my disk
tests:
  - append: "it's $HOME"
    seed: 5
    steps:
      - type: "w7\\n"
      - wait: saved
      - fail-disk: write
      - type: "w8\\ne\\n"
      - expect: { exit-code: 0, output: { contains: disk error } }
      - reboot
      - type: "w9\\n"
      - wait: saved
      - type: "r\\nc\\n"`);
  writeFileSync(join(suite.cwd, "my disk"), Buffer.alloc(1 << 20));
  const [{ debugCommand, output, outcome }] = JSON.parse(suite.test("--reporter", "json").stdout).tests;
  expect([outcome, ...output.match(/saved|disk error|stored: ./g)]).toEqual([
    "triple-fault",
    "saved",
    "disk error",
    "saved",
    "stored: 9",
  ]);

  const script = `faultline() { "${process.execPath}" "${COMMAND}" "$@"; }; ${debugCommand} 2>&1`;
  const input = "x/i $pc\nx/1xb sector\n";
  expect(execFileSync("sh", ["-c", script], { cwd: suite.cwd, input, encoding: "utf8" })).toMatch(
    /<crash>:\s+ud2.*0x39/s,
  );
});

test("--seeds finds the race that a plain run misses, and the seed that it names fails again", () => {
  const cwd = join(ROOT, "examples/race");
  const verdict = (...args: string[]) =>
    JSON.parse(faultline(["test", "--reporter", "json", ...args], { cwd }).stdout).tests[0];
  const found = verdict("--seeds", "20");
  expect(found).toMatchObject({ passed: false, seed: expect.any(Number), outcome: "exit" });
  expect(verdict("--seed", String(found.seed))).toMatchObject({ passed: false, instructions: found.instructions });
  expect(verdict("--seeds", String(found.seed), "-D", "FIXED").passed).toBe(true);
});

test("--seeds finds a guest that counts on RAM to start as zeros", () => {
  const suite = inSuite("tests: [{ image: boot.asm }]");
  writeFileSync(
    join(suite.cwd, "boot.asm"),
    "mov al, [cs:0x9000]\nout 0xf4, al\ntimes 510 - ($ - $$) db 0\ndw 0xaa55\n",
  );
  expect(suite.test("--seeds", "3").stdout).toContain(
    "It passes as it is written, and fails with seed 1 (--seed 1 --fill-memory",
  );
});

test("a copy of the first kernel passes its tests, and --coverage adds their lines up", () => {
  const cwd = scratchFolder();
  cpSync(join(ROOT, "examples/first-kernel"), cwd, { recursive: true });
  const { stdout, status } = faultline(["test", "--coverage", "lcov.info"], { cwd });
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^kernel.asm +90.5% +67\/74 .*4 passed, 0 failed/ms)]);
  const source = readFileSync(join(cwd, "kernel.asm"), "utf8").split("\n");
  const lcov = readFileSync(join(cwd, "lcov.info"), "utf8");
  const runs = (code: string) => lcov.match(`\nDA:${source.findIndex((line) => line.includes(code)) + 1},(\\d+)`)?.[1];
  expect(lcov).toMatch(/^TN:\nSF:kernel.asm\n.*\nLF:74\nLH:67\nend_of_record\n$/s);
  expect(["mov cr0, eax", "iretd", "mov esi, wild_text", "gdt_pointer:"].map(runs)).toEqual(["4", "3", "0", undefined]);
});
