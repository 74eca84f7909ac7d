// The worker's mind: it takes the page's requests, and shares its time between the guest and pictures of it.
import { InputError } from "../../common/errors.ts";
import { setUp } from "../../machine/set-up.ts";
import type { PageGuest } from "../manifest.ts";
import type { Pace, Reply, Request } from "../protocol.ts";
import { Bench, type Paging } from "./bench.ts";
import { isSample } from "./guests.ts";

/** Between two pictures of a moving machine, in milliseconds. */
const FRAME = 40;
/** The guest gets this many times as long as the last map took. */
const GUEST_SHARE = 4;

/** Slow enough to watch the demonstration's pages come and go, and to follow a reference string. */
const DEMONSTRATION_PACE = 100;
const EXPERIMENT_PACE = 1;

interface Surroundings {
  /** In milliseconds. */
  clock(): number;
  reply(reply: Reply): void;
  /** Throws an InputError if the files cannot be used. */
  load(files: readonly File[] | undefined): PageGuest;
}

export class Viewer {
  private bench: Bench | undefined;
  private mapHeight = 24;
  private printed = "";
  /** Whether the page's picture is out of date, and whether the page is still busy with it. */
  private isStale = false;
  private isDrawing = false;
  private nextPicture = 0;
  /** Pictures of a moving machine repeat it until its time is up, so that the screen keeps up with typing. */
  private kept: { readonly paging: Paging; readonly until: number } | undefined;

  constructor(private readonly surroundings: Surroundings) {}

  handle(request: Request): void {
    if (request.kind === "drawn") {
      this.isDrawing = false;
      return;
    }
    this.isStale = true;
    this.nextPicture = 0;
    if (!("text" in request)) this.kept = undefined;
    this.reportingFailure(() => {
      if (request.kind === "open") this.open(this.surroundings.load(request.files));
      else if (request.kind === "reboot") this.reboot(request.commandLine);
      else if (request.kind === "map-height") this.mapHeight = request.rows;
      else this.bench?.handle(request);
    });
  }

  /** Works for a moment. Returns how many milliseconds may pass before the next turn, if no request comes. */
  turn(): number {
    const { bench } = this;
    const { clock, reply } = this.surroundings;
    if (!bench) return Number.POSITIVE_INFINITY;
    this.reportingFailure(() => this.work(bench));
    if (this.printed) reply({ kind: "printed", text: this.printed });
    this.printed = "";
    if (this.pictureDue(bench) <= clock()) this.reportingFailure(() => this.sendPicture(bench));
    return this.mayExplain(bench) ? 0 : Math.min(bench.player.rest, this.pictureDue(bench) - clock());
  }

  private work(bench: Bench): void {
    const [wasStale, mayExplain] = [this.isStale, this.mayExplain(bench)];
    // Set first, because a move that fails has still moved the machine.
    this.isStale = true;
    if (mayExplain) bench.explain();
    else if (!bench.player.turn()) this.isStale = wasStale;
  }

  /** It cannot be interrupted, so the page first gets a picture that says what is going on. */
  private mayExplain(bench: Bench): boolean {
    return bench.needsExplaining && !this.isStale;
  }

  private pictureDue({ player }: Bench): number {
    if (!this.isStale || this.isDrawing || player.progress === "seeking") return Number.POSITIVE_INFINITY;
    return player.isMoving ? this.nextPicture : 0;
  }

  private sendPicture(bench: Bench): void {
    const { clock, reply } = this.surroundings;
    const start = clock();
    const kept = this.kept && bench.player.isMoving && start < this.kept.until ? this.kept : undefined;
    this.isStale = kept !== undefined;
    this.nextPicture = start + FRAME;
    this.kept = kept ?? { paging: bench.paging(this.mapHeight), until: clock() + GUEST_SHARE * (clock() - start) };
    reply({ kind: "picture", picture: bench.picture(this.kept.paging) });
    this.isDrawing = true;
  }

  private reboot(commandLine: string): void {
    const guest = this.bench?.guest;
    if (guest) this.open({ ...guest, inputs: [], config: setUp(undefined, { ...guest.config, commandLine }) });
  }

  /** The guest before it stays if this one cannot boot. */
  private open(guest: PageGuest): void {
    const print = (text: string): void => {
      this.printed += text;
    };
    const bench = new Bench(guest, { pace: firstPace(guest), clock: this.surroundings.clock, print });
    this.bench?.dispose();
    this.bench = bench;
    bench.player.move("run");
  }

  private reportingFailure(work: () => void): void {
    try {
      work();
    } catch (error) {
      const message = error instanceof InputError ? error.message : `Faultline itself failed (${error})`;
      this.surroundings.reply({ kind: "problem", message });
    }
  }
}

function firstPace({ config }: PageGuest): Pace {
  if (!isSample(config)) return "real-time";
  return config.commandLine?.includes("references=") ? EXPERIMENT_PACE : DEMONSTRATION_PACE;
}
