import { firstCompilation } from "../translator/dispatcher.ts";
import { loadBuiltin } from "./builtins.ts";

/**
 * Lets translated code tell V8 which of its branches are rare. Call it before any guest runs. The flag is set as late
 * as it can be, because V8 then refuses every code cache that was made without it, Node's own included.
 */
export function enableBranchHints(): void {
  firstCompilation.on(() => loadBuiltin("node:v8").setFlagsFromString("--experimental-wasm-branch-hinting"));
}

/** Call it before a code cache is made. */
export function restoreV8Flags(): void {
  loadBuiltin("node:v8").setFlagsFromString("--no-experimental-wasm-branch-hinting");
}
