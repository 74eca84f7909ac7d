import { spawnSync } from "node:child_process";
import { closeSync, existsSync, openSync, readFileSync, readSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { GiB } from "../../emulator/common/sizes.ts";
import { COMMAND, faultline, scratchFolder, startFaultline } from "../support/command.ts";
import { bootDisk, bootSectorSource, fileWith, sectorWriter } from "./guests.ts";

const BUSY = "busy: inc ebx\njmp busy";
const TRIPLE_FAULT = "cli\nlidt [nothing]\nud2\nnothing: times 6 db 0";

function reportOf(...args: string[]) {
  const path = join(scratchFolder(), "report.json");
  const result = faultline(["run", ...args, "--report", path]);
  const text = readFileSync(path, "utf8");
  return { ...result, text, report: JSON.parse(text) };
}

describe("an outcome has its status", () => {
  test.each([
    ["exit", 0, "exit 0", []],
    ["exit", 1, "exit 42", []],
    ["power-off", 0, "mov dx, 0x604\nmov ax, 0x2000\nout dx, ax", []],
    ["halt", 0, "jmp $", []],
    ["triple-fault", 3, TRIPLE_FAULT, []],
    ["limit", 4, BUSY, ["--timeout", "0.05"]],
    ["unsupported", 5, "mov ax, 0x13\nint 0x10", []],
  ])("%s gives %i", (outcome, expected, code, options) => {
    const { status, report } = reportOf(bootDisk(code), ...options);
    const exitCode = outcome === "exit" ? 42 * expected : null;
    expect(report).toMatchObject({ version: 1, outcome, exitCode });
    expect(status).toBe(expected);
  });
});

test("--max-instructions stops at that very count", () => {
  const { report, stderr } = reportOf(bootDisk(BUSY), "--max-instructions=5001");
  expect(report).toMatchObject({ outcome: "limit", instructions: 5001 });
  expect(stderr).toContain("Stopped by --max-instructions after 5001 instructions.");
});

test("--until stops at the byte that completes the text", () => {
  const { stdout, report, status } = reportOf(bootDisk(`say "one two"\n${BUSY}`), "--until", "one t");
  expect([stdout, report.outcome, report.instructions, status]).toEqual(["one t", "until", 10, 0]);
});

test("a silent guest's screen is its output, and --until and --screenshot see it", () => {
  const picture = join(scratchFolder(), "screen.svg");
  const disk = bootDisk(`show \`\\xc9<a&b> and more\`\n${BUSY}`);
  expect(faultline(["run", disk, "--until", "b>", "--screenshot", picture]).stdout).toBe("╔<a&b>\n");
  expect(readFileSync(picture, "utf8")).toContain('fill="#ffff55">╔&lt;a&amp;b&gt;</text>');
  expect(readFileSync(picture, "utf8")).toContain('<rect x="0" y="0" width="54" height="16" fill="#0000aa"/>');
});

test("escape sequences pass in the guest's output, but not in a report or a message", () => {
  const code = `say \`\\e[2J\\xc2\\x9b\`\n${TRIPLE_FAULT.replace("ud2", "ud2 ; \x9b2J")}`;
  const { stdout, stderr, text, report } = reportOf(fileWith(bootSectorSource(code), "a kernel.asm"));
  expect([stdout, report.output]).toEqual(["\x1b[2J\x9b", "\x1b[2J\x9b"]);
  expect(stderr).toMatch(/a kernel\.asm:\d+.*ud2 ; \\x9b2J/s);
  expect(stderr + text).not.toMatch(/[^\P{Cc}\n]/u);
});

test("--trace tells of ports, disks and a BIOS function that is lacking, once and at their lines", () => {
  const source = fileWith(bootSectorSource(`mov ax, 0xee00\nint 0x15\nout 0x80, al\n${TRIPLE_FAULT}`), "k.asm");
  const { stderr } = faultline(["run", source, "--trace", "io,disk", "--trace", "instructions"]);
  expect(stderr).toContain("the BIOS loads 512 bytes to 0x00007c00 from hda, sector 0");
  expect(stderr).toMatch(/^ +0 {2}0x00007c00 {2}mov ax, 0xee00 +at .*k\.asm:\d+/m);
  expect(stderr).toMatch(/BIOS INT 0x15 with AX = 0xee00 is not supported, and fails +at .*k\.asm:\d+/);
  expect(stderr.match(/out 0x0080 <- 0x00/g)).toHaveLength(1);
});

describe("what cannot be used gets one line and status 2", () => {
  test.each<[RegExp, () => string[]]>([
    [/cannot read .*none\.img: there is no such file/, () => [join(scratchFolder(), "none.img")]],
    [/the file is empty/, () => [fileWith("")]],
    [/no-boot-signature/, () => [fileWith(new Uint8Array(512).fill(1))]],
    [/k\.asm:2: error: /, () => [fileWith("nop\nmov ax, nowhere\n", "k.asm")]],
    [/--memory: expected a size/, () => ["--memory", "lots"]],
    [/Unknown argument: memroy/, () => ["--memroy", "4M"]],
    [/cannot write .*r\.json: there is no such file/, () => ["--report", join(scratchFolder(), "none/r.json")]],
    [/this run reads it/, (disk = bootDisk("exit 0")) => [disk, "--screenshot", disk]],
    [/cannot replay .*not JSON/, () => ["--replay", fileWith("{")]],
  ])("%s", (message, args) => {
    const { stdout, stderr, status } = faultline(["run", ...args()]);
    expect(stderr).toMatch(message);
    expect([stdout, stderr.split("\n").length, status]).toEqual(["", 2, 2]);
  });
});

test("source in another language, and an image with no command, get advice", () => {
  const source = fileWith("void main(void) {}\n", "k.c");
  expect(faultline(["run", source])).toMatchObject({ status: 2, stderr: expect.stringContaining("build it first") });
  expect(faultline([source]).stderr).toContain(`"faultline run ${source}"`);
});

describe("the run ends cleanly", () => {
  const chatter = () => bootDisk('again: say "y"\njmp again');

  test("when its reader goes", async () => {
    const { child, shows, ended } = startFaultline(["run", chatter()]);
    await shows(/y/);
    child.stdout.destroy();
    expect(await ended).toMatchObject({ status: 141, stderr: "\nStopped, because standard output was closed.\n" });
  });

  test("on Ctrl-C, with a report", async () => {
    const report = join(scratchFolder(), "report.json");
    const { child, shows, ended } = startFaultline(["run", bootDisk(`say "y"\n${BUSY}`), "--report", report]);
    await shows(/y/);
    child.kill("SIGINT");
    expect(await ended).toMatchObject({ status: 130, stderr: expect.stringContaining("Stopped by SIGINT") });
    expect(JSON.parse(readFileSync(report, "utf8")).outcome).toBe("interrupted");
  });

  test("on Ctrl-C among tests, with how many were done", async () => {
    const { child, shows, ended } = startFaultline([
      "test",
      bootDisk("exit 0"),
      bootDisk(BUSY),
      "--max-instructions=1e12",
    ]);
    await shows(/pass/);
    child.kill("SIGINT");
    expect(await ended).toMatchObject({ status: 130, stderr: "Stopped by SIGINT after 1 of 2 tests.\n" });
  });

  test.runIf(existsSync("/dev/full")).each(["run", "debug"])(
    "when the disk for the output of %s is full",
    (command) => {
      const full = openSync("/dev/full", "w");
      const { stderr, status } = spawnSync(process.execPath, [COMMAND, command, chatter()], {
        stdio: ["ignore", full],
      });
      closeSync(full);
      expect(String(stderr)).toContain("error: cannot write standard output: the disk is full");
      expect(status).toBe(2);
    },
  );
});

describe("disks", () => {
  const FAR_SECTOR = (19 * GiB) / 512;

  function sectorOf(path: string, sector: number) {
    const [file, bytes] = [openSync(path, "r"), Buffer.alloc(512)];
    readSync(file, bytes, 0, 512, sector * 512);
    closeSync(file);
    return bytes;
  }

  test("are never touched without --save-disks", () => {
    const disk = sectorWriter(1, "exit 0");
    expect(faultline(["run", disk]).stdout).toBe("written");
    expect(statSync(disk).size).toBe(512);
  });

  test("keep a write through a kill, far out on a sparse image", async () => {
    const disk = sectorWriter(FAR_SECTOR);
    truncateSync(disk, 20 * GiB);
    const { child, shows, ended } = startFaultline(["run", disk, "--save-disks"]);
    await shows(/written/);
    child.kill("SIGKILL");
    await ended;
    expect(sectorOf(disk, FAR_SECTOR)).toEqual(sectorOf(disk, 0));
  });

  test("that the host cannot write end the run with the cause", () => {
    const disk = sectorWriter(100);
    const limited = ["-c", 'ulimit -f 1; exec "$@"', "sh", process.execPath, COMMAND, "run", disk, "--save-disks"];
    const { stderr, status } = spawnSync("sh", limited, { encoding: "utf8" });
    expect([stderr, status]).toEqual([`error: cannot write ${disk}: the file would be too large\n`, 2]);
  });
});
