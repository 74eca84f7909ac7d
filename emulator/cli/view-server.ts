// Serves the page and one guest to this computer alone. A URL is only ever a key of a map, never a path.
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InputError } from "../common/errors.ts";
import type { Medium } from "../devices/wiring.ts";
import { reasonOf } from "../host/files.ts";
import { MANIFEST_NAME } from "../web/manifest.ts";
import { chunksOf, type Files } from "./view-site.ts";

const LOOPBACK = "127.0.0.1";
/** Another site can point its own name at loopback, but cannot make the browser send one of these. A tunnel may change the port. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
const RANGE = /^bytes=(\d+)-(\d*)$/;

const TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
  ".txt": "text/plain; charset=utf-8",
  ".json": "application/json",
};

/** The page has the rest of its policy in index.html, which also holds on other servers. This one binds the worker. */
const HEADERS = {
  "Cache-Control": "no-store",
  "Content-Security-Policy": "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; frame-ancestors 'none'",
  "Cross-Origin-Resource-Policy": "same-origin",
  "X-Content-Type-Options": "nosniff",
};

interface Site {
  readonly page: Files;
  /** Called whenever the page loads, so that a reload boots the latest build. It may throw an InputError. */
  loadGuest(): Files;
}

export class ViewServer {
  private guest: Files = new Map();
  private readonly server: Server = createServer((request, response) => {
    this.answer(request, response).catch(() => response.destroy());
  });

  constructor(private readonly site: Site) {}

  /** Takes the first of the ports that is free, where 0 is any. Returns the page's address. */
  async listen(...ports: number[]): Promise<string> {
    const [port, ...others] = ports;
    try {
      await once(this.server.listen(port, LOOPBACK), "listening");
    } catch (error) {
      if (others.length > 0) return this.listen(...others);
      const isTaken = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
      throw new InputError(
        `cannot use port ${port}: ${isTaken ? "it is in use" : reasonOf(error)}; choose another with --port`,
      );
    }
    return `http://${LOOPBACK}:${(this.server.address() as AddressInfo).port}/`;
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method, url = "/", headers } = request;
    if (!OWN_HOST.test(headers.host ?? "")) return refuse(response, 403, "Open this page as 127.0.0.1 or localhost.");
    if (method !== "GET" && method !== "HEAD")
      return refuse(response, 405, "Nothing here can be changed.", { Allow: "GET, HEAD" });
    const name = url.split("?")[0].slice(1) || "index.html";
    try {
      if (name === MANIFEST_NAME) this.guest = this.site.loadGuest();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return refuse(response, 422, error.message);
    }
    const file = this.site.page.get(name) ?? this.guest.get(name);
    if (!file) return refuse(response, 404, "There is no such file.");
    return send(request, response, file, TYPES[extname(name)] ?? "application/octet-stream");
  }
}

async function send(request: IncomingMessage, response: ServerResponse, file: Medium, type: string): Promise<void> {
  const [isPart, first = 0, last] = RANGE.exec(request.headers.range ?? "") ?? [];
  const [start, end] = [Number(first), last ? Math.min(Number(last) + 1, file.size) : file.size];
  if (isPart && start >= end) {
    return refuse(response, 416, "The range lies outside the file.", { "Content-Range": `bytes */${file.size}` });
  }
  const range = isPart ? { "Content-Range": `bytes ${start}-${end - 1}/${file.size}` } : {};
  response.writeHead(isPart ? 206 : 200, { ...HEADERS, ...range, "Content-Type": type, "Content-Length": end - start });
  const chunks = request.method === "HEAD" ? [] : chunksOf(file, start, end);
  await pipeline(Readable.from(chunks, { objectMode: false }), response);
}

function refuse(response: ServerResponse, status: number, reason: string, headers = {}): void {
  response.writeHead(status, { ...HEADERS, ...headers, "Content-Type": "text/plain; charset=utf-8" }).end(reason);
}
