// Assembles the sample kernel into kernel/prebuilt/, and pads the image to a whole disk in build/sample.img.
import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, truncateSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { SAMPLE_DISK_SIZE } from "../emulator/machine/set-up.ts";

const PREBUILT = "kernel/prebuilt";
const STAGING = "build/kernel";
const DISK = "build/sample.img";

/** Returns whether NASM is there. Ends the script if it rejects the source. */
function assemble(): boolean {
  const outputs = ["-o", `${STAGING}/sample.img`, "-l", `${STAGING}/sample.lst`];
  const map = ["--before", `[map all ${STAGING}/sample.map]`];
  const { error, status } = spawnSync("nasm", ["-f", "bin", "-I", "kernel/", ...outputs, ...map, "kernel/sample.asm"], {
    stdio: "inherit",
  });
  if (error && "code" in error && error.code === "ENOENT") return false;
  if (error) throw error;
  if (status !== 0) process.exit(1);
  return true;
}

/** Copies only what has changed, so that a build never rewrites a file that a running test is reading. */
function publish(name: string): void {
  const [from, to] = [`${STAGING}/${name}`, `${PREBUILT}/${name}`];
  if (!existsSync(to) || !readFileSync(from).equals(readFileSync(to))) copyFileSync(from, to);
}

// NASM writes the paths that it is given into the map, and they must not depend on where the checkout is.
process.chdir(fileURLToPath(new URL("..", import.meta.url)));
mkdirSync(STAGING, { recursive: true });
if (assemble()) {
  for (const name of ["sample.img", "sample.lst", "sample.map"]) publish(name);
} else {
  console.error(`NASM is not installed, so ${DISK} is made from ${PREBUILT}/sample.img.`);
}
copyFileSync(`${PREBUILT}/sample.img`, DISK);
truncateSync(DISK, SAMPLE_DISK_SIZE);
