// Runs the built command as a user does.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const COMMAND = join(ROOT, "dist/faultline.cjs");

// `make test` has built it already. This is for vitest on its own.
const builtAt = statSync(COMMAND, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const sources = readdirSync(join(ROOT, "emulator"), { recursive: true, encoding: "utf8" });
if (sources.some((file) => statSync(join(ROOT, "emulator", file)).mtimeMs > builtAt)) {
  execFileSync(join(ROOT, "node_modules/.bin/tsx"), ["scripts/build.ts"], { cwd: ROOT });
}

export function guestFile(name: string) {
  return join(ROOT, "test/guests", name);
}

/** A folder that lasts as long as the test. Its name has a space and an accent, as users' folders do. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "faultline é "));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

interface CommandOptions {
  input?: string | Uint8Array;
  cwd?: string;
  env?: NodeJS.ProcessEnv;
}

/** Runs it to its end. Standard input is `input`, and then closed. */
export function faultline(args: readonly string[], options: CommandOptions = {}) {
  const { stdout, stderr, status, error } = spawnSync(process.execPath, [COMMAND, ...args], {
    encoding: "utf8",
    timeout: 100_000,
    killSignal: "SIGKILL",
    maxBuffer: 1 << 28,
    ...options,
  });
  if (error) throw error;
  return { stdout, stderr, status };
}

/** Starts it with standard input open, for a test that talks to it. It is killed when the test ends. */
export function startFaultline(args: readonly string[], options: Omit<CommandOptions, "input"> = {}) {
  const child = spawn(process.execPath, [COMMAND, ...args], options);
  onTestFinished(() => void child.kill("SIGKILL"));
  const seen = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"] as const) {
    child[name].setEncoding("utf8").on("data", (text) => {
      seen[name] += text;
      child.emit("text");
    });
  }
  const ended = new Promise<typeof seen & { status: number | null }>((resolve) => {
    child.on("close", (status) => resolve({ ...seen, status }));
  });
  /** Waits until either stream matches. */
  const shows = (pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(seen.stdout) ?? pattern.exec(seen.stderr);
        if (match) resolve(match);
      };
      child.on("text", look);
      look();
      ended.then(() => reject(new Error(`It ended without ${pattern}:\n${seen.stdout}${seen.stderr}`)));
    });
  return { child, shows, ended };
}
