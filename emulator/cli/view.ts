// `faultline view`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { printable } from "../common/text.ts";
import { Run } from "../explain/run.ts";
import { type LoadedGuest, loadGuest } from "../host/guest.ts";
import { path, portNumber, yesOrNo } from "../host/option-values.ts";
import { OPTIONS, type RunOptions } from "../host/options.ts";
import { packageFile } from "../host/package.ts";
import { withRecordedOptions } from "../host/replay.ts";
import { readArguments, type Usage } from "./arguments.ts";
import { atDeadline, deadlineOf } from "./event-loop.ts";
import { standardError } from "./streams.ts";
import { ViewServer } from "./view-server.ts";
import { type Files, guestFiles, pageFiles, writeSite } from "./view-site.ts";

const USUAL_PORT = 8386;
const ANY_PORT = 0;
const OPENERS: Readonly<Record<string, string>> = { darwin: "open", win32: "explorer" };

/** Those options of a run that make sense for a page, which writes no files and has a debugger of its own. */
// biome-ignore format: a list
const RUN_OPTIONS = [
  "image", "memory", "disk", "floppy", "cdrom", "bios", "append", "module", "symbols", "define",
  "fillMemory", "seed", "mips", "tlb", "engine", "noFinding", "panic", "replay", "until", "maxInstructions",
] as const;
type RunOption = (typeof RUN_OPTIONS)[number];

interface ViewOptions extends Pick<RunOptions, RunOption> {
  readonly timeout?: number;
  readonly port?: number;
  readonly noBrowser?: boolean;
  readonly export?: string;
}

const USAGE: Usage<ViewOptions> = {
  command: "view",
  summary: "Shows a kernel's paging in the browser. With no image and no medium, the sample kernel boots.",
  operand: "image",
  options: {
    ...(Object.fromEntries(RUN_OPTIONS.map((name) => [name, OPTIONS[name]])) as Pick<typeof OPTIONS, RunOption>),
    port: {
      value: "PORT",
      parse: portNumber,
      help: `On 127.0.0.1 (${USUAL_PORT}, or any that is free)`,
    },
    timeout: { ...OPTIONS.timeout, help: "Stop serving after this much time" },
    noBrowser: { parse: yesOrNo, help: "Only print the page's address" },
    export: { value: "FOLDER", parse: path, help: "Write the page and this guest as static files, and serve nothing" },
  },
  examples: [
    ["faultline view kernel.elf --memory 32M", "Watch your own kernel"],
    ["faultline view --export site", "Make a folder for any web server"],
  ],
};

export async function main(args: readonly string[]): Promise<number> {
  const given = await readArguments(args, USAGE);
  if (!given) return 0;
  const options = withRecordedOptions(given);
  const page = pageFiles(packageFile("dist/web"));
  const stops = { until: options.until, maxInstructions: options.maxInstructions };
  let guest = loadBootable(options);
  for (const warning of guest.warnings) standardError.write(`${warning}\n`);
  if (options.export !== undefined) {
    writeSite(options.export, new Map([...page, ...guestFiles(guest, stops)]));
    standardError.write(`Wrote ${printable(options.export)}. Put it on any web server.\n`);
    return 0;
  }
  const reload = (): Files => {
    const latest = loadBootable(options);
    guest.close();
    guest = latest;
    return guestFiles(guest, stops);
  };
  const server = new ViewServer({ page, loadGuest: reload });
  const address = await server.listen(...(options.port === undefined ? [USUAL_PORT, ANY_PORT] : [options.port]));
  standardError.write(`Faultline is at ${address} until you press Ctrl-C.\n`);
  if (process.stderr.isTTY && !options.noBrowser) openBrowser(address);
  const timeUp = new Promise<void>((resolve) => atDeadline(deadlineOf(options), resolve));
  await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM"), timeUp]);
  server.close();
  return 0;
}

/** Powers the guest on once, so that one that cannot boot is an error here and not only on the page. */
function loadBootable(options: RunOptions): LoadedGuest {
  const guest = loadGuest(options);
  try {
    new Run(guest).dispose();
  } catch (error) {
    guest.close();
    throw error;
  }
  return guest;
}

/** Where there is no browser, the printed address has to do. */
function openBrowser(address: string): void {
  const isHeadless = process.platform === "linux" && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY;
  if (isHeadless) return;
  const opener = spawn(OPENERS[process.platform] ?? "xdg-open", [address], { stdio: "ignore", detached: true });
  opener.on("error", () => {}).unref();
}
