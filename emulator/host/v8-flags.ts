import { setFlagsFromString } from "node:v8";

/**
 * Lets translated code tell V8 which of its branches are rare. Call it before any WebAssembly is compiled, but after
 * the command's own code is: V8 refuses a code cache that was made under other flags.
 */
export function enableBranchHints(): void {
  setFlagsFromString("--experimental-wasm-branch-hinting");
}
