// The machine that the library hands out. emulator/index.ts says what each method promises.
import { InputError } from "../common/errors.ts";
import { suggestion } from "../common/suggestions.ts";
import { REGISTERS } from "../debugger/registers.ts";
import { renderExplanation } from "../explain/render.ts";
import type { Report, Run } from "../explain/run.ts";
import { parseOptions } from "../host/options.ts";
import { enableBranchHints } from "../host/v8-flags.ts";
import { Bookmarks } from "./bookmarks.ts";
import { describeEnding } from "./ending.ts";
import { Guests } from "./guests.ts";
import { mappingOf, numberOf, readLinear, readPhysical, type Value } from "./inspection.ts";
import { Limits, testDeadline } from "./limits.ts";
import { Pilot } from "./pilot.ts";
import { postMortem } from "./post-mortem.ts";
import type { DiskFault, Goal, Typing } from "./schema.ts";
import { describeGoal } from "./trial.ts";

/** The rest of the options of `run` are about its terminal and the files that it writes. */
// biome-ignore format: a list
const OPTION_NAMES = [
  "image", "memory", "disk", "floppy", "cdrom", "bios", "append", "module", "symbols", "define",
  "maxInstructions", "timeout", "fillMemory", "seed", "mips", "tlb", "engine", "noFinding", "panic",
];
const GOAL_KEYS = ["text", "pattern", "symbol", "instructions"] as const;

enableBranchHints();

export class LibraryPc {
  /** Its own, because a watcher may have rebuilt the image since the last boot. */
  private readonly guests = new Guests();
  private isClosed = false;
  private readonly pilot: Pilot;
  private readonly bookmarks: Bookmarks;

  constructor(values: object) {
    const wrong = Object.keys(values).find((key) => !OPTION_NAMES.includes(key));
    if (wrong) throw new InputError(`there is no option named ${wrong}${suggestion(wrong, OPTION_NAMES)}`);
    const options = parseOptions(values);
    try {
      const run = this.guests.start(options, testDeadline(options));
      this.pilot = new Pilot(run, options, new Limits(run, options), true);
    } catch (error) {
      this.guests.close();
      throw error;
    }
    this.bookmarks = new Bookmarks(this.pilot);
  }

  get output(): string {
    return this.live.machine.output.text();
  }

  get screen(): string[] {
    return this.live.machine.board.vga.rows();
  }

  get instructions(): number {
    return this.live.machine.now;
  }

  run(): Report & { readonly explanation: string } {
    const { live, pilot } = this;
    pilot.limits.restartTimeout();
    pilot.finish();
    const report = live.conclude(pilot.pause);
    return { ...report, explanation: renderExplanation(report) };
  }

  runUntil(wanted: string | RegExp | Goal): void {
    const { live, pilot } = this;
    const goal =
      typeof wanted === "string" ? { text: wanted } : wanted instanceof RegExp ? { pattern: wanted } : wanted;
    if (GOAL_KEYS.filter((key) => (goal?.[key] ?? "") !== "").length !== 1) {
      throw new InputError("runUntil takes a text, a RegExp, { symbol } or { instructions }");
    }
    if (goal.instructions !== undefined) checkCount("instructions", goal.instructions);
    pilot.limits.restartTimeout();
    if (pilot.wait(goal)) return;
    const report = live.conclude(pilot.pause);
    const explanation = renderExplanation({ ...report, story: postMortem(live, report) });
    throw new Error(
      `waited for ${describeGoal(goal)}, but ${describeEnding(report, pilot.reachedLimit)}\n\n${explanation}`,
    );
  }

  type(text: string, on?: Typing["on"]): void {
    this.livePilot.limits.restartTimeout();
    this.livePilot.type({ text, on });
  }

  press(keys: string): void {
    this.livePilot.limits.restartTimeout();
    this.livePilot.press(keys);
  }

  failDisk(fault: DiskFault): void {
    if (fault.sector !== undefined) checkCount("sector", fault.sector);
    if (fault.times !== undefined && fault.times !== Number.POSITIVE_INFINITY) checkCount("times", fault.times);
    this.livePilot.failDisk(fault);
  }

  reboot(): void {
    this.livePilot.reboot();
  }

  register(name: string): number {
    const register = REGISTERS.get(name);
    if (register) return register.read(this.live.machine.cpu);
    throw new InputError(`there is no register named ${name}${suggestion(name, [...REGISTERS.keys()])}`);
  }

  addressOf(symbol: string): number {
    return numberOf(this.live, symbol);
  }

  read(at: Value, length: number): Uint8Array {
    return readLinear(this.live, at, length);
  }

  readDword(at: Value): number {
    return Buffer.from(this.read(at, 4)).readUInt32LE();
  }

  readPhysical(at: Value, length: number): Uint8Array {
    return readPhysical(this.live, at, length);
  }

  page(at: Value):
    | (Record<"writable" | "user" | "accessed" | "dirty" | "global" | "large" | "noExecute", boolean> & {
        physical: number;
      })
    | undefined {
    const { physical, bits } = mappingOf(this.live, at);
    const { writable, user, accessed, dirty, global, large, "no-execute": noExecute } = bits;
    return physical === undefined ? undefined : { physical, writable, user, accessed, dirty, global, large, noExecute };
  }

  snapshot(): { readonly instructions: number } {
    const snapshot = { instructions: this.instructions };
    this.bookmarks.add(snapshot);
    return snapshot;
  }

  restore(snapshot: object): void {
    this.assertOpen();
    this.bookmarks.goBackTo(snapshot);
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.pilot.run.dispose();
    this.guests.close();
  }

  /** The memory of a closed machine may be another's by now. */
  private assertOpen(): void {
    if (this.isClosed) throw new InputError("this machine has been closed");
  }

  private get livePilot(): Pilot {
    this.assertOpen();
    return this.pilot;
  }

  private get live(): Run {
    return this.livePilot.run;
  }
}

function checkCount(name: string, value: number): void {
  if (!(value >= 0)) throw new InputError(`${name} must be a number, 0 or more, but is ${String(value)}`);
}
