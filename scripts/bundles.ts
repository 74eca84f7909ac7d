// Bundling with esbuild, for the package and for the benchmark.
import { createHash } from "node:crypto";
import { type BuildOptions, build, type Metafile } from "esbuild";
import { packageFile } from "../emulator/host/package.ts";

interface Launchable {
  /** The launcher looks for the code beside itself, under this name. */
  readonly name: string;
  readonly code: string;
  readonly launcher: string;
}

/** What went into each bundle. */
export const metafiles: Metafile[] = [];

export async function bundle(entry: string, options: BuildOptions): Promise<string> {
  const common: BuildOptions = { bundle: true, platform: "node", target: "node20", logLevel: "warning" };
  const result = await build({
    entryPoints: [packageFile(entry)],
    ...common,
    ...options,
    write: false,
    metafile: true,
  });
  metafiles.push(result.metafile);
  return result.outputFiles[0].text;
}

/** The bundle is one function, which the launcher compiles with a code cache and calls. */
export async function launchable(entry: string): Promise<Launchable> {
  const code = await bundle(entry, {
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
  const launcher = await bundle("emulator/cli/launcher.ts", {
    format: "cjs",
    banner: { js: "#!/usr/bin/env node" },
    define: { BUNDLE_NAME: JSON.stringify(name) },
  });
  return { name, code: ascii, launcher };
}
