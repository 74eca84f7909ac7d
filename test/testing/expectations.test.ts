import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { inScratch } from "../support/assemble.ts";
import { FIRST_KERNEL, MISTAKES, run, runIn, shell } from "./support.ts";

const KERNEL = `image: ${JSON.stringify(FIRST_KERNEL)}\n`;
const typing = (command: string) => `${shell()}steps: [{ type: "${command}\\n" }]\n`;

describe("success is explicit", () => {
  test.each([
    ["e", "{}", undefined],
    ["x", "{}", "the guest exited with value 3"],
    ["x", "{ output: { contains: ready } }", "the guest exited with value 3"],
    ["x", "{ exit-code: 0x3 }", undefined],
    ["e", "{ exit-code: 3 }", "expected exit value 3, but the guest exited with value 0"],
    ["c", "{ output: { contains: ready } }", "the guest crashed with a triple fault"],
    ["c", "{ outcome: triple-fault }", undefined],
    ["h", "{ output: { contains: ready } }", undefined],
    ["h", "{ outcome: [exit, power-off] }", "expected the outcome exit or power-off, but the guest came to rest"],
    ["?", "{ output: { contains: ready } }", "the guest reached the limit of 50,000 instructions"],
    ["?", "{ outcome: limit }", undefined],
  ])("command %s with %s", (command, expectations, failure) => {
    const { messages } = run(`${typing(command)}max-instructions: 5e4\nexpect: ${expectations}`);
    expect(messages).toEqual(failure ? [expect.stringContaining(failure)] : []);
  });

  test.each(["", "expect: {}", "expect: { output: {} }"])("with no steps and %j, only exit value 0 passes", (empty) => {
    inScratch((folder) => {
      writeFileSync(join(folder, "halts.asm"), "cli\nhlt\ntimes 510 - ($ - $$) db 0\ndw 0xaa55\n");
      expect(runIn(folder, `image: halts.asm\n${empty}`).messages[0]).toContain("expected exit value 0");
    });
  });

  test("a timeout is a limit", () => {
    expect(run(`${shell()}timeout: 1e-9`).messages[0]).toContain("reached the timeout");
  });
});

test.each([
  ["output: { contains: [Paging, Done], lacks: outside, matches: '^Done$' }", []],
  ["output: { contains: 0x10 }", ['the output does not contain "0x10"']],
  ["output: { lacks: Done }", ['the output contains "Done", and should not']],
  ["output: { matches: ^one }", ["the output does not match /^one/"]],
  ["screen: { contains: Done }", ['the screen does not contain "Done"']],
  ["registers: { cr2: HEAP, cr3: directory, cs: 8, al: 0, cr0: { mask: 0x80000000, equals: 0x80000000 } }", []],
  ["registers: { cr3: directory + 4096 }", ["cr3 is 0x00101000, not 0x00102000 (directory + 4096)"]],
  ["registers: { al: 256 }", ["al is 0x00, not 0x100"]],
  ["memory: [{ at: HEAP, words: [42, 0, 43] }, { physical: 0x200004, bytes: 43 }, { at: done_text, text: Done }]", []],
  ["memory: { at: gdt+8, bytes: [-1, -1, 0] }", []],
  ["memory: { at: HEAP+4, dwords: 42 }", ["memory at HEAP+4 holds 0x0000002b, not 0x0000002a"]],
  ["memory: { at: 0, bytes: 0 }", ["cannot read 0x00000000: its page is not mapped"]],
  ["pages: { at: 0x400123, physical: 0x200000, accessed: true, dirty: true, large: false, global: false }", []],
  [
    "pages: { at: 0x300000, accessed: true, user: true }",
    ['the page at 0x00300000 has "user: false" and has "accessed: false"'],
  ],
  ["pages: { at: HEAP, physical: 0x201000 }", ["the page at HEAP maps to 0x00200000, not 0x00201000"]],
  ["pages: { at: 0, user: false }", ["the page at 0x00000000 is not present"]],
  ["exceptions: { 14: { at-least: 1 }, 13: 0 }", []],
  ["exceptions: { 14: 0 }", ["exception 14 (#PF) was raised once; expected 0"]],
  ["instructions: 100_000", []],
  ["instructions: 6000", [expect.stringContaining("over its budget of 6,000")]],
  ["findings: { lacks: any }", []],
  ["findings: { contains: stale-tlb }", ["the finding stale-tlb was expected, and not made"]],
])("%s", (expectation, failures) => {
  expect(run(`${KERNEL}expect: { ${expectation} }`).messages).toEqual(failures);
});

test("a test can expect or forbid a finding, and its failure comes with the explanation", () => {
  const guest = `image: ${JSON.stringify(MISTAKES)}\ndefine: KERNEL_NOT_MAPPED\n`;
  const crash = (findings: string) => run(`${guest}expect: { outcome: triple-fault, findings: { ${findings} } }`);
  expect(crash("contains: code-unmapped, lacks: any").messages).toEqual([]);
  expect(crash("lacks: code-unmapped")).toMatchObject({
    messages: ["the finding code-unmapped is forbidden"],
    findings: [{ id: "code-unmapped", level: "error" }],
    story: { kind: "triple-fault" },
  });
});

describe("a golden file", () => {
  const TEXT = "ready\n$ e\n";
  const golden = `${typing("e")}expect: { output: { golden: out/e.txt } }`;

  test.each([
    ["LF", Buffer.from(TEXT)],
    ["CR LF and a byte-order mark", Buffer.from(`\ufeff${TEXT.replaceAll("\n", "\r\n")}`)],
    ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
    ["no last line end", Buffer.from(TEXT.trimEnd())],
  ])("may have %s", (_, bytes) => {
    inScratch((folder) => {
      writeFileSync(join(folder, "e.txt"), bytes);
      expect(runIn(folder, golden.replace("out/", "")).messages).toEqual([]);
    });
  });

  test("is written only by --update, keeps its line ends, and is shown as a diff", () => {
    inScratch((folder) => {
      const path = join(folder, "out/e.txt");
      expect(runIn(folder, golden).messages).toEqual(["there is no golden file out/e.txt; --update writes it"]);
      expect(runIn(folder, golden, { updates: true }).messages).toEqual([]);
      expect(readFileSync(path, "utf8")).toBe(TEXT);
      writeFileSync(path, "ready\r\n$ e \r\n");
      expect(runIn(folder, golden).failures[0].details).toEqual(["@@ line 1", "  ready", "- $ e·", "+ $ e"]);
      runIn(folder, golden, { updates: true });
      expect(readFileSync(path, "utf8")).toBe("ready\r\n$ e\r\n");
    });
  });

  test("is not written from a run that crashed", () => {
    inScratch((folder) => {
      expect(runIn(folder, golden.replace('"e', '"c'), { updates: true }).messages).toHaveLength(1);
      expect(existsSync(join(folder, "out"))).toBe(false);
    });
  });
});
