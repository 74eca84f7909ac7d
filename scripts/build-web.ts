// Builds the page of `faultline view`, with the sample kernel beside it, as a folder that any web server can host.
import { mkdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { type Files, GUEST_FOLDER, guestFiles } from "../emulator/cli/view-site.ts";
import { loadGuest } from "../emulator/host/guest.ts";
import { licencesOf } from "./licences.ts";

const WEB = fileURLToPath(new URL("../emulator/web/", import.meta.url));
const COPIED = ["index.html", "icon.svg"];

/** `publish` writes a file under `dist`. */
export async function buildWeb(dist: string, publish: (name: string, content: Uint8Array) => void): Promise<void> {
  const { outputFiles, metafile } = await build({
    entryPoints: { page: `${WEB}page/main.tsx`, style: `${WEB}page/style.css`, worker: `${WEB}worker/main.ts` },
    outdir: dist,
    bundle: true,
    minify: true,
    target: "es2023",
    logLevel: "warning",
    write: false,
    metafile: true,
  });
  mkdirSync(`${dist}/web/${GUEST_FOLDER}`, { recursive: true });
  for (const { path, contents } of outputFiles) publish(`web/${basename(path)}`, contents);
  publish("web/licences.txt", Buffer.from(licencesOf([metafile])));
  for (const name of COPIED) publish(`web/${name}`, readFileSync(`${WEB}page/${name}`));
  for (const [url, file] of sampleFiles()) publish(`web/${url}`, file.read(0, file.size));
}

/** The listing holds the sample's source, so no path of the computer that built it has to be published. */
function sampleFiles(): Files {
  const { config, symbols = [] } = loadGuest({});
  return guestFiles({ config, symbols: symbols.map((input) => ({ ...input, name: basename(input.name) })) });
}
