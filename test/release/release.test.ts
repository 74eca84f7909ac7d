// What was written for a release, or by it, keeps working. Each release has a folder, whose files never change.
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { faultline, ROOT, scratchFolder } from "../support/command.ts";

const RELEASE = join(ROOT, "test/release/d934352");

function read(name: string, folder = RELEASE) {
  return readFileSync(join(folder, name), "utf8");
}

function copy() {
  const folder = scratchFolder();
  cpSync(RELEASE, folder, { recursive: true });
  return folder;
}

/** Reports may gain fields, and their wording may improve. */
function facts(json: string) {
  const free = ["milliseconds", "message", "details", "help", "summary", "text", "notes", "explanation"];
  return JSON.parse(json, (key, value) => (free.includes(key) ? typeof value : value));
}

const commands = read("commands.jsonl")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));

test.each(commands.map((command) => [command.args.join(" "), command]))(
  "faultline %s gives the same status, output, outcome and count",
  (_, { args, input = "", status, stdout, outcome, instructions }) => {
    const cwd = copy();
    expect(faultline(args, { cwd, input })).toMatchObject(stdout === undefined ? { status } : { status, stdout });
    if (outcome) expect(JSON.parse(read("report.json", cwd))).toMatchObject({ outcome, instructions });
  },
);

test.each(Object.entries<string>(JSON.parse(read("options.json"))))("%s has all its options", (command, options) => {
  const words = faultline([command, "--help"]).stdout.split(/[\s,]+/);
  expect(words).toEqual(expect.arrayContaining(options.split(" ")));
});

test.each(["CRASH", "STRAY"])("the report of a %s has all its fields", (define) => {
  const cwd = copy();
  faultline(["run", "guest.asm", "-D", define, "--report", "new.json"], { cwd });
  expect(facts(read("new.json", cwd))).toMatchObject(facts(read(`${define.toLowerCase()}.json`)));
});

test("a test file, with its golden file and its disk, gives the same report", () => {
  const { stdout, status } = faultline(["test", "--reporter", "json"], { cwd: copy() });
  expect(facts(stdout)).toMatchObject(facts(read("tests.json")));
  expect(status).toBe(1);
});

test("a program sees the same through the library", () => {
  const library = pathToFileURL(join(ROOT, "dist/index.js")).href;
  const seen = execFileSync(process.execPath, ["program.mjs", library], { cwd: copy(), encoding: "utf8" });
  expect(facts(seen)).toMatchObject(facts(read("program.json")));
});
