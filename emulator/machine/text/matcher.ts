// Waiting for text. Many kernels print everything twice, in their output and on the screen: that counts as once.
import { all, type Unsubscribe } from "../../common/signal.ts";
import { TEXT_ADDRESS } from "../../devices/vga.ts";
import type { History } from "../history.ts";
import type { Machine } from "../machine.ts";
import { Work } from "../work.ts";
import { OutputReader } from "./output-reader.ts";
import type { Look, Pattern, Reader, Search } from "./pattern.ts";
import { ScreenReader } from "./screen-reader.ts";
import { TextCells } from "./text-cells.ts";

export type Channel = "output" | "screen";

const CHANNELS = ["output", "screen"] as const;
/** If a text shows in the other channel within this many instructions, it is the same text again. */
const ECHO_TIME = 5_000_000;
const QUIET_TIME = 500_000;

/** A text that was found in one channel, and may yet show in the other. */
interface Echo {
  readonly channel: Channel;
  readonly pattern: Pattern;
  readonly deadline: number;
  readonly search: Search;
}

/** The one matcher behind `--until`, a test's `wait` and the library. Its cost follows what the guest changes. */
export class TextMatcher {
  readonly dispose: Unsubscribe;
  /** Whether the guest last printed to the two channels by turns, a character each. */
  isMirroring = false;
  private readonly readers: { readonly output: OutputReader; readonly screen: ScreenReader };
  private readonly cells: TextCells;
  private searches: Partial<Record<Channel, Search>> = {};
  private pattern: Pattern | undefined;
  private echoes: Echo[] = [];
  private lastChannel: Channel | undefined;
  private lastPrintTime = 0;

  /** `onMatch` is called during the instruction that changes `isWaiting` or `expectsEcho`. */
  constructor(
    private readonly machine: Machine,
    history: History,
    private readonly onMatch: () => void,
  ) {
    const { memory, board, output } = machine;
    const cells = new TextCells(board.vga, memory.copyRun, (isPrinted) => this.onScreenChange(isPrinted));
    this.cells = cells;
    this.readers = { output: new OutputReader(output), screen: new ScreenReader(board.vga, cells) };
    this.dispose = all(
      memory.watchWrites(TEXT_ADDRESS, board.vga.text.length, (write) => history.isSeeking || cells.onWrite(write)),
      board.vga.viewMoved.on(() => history.isSeeking || this.onNews("screen", "view")),
      machine.onOutput.on(({ from }) => from === "parallel" || history.isSeeking || this.onPrint("output")),
      machine.onRestore.on(() => cells.catchUp()),
      () => cells.catchUp(),
    );
  }

  get isWaiting(): boolean {
    return this.pattern !== undefined;
  }

  expectsEcho(channel?: Channel): boolean {
    return this.echoes.some((echo) => echo.channel === (channel ?? echo.channel));
  }

  /** The text may be among what was printed since the last one was found. */
  waitFor(pattern: Pattern, only?: Channel): void {
    this.pattern = pattern;
    this.isMirroring = false;
    this.cells.catchUp();
    const channels = only ? [only] : CHANNELS;
    this.searches = Object.fromEntries(channels.map((channel) => [channel, this.readers[channel].search(pattern)]));
    for (const channel of channels) this.look(channel);
  }

  stopWaiting(): void {
    this.pattern = undefined;
    this.searches = {};
  }

  /** Counts all that has been printed as read. */
  skip(): void {
    this.cells.catchUp();
    for (const reader of Object.values<Reader>(this.readers)) reader.skip();
  }

  /** Call between slices. The screen has no line ends, so only a rest in the printing shows that a row is finished. */
  onPause(isOver: boolean): void {
    if (isOver || this.machine.now - this.lastPrintTime > QUIET_TIME) this.look("screen", "rest");
  }

  /** Returns the function that takes it back to this moment, for when the machine has been restored. */
  save(): () => void {
    const { readers, echoes, lastChannel, lastPrintTime } = this;
    const { position } = readers.output;
    const restoreScreen = this.cells.save();
    return () => {
      Object.assign(this, { lastChannel, lastPrintTime });
      readers.output.position = position;
      restoreScreen();
      this.echoes = echoes.map((echo) => ({ ...echo, search: readers[echo.channel].search(echo.pattern) }));
    };
  }

  private onScreenChange(isPrinted: boolean): void {
    this.machine.spend(Work.ScreenWrite);
    if (isPrinted) this.onPrint("screen");
    else if (this.pattern?.isEager) this.onNews("screen", "change");
  }

  private onPrint(channel: Channel): void {
    this.isMirroring = this.lastChannel === other(channel);
    this.lastChannel = channel;
    this.lastPrintTime = this.machine.now;
    this.onNews(channel, "change");
  }

  private onNews(channel: Channel, look: Look): void {
    const { pattern } = this;
    if (this.echoes.length === 0 && !pattern) return;
    this.machine.spend(pattern?.text === undefined ? Work.PatternMatch : Work.TextMatch);
    const hasEchoed = this.look(channel, look);
    if (pattern && !this.pattern) this.skip();
    if (hasEchoed || pattern !== this.pattern) this.onMatch();
  }

  /** Returns whether an echo came. */
  private look(channel: Channel, look?: Look): boolean {
    const { now } = this.machine;
    const { echoes, pattern } = this;
    if (channel === "screen") this.cells.catchUp();
    this.echoes = echoes.filter((echo) => now <= echo.deadline && !(echo.channel === channel && echo.search(look)));
    if (!pattern || !this.searches[channel]?.(look)) return this.echoes.length < echoes.length;
    this.cells.catchUp();
    const search = this.readers[other(channel)].search(pattern);
    if (!search())
      this.echoes = [...this.echoes, { channel: other(channel), pattern, search, deadline: now + ECHO_TIME }];
    this.stopWaiting();
    return false;
  }
}

function other(channel: Channel): Channel {
  return channel === "output" ? "screen" : "output";
}
