// The file that `faultline` starts. It runs the command's bundle from V8's cache of its compiled code, which saves
// most of the start-up. The first run on each version of Node makes that cache, if the folder can be written.
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";

/** The build names the bundle by a hash of its text, so a cache can never belong to other code. */
declare const BUNDLE_NAME: string;

const bundle = join(__dirname, BUNDLE_NAME);
const cache = `${bundle}.${process.version}-${process.arch}.cache`;

function readCache(): Buffer | undefined {
  try {
    return readFileSync(cache);
  } catch {
    return undefined;
  }
}

/** It holds every function that has run. Renaming means that nobody ever reads half of it. */
function writeCache(script: Script): void {
  const partial = `${cache}.${process.pid}.partial`;
  try {
    writeFileSync(partial, script.createCachedData());
    renameSync(partial, cache);
  } catch {
    if (existsSync(partial)) rmSync(partial);
  }
}

const args = process.argv.slice(2);
const cachedData = readCache();
const script = new Script(readFileSync(bundle, "latin1"), { filename: bundle, cachedData });
const loaded = { exports: {} as typeof import("./main.ts") };
script.runInThisContext()(loaded, require, bundle);
loaded.exports.main(args).then((status) => {
  // The build makes the cache from several runs, each of which adds to it.
  if (process.env.FAULTLINE_BUILDS_CACHE || (!cachedData && args[0] === "run" && status === 0)) {
    loaded.exports.restoreV8Flags();
    writeCache(script);
  }
  process.exit(status);
});
