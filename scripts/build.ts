// Bundles the command and the library into dist/, so that the package needs nothing else at run time.
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildWeb } from "./build-web.ts";
import { bundle, launchable, metafiles } from "./bundles.ts";
import { libraryDeclarations } from "./declarations.ts";
import { licencesOf } from "./licences.ts";

const DIST = "dist";
/** A command that is starting at this moment may still want the bundle before this one. A package does not. */
const KEEP_OLD_MILLISECONDS = ["pack", "publish"].includes(process.env.npm_command ?? "") ? 0 : 60_000;

/** Renaming means that nobody ever runs half a file. */
function publish(name: string, content: string | Uint8Array, mode = 0o644): void {
  const partial = `${DIST}/${name}.${process.pid}.partial`;
  writeFileSync(partial, content, { mode });
  renameSync(partial, `${DIST}/${name}`);
}

async function buildCommand(): Promise<void> {
  const { name, code, launcher } = await launchable("emulator/cli/main.ts");
  publish(name, code);
  publish("faultline.cjs", launcher, 0o755);
  if (!readdirSync(DIST).some((file) => file.startsWith(`${name}.${process.version}-`))) fillCodeCache();
  for (const old of readdirSync(DIST).filter((file) => file.startsWith("command-") && !file.startsWith(name))) {
    const age = Date.now() - (statSync(`${DIST}/${old}`, { throwIfNoEntry: false })?.mtimeMs ?? 0);
    if (age > KEEP_OLD_MILLISECONDS) rmSync(`${DIST}/${old}`, { force: true });
  }
}

/** A boot disk and a Multiboot kernel take most of the code that starts a run through V8's compiler. */
function fillCodeCache(): void {
  const env = { ...process.env, FAULTLINE_BUILDS_CACHE: "1" };
  for (const args of [["--max-instructions", "1e6"], ["test/guests/workloads/empty.elf"]]) {
    spawnSync(process.execPath, [`${DIST}/faultline.cjs`, "run", ...args], { env, stdio: "ignore" });
  }
}

async function buildLibrary(): Promise<void> {
  publish("index.js", await bundle("emulator/index.ts", { format: "esm" }));
  publish("index.d.ts", libraryDeclarations());
}

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
mkdirSync(DIST, { recursive: true });
// esbuild has printed its errors by the time that it throws.
await Promise.all([buildCommand(), buildLibrary(), buildWeb(DIST, publish)]).catch((error) => {
  if (!("errors" in error)) throw error;
  process.exit(1);
});
publish("licences.txt", licencesOf(metafiles));
