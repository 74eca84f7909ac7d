// None of these measures time: a command that ignored its limit would never end.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, read, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import { COMMAND, faultline, scratchFolder } from "../support/command.ts";
import { bootDisk, fileWith } from "./guests.ts";

const FLOOD = "mov al, 'x'\nagain: out 0xe9, al\njmp again";

test("--timeout ends an assembler that would run for hours", () => {
  const image = fileWith("%rep 1000000\n%rep 1000000\n%assign n 1\n%endrep\n%endrep\n", "slow.asm");
  expect(faultline(["run", image, "--timeout", "0.3"])).toMatchObject({
    status: 4,
    stderr: expect.stringMatching(/NASM/),
  });
});

describe.each(["socket", "pipe"])("while standard output is a full %s", (kind) => {
  function flood(...args: string[]) {
    let stdout: "pipe" | number = "pipe";
    if (kind === "pipe") {
      const path = join(scratchFolder(), "fifo");
      execFileSync("mkfifo", [path]);
      const file = openSync(path, constants.O_RDWR);
      onTestFinished(() => closeSync(file));
      stdout = file;
    }
    const child = spawn(process.execPath, [COMMAND, "run", bootDisk(FLOOD), ...args], {
      stdio: ["ignore", stdout, "ignore"],
    });
    onTestFinished(() => void child.kill("SIGKILL"));
    const hasPrinted = () =>
      child.stdout ? once(child.stdout, "readable") : promisify(read)(Number(stdout), Buffer.alloc(1), 0, 1, null);
    return { child, hasPrinted };
  }

  test("--timeout ends the run", async () => {
    expect(await once(flood("--timeout", "2").child, "exit")).toEqual([4, null]);
  });

  test("a signal ends it, with a report", async () => {
    const report = join(scratchFolder(), "report.json");
    const { child, hasPrinted } = flood("--report", report);
    await hasPrinted();
    await setTimeout(500);
    child.kill("SIGINT");
    expect(await once(child, "exit")).toEqual([130, null]);
    expect(JSON.parse(readFileSync(report, "utf8")).outcome).toBe("interrupted");
  });
});

test("a flooding guest fails its own tests, and the suite goes on", () => {
  const flood = `image: ${JSON.stringify(bootDisk(FLOOD))}, timeout: 1`;
  const file = fileWith(
    `tests:
      - { ${flood}, expect: { output: { matches: '\\w+ passed' } } }
      - { ${flood}, steps: [{ wait: { pattern: '\\w+ passed' } }] }
      - { image: ${JSON.stringify(bootDisk("exit 0"))} }`,
    "a.faultline.yaml",
  );
  expect(faultline(["test", file], { cwd: scratchFolder() }).stdout).toContain("1 passed, 2 failed");
});

test.each(["run", "test"])("%s blames a host that has too little address space", (command) => {
  const limited = ["-c", 'ulimit -v 6000000; exec "$@"', "sh", process.execPath, COMMAND, command, bootDisk("exit 0")];
  const { stdout, stderr, status } = spawnSync("sh", limited, { encoding: "utf8", cwd: scratchFolder() });
  expect([status, stderr]).toEqual([2, expect.stringMatching(/^error: .*ulimit -v/s)]);
  expect(stdout + stderr).not.toMatch(/FAIL|\n +at /);
});

test.each([
  ["comes", 'say "READY"\nbusy: inc bx\njmp busy', 0],
  ["does not come before a halt", "cli\nhlt", 1],
  ["does not come before an exit with 0", "exit 0", 1],
  ["does not come before a panic", 'say "PANIC: no"\ncli\nhlt', 3],
])("--require with a text that %s", (_, code, status) => {
  expect(faultline(["run", bootDisk(code), "--require", "READY"]).status).toBe(status);
});
