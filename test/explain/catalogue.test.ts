import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import type { ImageErrorId } from "../../emulator/boot/image-error.ts";
import { FINDING_IDS } from "../../emulator/explain/finding.ts";
import { rowsOf } from "./support.ts";

const IMAGE_ERRORS: Record<ImageErrorId, true> = {
  "no-boot-signature": true,
  "elf-64-bit": true,
  "multiboot-missing": true,
  "multiboot-misaligned": true,
  "multiboot-too-far": true,
  "multiboot-checksum": true,
};

test("docs/findings.md describes every finding once, and no others", () => {
  const page = readFileSync(new URL("../../docs/findings.md", import.meta.url), "utf8");
  const described = [...page.matchAll(/^\| `([a-z0-9-]+)` +\|/gm)].map(([, id]) => id);
  expect(described.sort()).toEqual([...FINDING_IDS, ...Object.keys(IMAGE_ERRORS)].sort());
});

test("every finding has a guest that makes the mistake", () => {
  const tried = ["cases.tsv", "loader.tsv", "multiboot.tsv", "c/cases.tsv"].flatMap(rowsOf).map(([, id]) => id);
  expect(FINDING_IDS.filter((id) => !tried.includes(id))).toEqual([]);
});
