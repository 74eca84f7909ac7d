import { InputError } from "../../common/errors.ts";
import type { Place } from "../../symbols/guest-view.ts";
import type { Debugger, Pause } from "../debugger.ts";
import { Evaluator } from "../expressions/evaluator.ts";
import type { Space } from "../guest-memory.ts";
import { type Location, locate } from "../locations.ts";
import type { Sliced } from "../sliced.ts";
import { pauseText } from "../text/pauses.ts";
import { line, render, styled, type Text } from "../text/styles.ts";
import type { Format } from "../text/values.ts";

/** What a shell needs of the program around it. Text comes in whole lines, and is safe for a terminal. */
export interface FrontEnd {
  print(text: string): void;
  /** For errors. By default they are printed. */
  complain?(text: string): void;
  readonly hasColour?: boolean;
  /** For `quit`, and for `detach`, which lets the guest run on. */
  leave?(how: "quit" | "resume"): void;
}

/** Something that is shown at every stop. */
export interface Display {
  readonly text: string;
  show(): Text[];
}

/** What the commands share, and remember from one to the next. */
export class Workspace {
  readonly evaluator: Evaluator;
  readonly displays = new Map<number, Display>();
  lastDisplay = 0;
  /** The selected frame's place in the backtrace. */
  level = 0;
  /** Where `x` goes on. */
  examined: (Required<Format> & { readonly next: number; readonly space: Space }) | undefined;
  /** What `list` showed last. */
  listed: { readonly path: string; readonly first: number; readonly last: number } | undefined;

  constructor(
    readonly debug: Debugger,
    readonly front: FrontEnd,
  ) {
    this.evaluator = new Evaluator(debug);
  }

  /** The place of the selected frame. */
  get place(): Place {
    return this.evaluator.names.frame ?? this.debug.view.here;
  }

  say(lines: readonly Text[]): void {
    const { front } = this;
    if (lines.length > 0) front.print(lines.map((each) => `${render(each, front.hasColour).trimEnd()}\n`).join(""));
  }

  locate(text: string): Location {
    return locate(text, this.debug.view, this.evaluator, this.place);
  }

  /** A number of times to do something: 1 if the text is empty. */
  count(text: string): number {
    const count = text === "" ? 1 : this.evaluator.number(text);
    if (count < 1) throw new InputError(`A count must be 1 or more, and this is ${count}.`);
    return count;
  }

  /** Makes a move, and shows where it ends. */
  *move(work: Sliced<Pause>): Sliced<void> {
    // Conditions are asked on the way, about the innermost frame.
    this.forgetPlace();
    this.showPause(yield* work);
  }

  showPause(pause: Pause | undefined): void {
    this.say(pauseText(this.debug, pause));
    for (const [id, display] of this.displays) this.showDisplay(id, display);
  }

  showDisplay(id: number, { text, show }: Display): void {
    try {
      const lines = show();
      this.say(lines.length === 1 ? [line`${id}: ${text} = ${lines[0]}`] : [`${id}: ${text}`, ...lines]);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.say([line`${id}: ${text} = ${styled("faint", `<${error.message}>`)}`]);
    }
  }

  forgetPlace(): void {
    this.level = 0;
    this.listed = this.evaluator.names.frame = undefined;
  }

  /** Does something that may change the guest, and tells the user if that has cost them a future. */
  change<Result>(work: () => Result): Result {
    const { machine } = this.debug;
    const { furthest } = machine;
    const result = work();
    if (machine.furthest < furthest)
      this.say([`This starts a new future: what came after count ${machine.now} is gone.`]);
    return result;
  }
}
