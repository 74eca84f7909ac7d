import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { assembleFile, inScratch } from "../support/assemble.ts";
import { COMMAND_LINE_TAG, DISK_SIZE, KERNEL, prebuiltImage } from "./sample.ts";

const REBUILD = "kernel/prebuilt is out of date: run `npx tsx scripts/build-kernel.ts`";

function read(path: string) {
  return readFileSync(join(KERNEL, path), "utf8");
}

/** A map's labels and constants. Those that macros make are left out: each NASM numbers them in its own way. */
function symbolsOf(map: string) {
  const rows = map.matchAll(/^(?: *[0-9A-F]+)? *\b([0-9A-F]+) {2}([A-Za-z_][\w.]*)$/gm);
  return Object.fromEntries([...rows].map(([, value, name]) => [name, Number.parseInt(value, 16)]));
}

describe("the prebuilt sample kernel", () => {
  const symbols = symbolsOf(read("prebuilt/sample.map"));

  test("is what its source assembles to, with the same symbols", () => {
    inScratch((folder) => {
      const map = join(folder, "map");
      const image = assembleFile(join(KERNEL, "sample.asm"), "--before", `[map all ${map}]`);
      expect(prebuiltImage().equals(image), REBUILD).toBe(true);
      expect(symbols, REBUILD).toEqual(symbolsOf(readFileSync(map, "utf8")));
      expect(symbols.kernel_main).toBeGreaterThan(0xc000_0000);
    });
  });

  test("has a listing with every label on its present line", () => {
    const listed = new Set([...read("prebuilt/sample.lst").matchAll(/^ *(\d+) .*?<1> (\w+):/gm)].map(lineAndLabel));
    const files = readdirSync(KERNEL, { recursive: true, encoding: "utf8" }).filter((file) => /\/.*\.asm$/.test(file));
    const labels = files.flatMap((file) =>
      read(file)
        .split("\n")
        .flatMap((line, index) => /^\w+(?=:)/.exec(line)?.map((label) => `${index + 1} ${label}`) ?? []),
    );
    expect(labels.length).toBeGreaterThan(100);
    expect(
      labels.filter((label) => !listed.has(label)),
      REBUILD,
    ).toEqual([]);
  });

  test("has the command line's tag in sector 1, and nothing after it for four sectors", () => {
    expect(prebuiltImage().toString("latin1", 512, 5 * 512)).toBe(COMMAND_LINE_TAG.padEnd(4 * 512, "\0"));
  });

  test("leaves room for its swap space on the padded disk", () => {
    expect(prebuiltImage().length + symbols.SWAP_SLOTS * symbols.PAGE_SIZE).toBeLessThanOrEqual(DISK_SIZE);
  });
});

function lineAndLabel([, line, label]: RegExpMatchArray) {
  return `${line} ${label}`;
}
