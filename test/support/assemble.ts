import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** Runs `work` in a temporary folder, and removes the folder afterwards. */
export function inScratch<T>(work: (folder: string) => T): T {
  const folder = mkdtempSync(join(tmpdir(), "faultline-"));
  try {
    return work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Assembles a NASM file. Its includes are found beside it. */
export function assembleFile(path: string, ...options: string[]): Uint8Array {
  return inScratch((folder) => {
    const output = join(folder, "guest.bin");
    execFileSync("nasm", [`-I${dirname(path)}/`, ...options, "-o", output, path], { stdio: "pipe" });
    return new Uint8Array(readFileSync(output));
  });
}

/** Assembles NASM source text. */
export function assemble(source: string, ...options: string[]): Uint8Array {
  return inScratch((folder) => {
    writeFileSync(join(folder, "guest.asm"), source);
    return assembleFile(join(folder, "guest.asm"), ...options);
  });
}
