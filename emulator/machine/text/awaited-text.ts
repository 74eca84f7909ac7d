// The text of `--until`, and of the debugger's `wait`.
import type { History } from "../history.ts";
import type { Machine } from "../machine.ts";
import { TextMatcher } from "./matcher.ts";
import { patternOf } from "./pattern.ts";

/** Many kernels print each character on the screen first. The output gets this many instructions to catch up. */
const MIRROR_DELAY = 100_000;

export class AwaitedText {
  /** The count from which the text counts as seen. */
  seenAt = Number.POSITIVE_INFINITY;
  /** The count up to which it has followed the guest. */
  time: number;
  private hasStopped = false;
  private readonly matcher: TextMatcher;

  /** What the guest has printed already does not count. */
  constructor(
    private readonly machine: Machine,
    history: History,
    readonly text: string,
  ) {
    this.time = machine.now;
    this.matcher = new TextMatcher(machine, history, () => this.onMatch());
    this.matcher.skip();
    this.matcher.waitFor(patternOf(text, true));
  }

  /** Call whenever the machine has stopped. Returns whether it was the text that stopped it. */
  afterStop(): boolean {
    const { hasStopped } = this;
    this.hasStopped = false;
    this.time = this.machine.now;
    return hasStopped;
  }

  dispose(): void {
    this.matcher.dispose();
  }

  private onMatch(): void {
    const { machine } = this;
    const delay = this.matcher.expectsEcho("output") && this.isOutputPartWay() ? MIRROR_DELAY : 0;
    this.seenAt = Math.min(this.seenAt, machine.now + delay);
    this.hasStopped = true;
    machine.requestStop();
  }

  private isOutputPartWay(): boolean {
    const { text } = this;
    const { output } = this.machine;
    const tail = output.text(output.length - 4 * text.length).replaceAll("\r", "");
    return Array.from({ length: text.length - 1 }, (_, last) => text.slice(0, last + 1)).some((it) =>
      tail.endsWith(it),
    );
  }
}
