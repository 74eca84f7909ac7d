// The licences of the packages that end up in a bundle, which ask to be passed on with it.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Metafile } from "esbuild";

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const RULE = "-".repeat(80);

/** Faultline's own comes first. Throws if a bundled package has no licence file. */
export function licencesOf(metafiles: readonly Metafile[]): string {
  const inputs = metafiles.flatMap((metafile) => Object.keys(metafile.inputs));
  const folders = new Set(inputs.flatMap((input) => PACKAGE_FOLDER.exec(input) ?? []));
  const notices = new Set([...folders].map(noticeOf).sort());
  return ["This folder holds code from the packages below.\n", noticeOf("."), ...notices].join("\n");
}

function noticeOf(folder: string): string {
  const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  if (!file) throw new Error(`${name} is bundled, but has no licence file`);
  return `${RULE}\n${name} ${version}\n${RULE}\n\n${readFileSync(join(folder, file), "utf8").trim()}\n`;
}
