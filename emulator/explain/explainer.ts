import { Flag } from "../cpu/flags.ts";
import type { History } from "../machine/history.ts";
import { isEmptyLoop } from "../machine/idle/empty-loop.ts";
import { wakesOnInput } from "../machine/idle/wake.ts";
import type { Machine, Stop } from "../machine/machine.ts";
import type { Symbols } from "../symbols/symbols.ts";
import { WATCHERS } from "./catalogue.ts";
import { findCountdowns } from "./countdown.ts";
import { RecentExceptions } from "./exceptions.ts";
import type { Explanation, FindingId, Story } from "./finding.ts";
import { Inquiry, type Situation } from "./inquiry.ts";
import { type Conclusion, Investigation } from "./investigation.ts";
import { Journal } from "./journal.ts";
import { watchFaultLoops } from "./mistakes/fault-loops.ts";
import { PanicRoutines } from "./panic/routines.ts";
import { storyAt } from "./story.ts";

interface ExplainerOptions {
  readonly disabled?: readonly FindingId[];
  /** More routines that count as a panic. */
  readonly panics?: readonly string[];
}

/** Watches a run for mistakes, and says what went wrong. Create it after `powerOn`, and after the History. */
export class Explainer {
  /** Asked now and then during a search for mistakes. Once it says yes, the search makes do with what it has found. */
  mustStop = (): boolean => false;
  /** The same for a search that has replayed this much. */
  mostWork = Number.POSITIVE_INFINITY;
  private readonly journal: Journal;
  private readonly routines: PanicRoutines;
  private readonly exceptions: RecentExceptions;
  /** The last stop as stuck, which had to be explained before it could be made. */
  private stuck: { readonly stop: Stop; readonly time: number; readonly explanation: Explanation } | undefined;
  /** After a false alarm, the guest is left alone until this time. */
  private trustedUntil = 0;
  /** Each countdown is waited for once, since one that starts again leads nowhere. */
  private readonly awaitedCountdowns = new Set<number>();
  private reached = 0;

  constructor(
    private readonly machine: Machine,
    private readonly history: History,
    private readonly symbols: Symbols,
    private readonly options: ExplainerOptions = {},
  ) {
    this.journal = new Journal(machine);
    this.exceptions = new RecentExceptions(this.journal);
    this.routines = new PanicRoutines(this.journal, symbols, options.panics ?? []);
    for (const watch of WATCHERS) watch(this.journal);
    watchFaultLoops(this.journal, this.exceptions);
    this.journal.rewound.on((time) => this.rewind(time));
  }

  /** Use this in place of `History.run`. Without `waits`, it also stops as idle when the guest is stuck for good. */
  run(until: number, waits = false): Stop {
    const { machine, journal } = this;
    for (;;) {
      const look = journal.nextLook(machine.now);
      const stop = this.history.run(Math.min(until, look), waits);
      this.reached = machine.furthest;
      const seemsStuck = machine.now === look && journal.look();
      if (stop.kind !== "time") return stop;
      const stuck = seemsStuck && !waits && this.confirmStuck();
      if (stuck) return stuck;
      if (machine.now >= until) return stop;
    }
  }

  /**
   * Explains the present moment, and leaves the machine as it was. `stop` is what `run` last returned, or any "time"
   * stop for a guest that is still going. `hasFailed` tells of a failure that the machine cannot see, such as a limit.
   */
  explain(stop: Stop, hasFailed = false): Explanation {
    const isKnown = this.stuck?.stop === stop && this.stuck.time === this.machine.now;
    return (isKnown && this.stuck?.explanation) || this.investigate(this.assess(stop, hasFailed)).explanation;
  }

  /** Where the guest is, or where it took its last step. */
  whereabouts(): Story {
    const inquiry = this.inquire(this.assess({ kind: "time" }, false));
    const summary = `the guest ${this.machine.ending ? "ended" : "was"} here`;
    const story = inquiry.within(() => storyAt(inquiry, inquiry.lastStep, "running", summary));
    return story ?? storyAt(inquiry, inquiry.present, "running", summary);
  }

  dispose(): void {
    this.journal.dispose();
  }

  private investigate(situation: Situation): Conclusion {
    const { exceptions, routines, options } = this;
    return new Investigation(this.inquire(situation), exceptions, routines, options.disabled ?? []).conclude();
  }

  private inquire(situation: Situation): Inquiry {
    const lastWork = this.machine.work + this.mostWork;
    const mustStop = (): boolean => this.machine.work > lastWork || this.mustStop();
    return new Inquiry(this.journal, this.history, this.symbols, situation, mustStop);
  }

  private rewind(time: number): void {
    // Code that first ran in the lost future is known to the processor, and has to be announced again.
    if (time < this.reached) this.machine.forgetCode();
    this.reached = time;
    this.stuck = undefined;
    this.awaitedCountdowns.clear();
    this.trustedUntil = Math.min(this.trustedUntil, time);
  }

  private assess(stop: Stop, hasFailed: boolean): Situation {
    const { ending, cpu } = this.machine;
    if (ending) {
      const isClean = ending.outcome === "power-off" || (ending.outcome === "exit" && ending.value === 0);
      return { state: "ended", hasFailed: hasFailed || !isClean, crash: undefined };
    }
    if (stop.kind !== "idle") return { state: "running", poll: this.machine.endlessPoll, hasFailed, crash: undefined };
    // A loop that tests something was meant to end.
    const isParked = cpu.activity === "halted" && !cpu.flags.has(Flag.Interrupt);
    const waitsInVain = !stop.wakesOnInput && !isParked && !isEmptyLoop(cpu);
    return { state: "idle", idle: stop, hasFailed: hasFailed || waitsInVain, crash: undefined };
  }

  private confirmStuck(): Stop | undefined {
    const { machine } = this;
    if (machine.now < this.trustedUntil || machine.inputs.nextTime < Number.POSITIVE_INFINITY) return undefined;
    const how = machine.cpu.activity === "halted" ? "halted" : "spinning";
    const stop: Stop = { kind: "idle", how, wakesOnInput: wakesOnInput(machine) };
    const situation = this.assess(stop, true);
    const { explanation, brokeDownAt } = this.investigate(situation);
    const trustedUntil = brokeDownAt === undefined ? 4 * machine.now : this.endOfCountdowns(situation, brokeDownAt);
    this.trustedUntil = trustedUntil;
    this.stuck = trustedUntil > machine.now ? undefined : { stop, time: machine.now, explanation };
    return this.stuck?.stop;
  }

  private endOfCountdowns(situation: Situation, since: number): number {
    const inquiry = this.inquire(situation);
    const countdowns = inquiry.within(() => findCountdowns(inquiry, since)) ?? [];
    const fresh = countdowns.filter(({ site }) => !this.awaitedCountdowns.has(site));
    for (const { site } of fresh) this.awaitedCountdowns.add(site);
    return fresh.reduce((latest, { end }) => Math.max(latest, end), 0);
  }
}
