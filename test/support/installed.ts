// The package as a user gets it: packed, and installed outside the checkout.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { ROOT } from "./command.ts";

export interface Installation {
  /** A project that depends on the package. */
  folder: string;
  /** Its `faultline` command. */
  bin: string;
}

const folders: string[] = [];
let packed: Installation | undefined;

afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

function newFolder() {
  folders.push(mkdtempSync(join(tmpdir(), "faultline-user-")));
  return folders[folders.length - 1];
}

function npm(cwd: string, ...args: string[]) {
  return execFileSync("npm", [...args, "--no-audit", "--no-fund", "--loglevel=error"], { cwd, encoding: "utf8" });
}

/** `source` is anything that `npm install` takes. */
export function installFrom(source: string): Installation {
  const folder = newFolder();
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  npm(folder, "install", source);
  return { folder, bin: join(folder, "node_modules/.bin/faultline") };
}

/** What `npm pack` makes, installed once for each test file. */
export function installedPackage(): Installation {
  if (packed) return packed;
  const folder = newFolder();
  const tarball = npm(ROOT, "pack", "--pack-destination", folder).trim().split("\n").at(-1) ?? "";
  packed = installFrom(join(folder, tarball));
  return packed;
}
