import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import type { Finding } from "../../emulator/explain/finding.ts";
import { type Guest, type Report, Run } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import type { RunOptions } from "../../emulator/host/options.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";

export const MISTAKES = fileURLToPath(new URL("../guests/mistakes", import.meta.url));

/** Far beyond where any of these guests should end by itself. */
export const SAFETY_LIMIT = 1e9;

/** The rows of a table in the folder of mistakes, less its heading. */
export function rowsOf(name: string): string[][] {
  const lines = readFileSync(join(MISTAKES, name), "utf8").trimEnd().split("\n");
  return lines.slice(1).map((line) => line.split("\t"));
}

/** A Multiboot kernel gets an empty disk to read. */
export function guestOf(options: RunOptions): Guest {
  const guest = loadGuest({ memory: 16 * MiB, ...options });
  const disks = guest.config.kernel ? [mediumOf("empty", new Uint8Array(), MiB)] : guest.config.disks;
  return { ...guest, config: { ...guest.config, disks } };
}

export function mistaken(source: string, define?: string, options: RunOptions = {}): Guest {
  return guestOf({ image: join(MISTAKES, source), define: define ? [define] : [], ...options });
}

export function reportOf(guest: Guest, limit = SAFETY_LIMIT): Report {
  const run = new Run(guest);
  try {
    return run.conclude(run.advance(limit));
  } finally {
    run.dispose();
  }
}

/** The finding must blame a line whose comment says "blame NAME". */
export function expectBlame({ blame }: Finding, name: string): void {
  expect(blame.source).toMatch(new RegExp(`blame ${name}\\b`));
}
