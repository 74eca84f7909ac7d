import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { assemble } from "../../emulator/host/nasm.ts";
import { Symbols } from "../../emulator/symbols/symbols.ts";
import { inScratch } from "../support/assemble.ts";

export function inProject(files, work) {
  return inScratch((folder) => {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
    return work(folder);
  });
}

/** The image, listing and map that a user gets from NASM for `source`. */
export function listed(folder, source, ...options) {
  return inScratch((output) => {
    const path = (name) => join(output, name);
    const files = ["-o", path("out.bin"), "-l", path("out.lst"), "--before", `[map all ${path("out.map")}]`];
    execFileSync("nasm", [...options, ...files, source], { cwd: folder, stdio: "pipe" });
    const input = (name) => ({ name, bytes: new Uint8Array(readFileSync(path(name))) });
    return { image: input("out.bin").bytes, listing: input("out.lst"), map: input("out.map") };
  });
}

/** One program's symbols by each way that they can arrive. */
export function everyWay(folder, source, defines = []) {
  const { image, listing, map } = listed(
    folder,
    source,
    `-I${dirname(source)}/`,
    ...defines.map((name) => `-D${name}`),
  );
  const ways = {
    "assembled here": new Symbols(assemble(join(folder, source), defines).symbols),
    "listing and map": new Symbols([listing, map]),
    "listing alone": new Symbols([{ ...listing, source }]),
  };
  return { image, listing, map, ways };
}

/** `file:line` at an address, without folders. */
export function place(symbols, address) {
  const found = symbols.lineAt(address);
  return found && `${found.file.split("/").at(-1)}:${found.line}`;
}
