// The file that `faultline` starts. It runs the command's bundle from V8's cache of its compiled code, which saves
// most of the start-up. V8 ignores a cache from another version of itself, and then compiles as usual.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Script } from "node:vm";

/** The build names the bundle by a hash of its text, so a cache can never belong to other code. */
declare const BUNDLE_NAME: string;

const bundle = join(__dirname, BUNDLE_NAME);

function readCache(): Buffer | undefined {
  try {
    return readFileSync(`${bundle}.cache`);
  } catch {
    return undefined;
  }
}

const script = new Script(readFileSync(bundle, "latin1"), { filename: bundle, cachedData: readCache() });
const loaded = { exports: {} as typeof import("./main.ts") };
script.runInThisContext()(loaded, require, bundle);
loaded.exports.main(process.argv.slice(2)).then((status) => process.exit(status));
