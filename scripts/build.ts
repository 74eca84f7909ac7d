// Bundles the command and the library into dist/, so that the package needs nothing else at run time.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { type BuildOptions, build, type Metafile } from "esbuild";
import { buildWeb } from "./build-web.ts";
import { libraryDeclarations } from "./declarations.ts";
import { licencesOf } from "./licences.ts";

const DIST = "dist";
/** A command that is starting at this moment may still want the bundle before this one. A package does not. */
const KEEP_OLD_MILLISECONDS = ["pack", "publish"].includes(process.env.npm_command ?? "") ? 0 : 60_000;

/** What went into each bundle. */
const metafiles: Metafile[] = [];

async function bundle(entry: string, options: BuildOptions): Promise<string> {
  const common: BuildOptions = { bundle: true, platform: "node", target: "node20", logLevel: "warning" };
  const result = await build({ entryPoints: [entry], ...common, ...options, write: false, metafile: true });
  metafiles.push(result.metafile);
  return result.outputFiles[0].text;
}

/** Renaming means that nobody ever runs half a file. */
function publish(name: string, content: string | Uint8Array, mode = 0o644): void {
  const partial = `${DIST}/${name}.${process.pid}.partial`;
  writeFileSync(partial, content, { mode });
  renameSync(partial, `${DIST}/${name}`);
}

/** The bundle is one function, which the launcher compiles with a code cache and calls. */
async function buildCommand(): Promise<void> {
  const code = await bundle("emulator/cli/main.ts", {
    format: "cjs",
    banner: {
      js: `(function (module, require, __filename) {"use strict";
const importMetaUrl = require("node:url").pathToFileURL(__filename).href;`,
    },
    footer: { js: "})" },
    define: { "import.meta.url": "importMetaUrl" },
    // Less text is quicker to load. The names stay, for the stack trace of a fault in Faultline itself.
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    // The launcher's script cannot use import(), so this turns each into a require.
    supported: { "dynamic-import": false },
  });
  // Latin-1 is the quickest to read, so whatever else is left in regular expressions and comments is escaped.
  const ascii = code.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
  const name = `command-${createHash("sha256").update(ascii).digest("hex").slice(0, 12)}.js`;
  publish(name, ascii);
  const launcher = await bundle("emulator/cli/launcher.ts", {
    format: "cjs",
    banner: { js: "#!/usr/bin/env node" },
    define: { BUNDLE_NAME: JSON.stringify(name) },
  });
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
