// The page in a real Chromium: the one in $CHROMIUM, or else the one on the PATH.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join } from "node:path";
import { type Browser, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { assembleFile } from "../support/assemble.ts";
import { faultline, guestFile, ROOT, scratchFolder, startFaultline } from "../support/command.ts";
import { installedPackage } from "../support/installed.ts";

const PAGER = guestFile("view/pager.asm");
const MARKUP = "<img src=x onerror=alert(1)>";
const PATIENCE = 120_000;
const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map((name) => `--disable-${name}`);
const TYPES: Record<string, string> = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };

let browser: Browser;

beforeAll(async () => {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({ executablePath, args: [...QUIET, "--no-first-run"], timeout: PATIENCE });
});
afterAll(() => browser?.close());

/** The test fails if the page throws, breaks its own policy, or asks anything of another place. */
async function visit(url: string): Promise<Page> {
  const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
  const troubles: string[] = [];
  page.setDefaultTimeout(PATIENCE);
  page.on("pageerror", (error) => troubles.push(error.message));
  page.on("console", (message) => /Content Security/.test(message.text()) && troubles.push(message.text()));
  page.on(
    "request",
    (request) => request.url().startsWith(url) || /^blob:/.test(request.url()) || troubles.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(troubles).toEqual([]);
  });
  await page.goto(url);
  return page;
}

async function view(...args: string[]): Promise<Page> {
  const [url] = await startFaultline(["view", "--port", "0", ...args]).shows(/http:\S+(?= )/);
  return visit(url);
}

/** As a teacher's server might: under a path, and with no ranges. */
async function host(folder: string): Promise<Page> {
  const server = createServer(({ url = "" }, response) => {
    const path = join(folder, url.replace("/course/", "") || "index.html");
    if (!existsSync(path)) return void response.writeHead(404).end();
    response.writeHead(200, { "Content-Type": TYPES[extname(path)] ?? "application/octet-stream" });
    response.end(readFileSync(path));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return visit(`http://127.0.0.1:${(server.address() as AddressInfo).port}/course/`);
}

const click = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
const openTab = (page: Page, name: string) => page.getByRole("tab", { name }).click();
const shows = (page: Page, selector: string, hasText: string | RegExp) =>
  page.locator(selector, { hasText }).first().waitFor();

async function enter(page: Page, label: string, text: string) {
  await page.getByLabel(label).fill(text);
  await page.getByLabel(label).press("Enter");
}

async function runDemonstration(page: Page) {
  await page.getByLabel("Speed").selectOption("Flat out");
  await shows(page, ".screen", /All \d+ checks passed/);
}

test("the sample runs on one screen, and the timeline and the form lead elsewhere", async () => {
  const page = await view();
  await runDemonstration(page);
  await shows(page, ".status", "Exited with 0");
  expect(await page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]")).toEqual([
    1366, 768,
  ]);

  await page.getByRole("slider", { name: "Page faults" }).click({ position: { x: 300, y: 8 } });
  await shows(page, ".verdict", /Page fault:.* in hog/);
  await shows(page, ".blamed", "0 absent");

  await openTab(page, "Replacement");
  await page.getByLabel("Policy").selectOption("LRU");
  await click(page, "Reboot");
  await shows(page, ".screen", /^Faultline's sample kernel[^.]*$/);
  await page.getByLabel("Speed").selectOption("Flat out");
  await shows(page, ".screen", "policy=lru frames=3 faults=12");
});

test("keys alone move through time, walk an address, and cross the map", async () => {
  const page = await view(PAGER, "--memory", "16M");
  await shows(page, ".status", "Waiting for input");
  await page.keyboard.press("p");
  await shows(page, ".blamed", "0 read-only");
  await page.keyboard.press("b");
  await shows(page, ".code [aria-current=true]", "mov [READ_ONLY], ecx");
  await shows(page, ".verdict", "About to fault");

  await enter(page, "Address to walk", "ABSENT");
  await shows(page, ".verdict", "0xc0000000 is at 0x00300000");
  await page.getByRole("application", { name: "Physical frames" }).press("ArrowRight");
  await shows(page, ".selection", "Frame 0x00301000 is page 0xc0001000");
  await page.locator(".entries button[tabindex='0']").focus();
  await page.keyboard.press("ArrowLeft");
  await shows(page, ".meaning", /^Bit \d/);

  await enter(page, "Debugger command", "print/x $cr3");
  await shows(page, ".transcript", "0x200000");
});

test("the guest gets keys, and its text stays text", async () => {
  const page = await view(PAGER, "--memory", "16M");
  await shows(page, ".screen", MARKUP);
  await page.getByRole("application", { name: "Screen" }).press("s");
  await openTab(page, "Serial");
  await shows(page, ".serial", `${MARKUP} 1f9f`);
  expect(await page.locator("img").count()).toBe(0);
});

test("a crash opens its finding, and a reload boots the edited source", async () => {
  const source = join(scratchFolder(), "kernel.asm");
  const correct = readFileSync(guestFile("mistakes/kernel.asm"), "utf8");
  writeFileSync(source, `%define KERNEL_NOT_MAPPED\n${correct}`);
  const page = await view(source);
  await shows(page, ".findings", "[code-unmapped]");
  writeFileSync(source, "movv eax, 1\n");
  await page.reload();
  await shows(page, "[role=alert]", "kernel.asm:1");
  writeFileSync(source, correct);
  await page.reload();
  await shows(page, ".status", "Exited with 0");
});

test("it pauses and goes back with 1 GiB mapped and a million faults behind it", async () => {
  const page = await view(PAGER, "--memory", "1G", "-DMAPPED=1024", "-DBUSY", "-DFAULTS=1000");
  await page.getByLabel("Speed").selectOption("Flat out");
  await shows(page, ".lane .total", /\d,\d{3},\d{3}/);
  await click(page, "Previous fault");
  await shows(page, ".status", "Paused after a page fault");
  await shows(page, ".blamed", "0 absent");
});

test("the built folder boots the sample on any server, and takes a dropped image", async () => {
  const page = await host(join(ROOT, "dist/web"));
  await shows(page, ".screen", "Demand paging");
  const drop = async (name: string, bytes: Uint8Array) => {
    const dataTransfer = await page.evaluateHandle(`(() => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(${JSON.stringify([...bytes])})], ${JSON.stringify(name)}));
      return transfer;
    })()`);
    await page.dispatchEvent("body", "drop", { dataTransfer });
  };
  await drop("zeros.img", new Uint8Array(512));
  await shows(page, "[role=alert]", /zeros\.img/i);
  await drop("pager.bin", assembleFile(PAGER));
  await shows(page, ".screen", MARKUP);
  await shows(page, ".name", "pager.bin");
});

test("an export needs neither the command nor the guest's files", async () => {
  const folder = scratchFolder();
  copyFileSync(PAGER, join(folder, "pager.asm"));
  expect(faultline(["view", "pager.asm", "--export", "site"], { cwd: folder }).status).toBe(0);
  await shows(await host(join(folder, "site")), ".code [aria-current=true]", /hlt|jmp idle/);
});

test("the installed package serves the page, and ends at Ctrl-C", async () => {
  const { folder, bin } = installedPackage();
  const child = spawn(bin, ["view", "--port", "0"], { cwd: folder });
  onTestFinished(() => void child.kill("SIGKILL"));
  const [greeting] = await once(child.stderr, "data");
  await runDemonstration(await visit(/http:\S+/.exec(String(greeting))?.[0] ?? String(greeting)));
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([0, null]);
});
