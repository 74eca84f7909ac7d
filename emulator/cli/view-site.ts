// The files of `faultline view`: the page, and a guest published beside it. They are served, or written to a folder.
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { InputError } from "../common/errors.ts";
import { MiB } from "../common/sizes.ts";
import type { Medium } from "../devices/wiring.ts";
import type { Guest } from "../explain/run.ts";
import { readRegularFile, tryTo } from "../host/files.ts";
import { mediumOf } from "../machine/set-up.ts";
import { Symbols } from "../symbols/symbols.ts";
import { MANIFEST_NAME, MANIFEST_VERSION, type Manifest, type PublishedFile, type Stops } from "../web/manifest.ts";

/** By URL, relative to the page. */
export type Files = ReadonlyMap<string, Medium>;

const PAGE_FILES = ["index.html", "page.js", "worker.js", "style.css", "icon.svg", "licences.txt"];
export const GUEST_FOLDER = "guest";
const LARGEST_PAGE_FILE = 16 * MiB;
const CHUNK_SIZE = MiB;

export function pageFiles(folder: string): Files {
  if (!existsSync(folder)) throw new InputError('the page has not been built; run "make build"');
  return new Map(
    PAGE_FILES.map((name) => [name, mediumOf(name, readRegularFile(join(folder, name), LARGEST_PAGE_FILE))]),
  );
}

/** The manifest, and the files that it names. They are numbered, so no name of the user's becomes a URL or a path. */
export function guestFiles(guest: Guest, stops: Stops = {}): Files {
  const files = new Map<string, Medium>();
  const add = (medium: Medium): PublishedFile => {
    const url = `${GUEST_FOLDER}/${files.size}.bin`;
    files.set(url, medium);
    return { name: medium.name, url, size: medium.size };
  };
  const addBytes = (name: string, bytes: Uint8Array): PublishedFile => add(mediumOf(name, bytes));
  const { kernel, disks = [], floppy, cdrom, bios, modules = [], ...settings } = guest.config;
  const manifest: Manifest = {
    version: MANIFEST_VERSION,
    settings,
    kernel: kernel && add(kernel),
    disks: disks.map((disk) => (disk ? add(disk) : null)),
    floppy: floppy && add(floppy),
    cdrom: cdrom && add(cdrom),
    bios: bios && addBytes("BIOS", bios),
    modules: modules.map(({ name, bytes }) => addBytes(name, bytes)),
    symbols: (guest.symbols ?? []).map(({ name, bytes, image, ...rest }) => ({
      ...rest,
      file: addBytes(name, bytes),
      image: image && addBytes(name, image),
    })),
    sources: sourcesOf(guest).map(([path, text]) => addBytes(path, Buffer.from(text))),
    inputs: guest.inputs ?? [],
    disabledFindings: guest.disabledFindings ?? [],
    panics: guest.panics,
    stops,
  };
  // JSON has no Infinity, which is how often a bad sector fails.
  const text = JSON.stringify(manifest, (_, value) => (value === Infinity ? Number.MAX_SAFE_INTEGER : value), 1);
  return files.set(MANIFEST_NAME, mediumOf(MANIFEST_NAME, Buffer.from(text)));
}

/** Replaces an earlier export, and refuses a folder that holds anything else. */
export function writeSite(folder: string, files: Files): void {
  tryTo("write", folder, () => {
    if (existsSync(folder) && readdirSync(folder).length > 0 && !existsSync(join(folder, MANIFEST_NAME))) {
      throw new Error("it holds other files; name a new or empty folder");
    }
    const guestFolder = join(folder, GUEST_FOLDER);
    for (const name of existsSync(guestFolder) ? readdirSync(guestFolder) : []) {
      if (/^\d+\.bin$/.test(name)) rmSync(join(guestFolder, name));
    }
    for (const [url, medium] of files) writeMedium(join(folder, url), medium);
  });
}

/** The bytes from `start` up to `end`, in pieces, since a disk may be larger than memory. */
export function* chunksOf(medium: Medium, start = 0, end = medium.size): Generator<Uint8Array> {
  for (let at = start; at < end; at += CHUNK_SIZE) yield medium.read(at, Math.min(CHUNK_SIZE, end - at));
}

function writeMedium(path: string, medium: Medium): void {
  mkdirSync(dirname(path), { recursive: true });
  const file = openSync(path, "w");
  try {
    for (const chunk of chunksOf(medium)) writeFileSync(file, chunk);
  } finally {
    closeSync(file);
  }
}

/** The files that the symbols accept as their sources, each with the path under which it was found. */
function sourcesOf({ symbols: inputs, readSource }: Guest): [path: string, text: string][] {
  const symbols = new Symbols(inputs, readSource);
  return symbols.files().flatMap((file) => {
    const source = symbols.source(file);
    return source?.foundAt === undefined ? [] : [[source.foundAt, source.lines.join("\n")]];
  });
}
