// `faultline view`.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { printable } from "../common/text.ts";
import { Run } from "../explain/run.ts";
import { type LoadedGuest, loadGuest } from "../host/guest.ts";
import { OPTIONS, path, type RunOptions, wholeNumber, yesOrNo } from "../host/options.ts";
import { packageFile } from "../host/package.ts";
import { readArguments, type Usage } from "./arguments.ts";
import { standardError } from "./streams.ts";
import { ViewServer } from "./view-server.ts";
import { type Files, guestFiles, pageFiles, writeSite } from "./view-site.ts";

const USUAL_PORT = 8386;
const ANY_PORT = 0;
const LARGEST_PORT = 0xffff;
const OPENERS: Readonly<Record<string, string>> = { darwin: "open", win32: "explorer" };

/** Those options of a run that describe the guest. The rest is done on the page. */
// biome-ignore format: a list
const GUEST_OPTIONS = [
  "image", "memory", "disk", "floppy", "cdrom", "bios", "append", "module", "symbols", "define",
  "fillMemory", "seed", "engine", "noFinding", "replay",
] as const;
type GuestOption = (typeof GUEST_OPTIONS)[number];

interface ViewOptions extends Pick<RunOptions, GuestOption> {
  readonly port?: number;
  readonly noBrowser?: boolean;
  readonly export?: string;
}

const USAGE: Usage<ViewOptions> = {
  command: "view",
  summary: "Shows a kernel's paging in the browser. With no image and no medium, the sample kernel boots.",
  operand: "image",
  options: {
    ...(Object.fromEntries(GUEST_OPTIONS.map((name) => [name, OPTIONS[name]])) as Pick<typeof OPTIONS, GuestOption>),
    port: {
      value: "PORT",
      parse: wholeNumber(0, LARGEST_PORT),
      help: `On 127.0.0.1 (${USUAL_PORT}, or any that is free)`,
    },
    noBrowser: { parse: yesOrNo, help: "Only print the page's address" },
    export: { value: "FOLDER", parse: path, help: "Write the page and this guest as static files, and serve nothing" },
  },
  examples: [
    ["faultline view kernel.elf --memory 32M", "Watch your own kernel"],
    ["faultline view --export site", "Make a folder for any web server"],
  ],
};

export async function main(args: readonly string[]): Promise<number> {
  const options = await readArguments(args, USAGE);
  if (!options) return 0;
  const page = pageFiles(packageFile("dist/web"));
  let guest = loadBootable(options);
  if (options.export !== undefined) {
    writeSite(options.export, new Map([...page, ...guestFiles(guest)]));
    standardError.write(`Wrote ${printable(options.export)}. Put it on any web server.\n`);
    return 0;
  }
  const reload = (): Files => {
    const latest = loadBootable(options);
    guest.close();
    guest = latest;
    return guestFiles(guest);
  };
  const server = new ViewServer({ page, loadGuest: reload });
  const address = await server.listen(...(options.port === undefined ? [USUAL_PORT, ANY_PORT] : [options.port]));
  standardError.write(`Faultline is at ${address} until you press Ctrl+C.\n`);
  if (process.stderr.isTTY && !options.noBrowser) openBrowser(address);
  await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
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
