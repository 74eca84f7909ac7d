// The package as a user gets it: packed, and installed outside the checkout.
import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll } from "vitest";
import { ROOT } from "./command.ts";

interface Installation {
  /** A project that depends on the package. */
  folder: string;
  /** Its `faultline` command. */
  bin: string;
}

const QUIET = ["--no-audit", "--no-fund", "--loglevel=error"];

const folders: string[] = [];
let packed: Installation | undefined;

afterAll(() => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

function newFolder() {
  folders.push(mkdtempSync(join(tmpdir(), "faultline-user-")));
  return folders[folders.length - 1];
}

function newProject(): Installation {
  const folder = newFolder();
  writeFileSync(join(folder, "package.json"), JSON.stringify({ private: true, type: "module" }));
  return { folder, bin: join(folder, "node_modules/.bin/faultline") };
}

/** What `npm pack` makes, installed once for each test file. */
export function installedPackage(): Installation {
  if (packed) return packed;
  const project = newProject();
  const npm = (cwd: string, ...args: string[]) => execFileSync("npm", [...args, ...QUIET], { cwd, encoding: "utf8" });
  const tarball = npm(ROOT, "pack", "--pack-destination", project.folder).trim().split("\n").at(-1);
  npm(project.folder, "install", `./${tarball}`);
  packed = project;
  return packed;
}

/** What has been committed, which npm has to build for itself. */
export async function installedFromGit(): Promise<Installation> {
  const project = newProject();
  const url = `git+${pathToFileURL(ROOT).href.replace(/\/$/, "")}`;
  await promisify(execFile)("npm", ["install", url, ...QUIET], { cwd: project.folder });
  return project;
}
