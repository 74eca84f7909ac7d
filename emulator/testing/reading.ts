// Waiting for text. Many kernels print everything twice, in their output and on the screen: that counts as once.
import { TEXT_ADDRESS } from "../devices/vga.ts";
import type { Run } from "../explain/run.ts";
import { OutputReader } from "./output-reader.ts";
import { ScreenReader } from "./screen-reader.ts";
import type { Reader, Search, Sought } from "./sought.ts";

export type Channel = "output" | "screen";

const CHANNELS = ["output", "screen"] as const;
/** If a text shows in the other channel within this many instructions, it is the same text again. */
const ECHO_TIME = 5_000_000;
const QUIET_TIME = 500_000;

/** A text that was found in one channel, and may yet show in the other. */
interface Echo {
  readonly channel: Channel;
  readonly sought: Sought;
  readonly deadline: number;
  readonly search: Search;
}

export class Reading {
  /** Whether the guest last printed to the two channels by turns, a character each. */
  isMirroring = false;
  private readonly readers: { readonly output: OutputReader; readonly screen: ScreenReader };
  private searches: Partial<Record<Channel, Search>> = {};
  private sought: Sought | undefined;
  private echoes: Echo[] = [];
  private lastChannel: Channel | undefined;
  private lastPrintTime = 0;

  /** It stops the machine whenever `isWaiting` or `expectsEcho` may have changed. */
  constructor(private readonly run: Run) {
    const { machine, history } = run;
    const { vga } = machine.board;
    const screen = new ScreenReader(vga);
    this.readers = { output: new OutputReader(machine.output), screen };
    machine.memory.watchWrites(TEXT_ADDRESS, vga.text.length, (write) => history.isSeeking || screen.onWrite(write));
    screen.printed.on(() => this.onPrint("screen"));
    machine.onOutput.on(({ from }) => from === "parallel" || history.isSeeking || this.onPrint("output"));
  }

  get isWaiting(): boolean {
    return this.sought !== undefined;
  }

  expectsEcho(channel?: Channel): boolean {
    return this.echoes.some((echo) => echo.channel === (channel ?? echo.channel));
  }

  /** The text may be among what was printed since the last one was found. */
  waitFor(sought: Sought, only?: Channel): void {
    this.sought = sought;
    this.isMirroring = false;
    const channels = only ? [only] : CHANNELS;
    this.searches = Object.fromEntries(channels.map((channel) => [channel, this.readers[channel].search(sought)]));
    for (const channel of channels) this.look(channel);
  }

  stopWaiting(): void {
    this.sought = undefined;
    this.searches = {};
  }

  /** Counts all that has been printed as read. */
  skip(): void {
    for (const reader of Object.values<Reader>(this.readers)) reader.skip();
  }

  /** Call between slices. The screen has no line ends, so only a rest in the printing shows that a row is finished. */
  onPause(isOver: boolean): void {
    if (isOver || this.run.machine.now - this.lastPrintTime > QUIET_TIME) this.look("screen", true);
  }

  /** Returns the function that takes it back to this moment, for when the machine has been restored. */
  save(): () => void {
    const { readers, echoes, lastChannel, lastPrintTime } = this;
    const { position } = readers.output;
    const restoreScreen = readers.screen.save();
    return () => {
      Object.assign(this, { lastChannel, lastPrintTime });
      readers.output.position = position;
      restoreScreen();
      this.echoes = echoes.map((echo) => ({ ...echo, search: readers[echo.channel].search(echo.sought) }));
    };
  }

  private onPrint(channel: Channel): void {
    this.isMirroring = this.lastChannel === other(channel);
    this.lastChannel = channel;
    this.lastPrintTime = this.run.machine.now;
    if (this.echoes.length === 0 && !this.sought) return;
    const { sought } = this;
    const hasEchoed = this.look(channel);
    if (sought && !this.sought) this.skip();
    if (hasEchoed || sought !== this.sought) this.run.machine.requestStop();
  }

  /** Returns whether an echo came. */
  private look(channel: Channel, isQuiet = false): boolean {
    const { now } = this.run.machine;
    const { echoes, sought } = this;
    this.echoes = echoes.filter((echo) => now <= echo.deadline && !(echo.channel === channel && echo.search(isQuiet)));
    if (!sought || !this.searches[channel]?.(isQuiet)) return this.echoes.length < echoes.length;
    const search = this.readers[other(channel)].search(sought);
    if (!search())
      this.echoes = [...this.echoes, { channel: other(channel), sought, search, deadline: now + ECHO_TIME }];
    this.stopWaiting();
    return false;
  }
}

function other(channel: Channel): Channel {
  return channel === "output" ? "screen" : "output";
}
