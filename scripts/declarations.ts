// The library's declarations. emulator/index.ts names no type from another file, so they are a single file too.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export function libraryDeclarations(): string {
  const folder = mkdtempSync(join(tmpdir(), "faultline-"));
  try {
    const flags = [
      "--ignoreConfig",
      "--declaration",
      "--emitDeclarationOnly",
      "--noCheck",
      "--noResolve",
      "--lib",
      "es5",
    ];
    const command = ["node_modules/typescript/bin/tsc", ...flags, "--outDir", folder, "emulator/index.ts"];
    execFileSync(process.execPath, command, { stdio: "inherit" });
    return readFileSync(join(folder, "index.d.ts"), "utf8");
  } finally {
    rmSync(folder, { recursive: true });
  }
}
