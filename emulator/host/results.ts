// The files that a run leaves behind: --report, --screenshot and --record.
import { statSync } from "node:fs";
import { dirname } from "node:path";
import { InputError } from "../common/errors.ts";
import type { Report } from "../explain/run.ts";
import type { Machine } from "../machine/machine.ts";
import { checkWritable, tryTo, writeFile } from "./files.ts";
import type { RunOptions } from "./options.ts";
import { formatRecording } from "./recording.ts";
import { screenAsSvg, screenAsText } from "./screenshot.ts";

/** What JSON leaves as it is, but a terminal would obey. */
const STEERS_TERMINALS = /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g;

/** Call before the run. Throws an InputError if a result could not be written, or would replace one of the inputs. */
export function checkResultFiles(options: RunOptions): void {
  const { image, floppy, cdrom, bios, disk = [], module = [], symbols = [] } = options;
  const inputs = [image, floppy, cdrom, bios, ...disk, ...module, ...symbols].filter((path) => path !== undefined);
  for (const path of [options.report, options.screenshot, options.record]) {
    if (path === undefined) continue;
    checkWritable(path);
    const identity = identityOf(path);
    if (identity && inputs.some((input) => identityOf(input) === identity)) {
      throw new InputError(`cannot write ${path}: this run reads it`);
    }
  }
}

export function writeResultFiles(options: RunOptions, machine: Machine, report: Report): void {
  const { screenshot, record } = options;
  if (options.report) writeFile(options.report, formatJson(report));
  if (screenshot) {
    const isPicture = /\.svg$/i.test(screenshot);
    writeFile(screenshot, isPicture ? screenAsSvg(machine.board.vga.screen()) : screenAsText(report.screen));
  }
  if (record) writeFile(record, formatRecording(options, machine.config, machine.inputs.entries, dirname(record)));
}

export function formatJson(value: unknown): string {
  const spell = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return `${JSON.stringify(value, null, 2).replace(STEERS_TERMINALS, spell)}\n`;
}

function identityOf(path: string): string | undefined {
  const status = tryTo("read", path, () => statSync(path, { throwIfNoEntry: false }));
  return status?.isFile() ? `${status.dev}:${status.ino}` : undefined;
}
