import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { findTests } from "../../emulator/testing/test-file.ts";
import { jsonSchema, SCHEMA_PATH } from "../../scripts/build-schema.ts";
import { inScratch } from "../support/assemble.ts";

const FILE = `memory: 32 MiB
seed: 0x10
tests:
  - &first
    name: café
    memory: 16m
    steps:
      - type: |
          ls
      - wait: 1.0
  - <<: *first
    name: 007
    points: 0.5
`;

function read(content: string | Buffer) {
  return inScratch((folder) => {
    writeFileSync(join(folder, "a.yaml"), content);
    return findTests([join(folder, "a.yaml")]).map(({ file, folder, ...test }) => test);
  });
}

test("a test's options override the file's, and text stays as it was written", () => {
  const [first, second] = read(FILE);
  expect(first).toMatchObject({ name: "café", line: 5, points: 1, options: { memory: 16 << 20, seed: 16 } });
  expect(first.steps).toEqual([
    { line: 8, type: { text: "ls\n" } },
    { line: 10, wait: { text: "1.0" } },
  ]);
  expect(second).toMatchObject({ name: "007", points: 0.5, options: first.options });
});

test.each([
  ["a byte-order mark and CR LF", Buffer.from(`\ufeff${FILE.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", Buffer.from(`\ufeff${FILE}`, "utf16le")],
  ["big-endian UTF-16", Buffer.from(`\ufeff${FILE}`, "utf16le").swap16()],
])("a file may have %s", (_, bytes) => {
  expect(read(bytes)).toEqual(read(FILE));
});

test.each([
  ["imgae: a\ntests: []", 'a.yaml:1: imgae: there is no such key here; did you mean "image"?'],
  ["tests:\n- expect:\n    exit_code: 0", 'a.yaml:3: exit_code: there is no such key here; did you mean "exit-code"?'],
  ["tests:\n- expect:\n    registers: { exa: 1 }", /a.yaml:3: exa: .* did you mean "e\w\w"/],
  ["tests:\n- expect:\n    outcome: tripple-fault", 'did you mean "triple-fault"?'],
  ["tests:\n- name: a\n- expect:\n    exit-code: zero", "a.yaml:4: exit-code: expected a whole number"],
  ["tests:\n- expect:\n    output: hello", 'a.yaml:3: output: expected keys and values, such as "contains: …"'],
  ["tests:\n- expect:\n    output: { lacks: [] }", "a.yaml:3: lacks: this list is empty"],
  ["tests:\n- expect:\n    output: { matches: ( }", "a.yaml:3: matches: Invalid regular expression"],
  ["tests:\n- expect:\n  exit-code: 0", "a.yaml:2: expect: expected keys and values"],
  ["tests:\n- steps:\n  - wait: # prompt", 'a.yaml:3: wait: expected text, but got nothing; text that starts with "#"'],
  ["tests:\n- steps:\n  - wait: a\n    type: b", '"wait" and "type" cannot stand together'],
  ["tests:\n- memory: [1]", "a.yaml:2: memory: expected one value, but got a list"],
  ["tests:\n- memory: lots", "a.yaml:2: memory: expected a size"],
  ["tests:\n- name: a\n  name: b", "a.yaml:3: this is not valid YAML: duplicated mapping key"],
  ["seed: 1\nmemory:\u00a064M\ntests: []", "a.yaml:2: this line has a no-break space"],
  ["tests: []\n---\ntests: []", "several YAML documents"],
  ["version: 2\ntests: []", "a.yaml:1: version: this Faultline reads version 1"],
  ["", "a.yaml:1: expected keys and values"],
])("%j is refused", (text, message) => {
  expect(() => read(text)).toThrow(message);
});

test("text in a legacy code page is refused, unless it is in a comment", () => {
  expect(() => read(Buffer.from(FILE, "latin1"))).toThrow("a.yaml:5: this text is neither UTF-8 nor UTF-16");
  expect(read(Buffer.from("# café\ntests: [{ name: a }]", "latin1"))).toHaveLength(1);
});

test("aliases cannot blow a file up", () => {
  const levels = Array.from(
    { length: 9 },
    (_, level) => `a${level + 1}: &a${level + 1} [${Array(9).fill(`*a${level}`)}]`,
  );
  expect(() => read(`a0: &a0 x\n${levels.join("\n")}`)).toThrow("its aliases make the file too large");
});

test("a search finds test files in order, and leaves dependencies and hidden folders alone", () => {
  inScratch((folder) => {
    for (const path of [
      "b/2.faultline.yml",
      "a/1.faultline.yaml",
      "a/other.yaml",
      "node_modules/3.faultline.yaml",
      ".git/4.faultline.yaml",
    ]) {
      mkdirSync(join(folder, path, ".."), { recursive: true });
      writeFileSync(join(folder, path), "disk: d.img\ntests: [{}]");
    }
    const tests = findTests([folder]);
    expect(tests.map(({ file }) => basename(file))).toEqual(["1.faultline.yaml", "2.faultline.yml"]);
    expect(tests[0].options.disk).toEqual([join(folder, "a/d.img")]);
  });
});

test("the published JSON Schema is up to date: run scripts/build-schema.ts", () => {
  expect(JSON.parse(readFileSync(SCHEMA_PATH, "utf8"))).toEqual(jsonSchema());
});
