import { fileURLToPath } from "node:url";
import { guestFiles } from "../../emulator/cli/view-site.ts";
import type { Medium } from "../../emulator/devices/wiring.ts";
import type { Guest } from "../../emulator/explain/run.ts";
import { loadGuest } from "../../emulator/host/guest.ts";
import type { RunOptions } from "../../emulator/host/options.ts";
import { MANIFEST_NAME } from "../../emulator/web/manifest.ts";
import type { MapRow, Motion, Picture, Request } from "../../emulator/web/protocol.ts";
import { publishedGuest } from "../../emulator/web/worker/guests.ts";
import { Viewer } from "../../emulator/web/worker/viewer.ts";

export const PAGER = fileURLToPath(new URL("../guests/view/pager.asm", import.meta.url));
export const MISTAKES = fileURLToPath(new URL("../guests/mistakes/kernel.asm", import.meta.url));

const MOST_TURNS = 500;

/** The guest as the worker gets it from `faultline view`. */
export function published(options: RunOptions): Guest {
  const files = guestFiles(loadGuest(options), { until: options.until, maxInstructions: options.maxInstructions });
  const manifest = files.get(MANIFEST_NAME) as Medium;
  const text = new TextDecoder().decode(manifest.read(0, manifest.size));
  return publishedGuest(JSON.parse(text), ({ url }) => files.get(url) as Medium);
}

/** Stands in for the page, on a clock that gains a millisecond whenever it is read. */
export class Reader {
  picture!: Picture;
  pictures = 0;
  printed = "";
  problems: string[] = [];
  time = 0;
  draws = true;
  private readonly viewer: Viewer;

  constructor(public load: () => Guest) {
    this.viewer = new Viewer({
      clock: () => (this.time += 1),
      load: () => this.load(),
      reply: (reply) => {
        if (reply.kind === "problem") this.problems.push(reply.message);
        else if (reply.kind === "printed") this.printed += reply.text;
        else {
          this.picture = structuredClone(reply.picture);
          this.pictures++;
        }
      },
    });
    this.send({ kind: "open" });
  }

  send(...requests: Request[]): this {
    for (const request of requests) this.viewer.handle(request);
    return this;
  }

  /** Lets the worker work for so many of its milliseconds, or until it has nothing to do. */
  wait(milliseconds = Infinity): Picture {
    for (let turns = 0, end = this.time + milliseconds; this.time < end; turns++) {
      if (turns > MOST_TURNS) throw new Error(`The worker does not come to rest: ${this.picture.code.place}`);
      if (this.draws) this.viewer.handle({ kind: "drawn" });
      const before = this.pictures;
      const rest = this.viewer.turn();
      if (this.pictures > before) continue;
      if (rest === Infinity) break;
      this.time = Math.min(this.time + Math.max(rest, 0), end);
    }
    return this.picture;
  }

  ask(...requests: Request[]): Picture {
    return this.send(...requests).wait();
  }

  move(motion: Motion, times = 1): Picture {
    for (let done = 0; done < times; done++) this.ask({ kind: "move", motion });
    return this.picture;
  }
}

/** A reader whose guest stands at its first instruction. */
export function paused(options: RunOptions): Reader {
  const reader = new Reader(() => published(options));
  reader.move("pause");
  return reader;
}

export function stateAt(rows: readonly MapRow[], address: number): number {
  const page = address >>> 12;
  const { first, pages, cells } = rows.find((row) => page >= row.first && page < row.first + row.pages) as MapRow;
  return cells[Math.floor(((page - first) * cells.length) / pages)];
}

export function register({ processor }: Picture, name: string): number | undefined {
  return processor.registers.find((each) => each.name === name)?.value;
}
