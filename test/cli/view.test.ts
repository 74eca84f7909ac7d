import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { type IncomingHttpHeaders, request } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ViewServer } from "../../emulator/cli/view-server.ts";
import { guestFiles, writeSite } from "../../emulator/cli/view-site.ts";
import { InputError } from "../../emulator/common/errors.ts";
import { MiB } from "../../emulator/common/sizes.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { inScratch } from "../support/assemble.ts";
import { faultline, guestFile, startFaultline } from "../support/command.ts";

const page = new Map([["index.html", mediumOf("index.html", Buffer.from("<!doctype html>"))]]);
const disk = mediumOf("../my disk.img", Buffer.from("0123456789"), 3 * MiB);
const guest = (...disks: (typeof disk)[]) => guestFiles({ config: { memorySize: MiB, disks } });

let load = () => guest(disk);
const server = new ViewServer({ page, loadGuest: () => load() });
let address: URL;

beforeAll(async () => {
  address = new URL(await server.listen(0));
  await get("/guest.json");
});
afterAll(() => server.close());

function get(path: string, headers = {}, method = "GET") {
  return new Promise<{ status?: number; headers: IncomingHttpHeaders; body: string }>((resolve, reject) => {
    const sent = request({ host: address.hostname, port: address.port, path, headers, method }, async (response) => {
      const body = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, body });
    });
    sent.on("error", reject).end();
  });
}

test("the page is served on loopback, and no other site may frame or read it", async () => {
  expect(address.hostname).toBe("127.0.0.1");
  const { status, headers, body } = await get("/?from=a-link");
  expect([status, body, headers["content-type"]]).toEqual([200, "<!doctype html>", "text/html; charset=utf-8"]);
  expect(headers["content-security-policy"]).toContain("frame-ancestors 'none'");
  expect(headers["cross-origin-resource-policy"]).toBe("same-origin");
});

test.each([
  ["localhost:9000", 200],
  ["example.com", 403],
  ["localhost.example.com", 403],
  ["127.0.0.1.example.com:80", 403],
])("the Host %s gets status %i", async (host, status) => {
  expect((await get("/", { host })).status).toBe(status);
});

test.each(["/package.json", "/../package.json", "/%2e%2e/package.json", "/guest/1.bin", "/guest/", "//index.html"])(
  "%s is no file of this run",
  async (path) => expect((await get(path)).status).toBe(404),
);

test("nothing can be written", async () => {
  expect((await get("/guest/0.bin", {}, "PUT")).status).toBe(405);
});

test("a disk is served under a number, whole or in ranges", async () => {
  const [{ url, size }] = JSON.parse((await get("/guest.json")).body).disks;
  expect([url, size]).toEqual(["guest/0.bin", 3 * MiB]);
  expect((await get(`/${url}`)).body).toHaveLength(size);
  expect(await get(`/${url}`, { range: "bytes=2-4" })).toMatchObject({
    status: 206,
    body: "234",
    headers: { "content-range": `bytes 2-4/${size}` },
  });
  expect((await get(`/${url}`, { range: `bytes=${size}-` })).status).toBe(416);
});

test("a reload loads the guest again, and tells the page why it cannot", async () => {
  const before = load;
  load = () => {
    throw new InputError("kernel.asm:3: error: parser: instruction expected");
  };
  expect(await get("/guest.json")).toMatchObject({ status: 422, body: expect.stringContaining("kernel.asm:3") });
  load = before;
  expect((await get("/guest.json")).status).toBe(200);
});

test("a port in use is a clear error, unless there is another to take", async () => {
  const second = new ViewServer({ page, loadGuest: load });
  const taken = Number(address.port);
  await expect(second.listen(taken)).rejects.toThrow(`cannot use port ${taken}: it is in use`);
  expect(await second.listen(taken, 0)).not.toBe(address.href);
  second.close();
});

test("an export replaces an earlier one, and leaves any other folder alone", () => {
  inScratch((scratch) => {
    const [site, other] = [join(scratch, "site"), join(scratch, "other")];
    writeSite(site, new Map([...page, ...guest(disk, disk)]));
    writeSite(site, new Map([...page, ...guest(disk)]));
    expect(readdirSync(site, { recursive: true }).sort()).toEqual(["guest", "guest.json", "guest/0.bin", "index.html"]);
    mkdirSync(other);
    writeFileSync(join(other, "index.html"), "mine");
    expect(() => writeSite(other, page)).toThrow("it holds other files");
    expect(readFileSync(join(other, "index.html"), "utf8")).toBe("mine");
  });
});

test("the command serves its guest until it is interrupted, and a second one cannot have its port", async () => {
  const { child, shows, ended } = startFaultline(["view", guestFile("workloads/empty.elf"), "--port", "0"]);
  const [url, port] = await shows(/http:\/\/127\.0\.0\.1:(\d+)\//);
  expect(await (await fetch(`${url}guest.json`)).text()).toContain("empty.elf");
  expect(faultline(["view", "--port", port])).toMatchObject({ status: 2, stderr: expect.stringContaining("in use") });
  child.kill("SIGINT");
  expect((await ended).status).toBe(0);
});

test("an option that only a run can use is refused as such", () => {
  expect(faultline(["view", "--trace=paging"])).toMatchObject({
    status: 2,
    stderr: 'error: --trace is an option of "faultline run" that "view" does not take\n',
  });
});

test("an export carries the licences of the code in it", () => {
  inScratch((site) => {
    faultline(["view", guestFile("workloads/empty.elf"), "--export", site]);
    expect(readFileSync(join(site, "licences.txt"), "utf8")).toMatch(/^faultline .*^preact .*Copyright/ms);
  });
});

test("an image that cannot be used is an error before anything is served", () => {
  expect(faultline(["view", "missing.img"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("missing.img"),
  });
});
