// The worker's entry: it wires a Viewer to the browser's messages, clock and files.
import type { Request } from "../protocol.ts";
import { droppedGuest, publishedGuest } from "./guests.ts";
import { downloadManifest, mediumOfFile, mediumOnServer } from "./media.ts";
import { Viewer } from "./viewer.ts";

const viewer = new Viewer({
  clock: () => performance.now(),
  reply: (reply) => postMessage(reply),
  load: (files) => (files ? droppedGuest(files.map(mediumOfFile)) : publishedGuest(downloadManifest(), mediumOnServer)),
});

/** A message to itself lets requests in between two turns, without the 4 ms that a browser adds to a timer. */
const { port1: bell, port2: ringer } = new MessageChannel();
let isRinging = false;
let timer: ReturnType<typeof setTimeout> | undefined;

function ring(): void {
  clearTimeout(timer);
  if (!isRinging) ringer.postMessage(undefined);
  isRinging = true;
}

bell.onmessage = () => {
  isRinging = false;
  const rest = viewer.turn();
  if (rest <= 0) ring();
  else if (Number.isFinite(rest)) timer = setTimeout(ring, rest);
};

addEventListener("message", ({ data }: MessageEvent<Request>) => {
  viewer.handle(data);
  ring();
});
