// The library's snapshots. They can be restored in any order, also after the guest has taken another way.
import { InputError } from "../common/errors.ts";
import type { TimedInput } from "../machine/input.ts";
import type { Snapshot } from "../machine/snapshot.ts";
import type { Pilot } from "./pilot.ts";

interface Bookmark {
  readonly snapshot: Snapshot;
  readonly inputs: readonly TimedInput[];
  readonly restorePilot: () => void;
}

export class Bookmarks {
  private readonly marks = new WeakMap<object, Bookmark>();
  private readonly powerOn: Bookmark;

  constructor(private readonly pilot: Pilot) {
    this.powerOn = this.mark();
  }

  add(key: object): void {
    this.marks.set(key, this.mark());
  }

  goBackTo(key: object): void {
    const mark = this.marks.get(key);
    if (!mark) throw new InputError("that is not a snapshot of this machine");
    if (this.isInThePast(mark)) this.rewind(mark);
    else this.replay(mark);
    mark.restorePilot();
  }

  private mark(): Bookmark {
    const { machine } = this.pilot.run;
    return { snapshot: machine.save(), inputs: [...machine.inputs.entries], restorePilot: this.pilot.save() };
  }

  private isInThePast({ snapshot: { time }, inputs }: Bookmark): boolean {
    const { now, inputs: log } = this.pilot.run.machine;
    const next = log.entries.at(inputs.length);
    return time <= now && inputs.every((input, index) => input === log.entries[index]) && (next?.time ?? time) >= time;
  }

  private rewind({ snapshot }: Bookmark): void {
    const { machine } = this.pilot.run;
    machine.restore(snapshot);
    machine.dropFuture();
  }

  /** The output, the history and the findings of an abandoned way are gone, and running it again brings them back. */
  private replay({ snapshot: { time }, inputs }: Bookmark): void {
    const { machine, explainer } = this.pilot.run;
    this.rewind(this.powerOn);
    machine.schedule(inputs);
    while (explainer.run(time, true).kind === "requested" || (machine.now < time && !machine.ending));
  }
}
