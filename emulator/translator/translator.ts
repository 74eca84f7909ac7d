import type { CodePage } from "../cpu/code-cache.ts";
import type { Cpu } from "../cpu/cpu.ts";
import { Kind } from "../cpu/instruction.ts";
import type { Engine, Interpreter } from "../cpu/interpreter.ts";
import { Word } from "../cpu/registers.ts";
import { Page } from "../memory/page.ts";
import { fallsThrough } from "./blocks.ts";
import { emitterOf } from "./emitters/index.ts";
import { Exit, Mode, modeOf } from "./layout.ts";
import { Profile } from "./profile.ts";
import { Regions } from "./regions.ts";
import { Resolver } from "./resolver.ts";

const DEFAULT_THRESHOLD = 100;
/** With a threshold of 0, each instruction is first compiled alone, and runs that way about this often. */
const FORCED_THRESHOLD = 4;
/** A run this short is over before the translator would have paid for itself. */
const WARM_UP = 1000;
/** Each time that a page without a region has run this many instructions, the known regions are tried on it. */
const REUSE_INTERVAL = 64;

/**
 * The quick engine. It interprets, notices which pages are hot, and compiles what has been executed of them to
 * WebAssembly. Whatever is rare or can be observed goes back to the interpreter, so the two give the same run.
 */
export class Translator implements Engine {
  private readonly resolver: Resolver;
  private readonly profiles = new Map<CodePage, Profile[]>();
  private lastProfile: Profile | undefined;
  private regions: Regions | undefined;

  /** `threshold` is how often code is interpreted first. With 0, even its first execution is translated. */
  constructor(
    private readonly cpu: Cpu,
    private readonly interpreter: Interpreter,
    private readonly threshold = DEFAULT_THRESHOLD,
  ) {
    this.resolver = new Resolver(cpu, interpreter.fetcher.cache);
    interpreter.fetcher.cache.changed.on((page) => this.onChange(page));
  }

  runSlice(): void {
    const { cpu, interpreter } = this;
    const { words, counter } = cpu;
    if (counter.now < this.threshold * WARM_UP) {
      interpreter.runSlice();
      return;
    }
    this.regions ??= new Regions(cpu.memory, interpreter.fetcher, this.resolver);
    const { regions } = this;
    const { dispatch } = regions.dispatcher;
    let hasArrived = false;
    while (words[Word.Remaining] > 0) {
      const mode = modeOf(cpu);
      const before = words[Word.Remaining];
      const exit = mode === Mode.Untranslatable ? Exit.Interpret : dispatch(mode, cpu.fetchAccess);
      if (words[Word.Remaining] <= 0) return;
      if (exit === Exit.Interpret) {
        this.interpret();
        hasArrived = true;
      } else if (exit === Exit.OutOfTime) {
        interpreter.runSlice();
      } else {
        if (words[Word.Remaining] !== before) hasArrived = exit === Exit.Elsewhere;
        hasArrived = this.profile(regions, mode, hasArrived);
      }
    }
  }

  forget(): void {
    this.regions?.clear();
  }

  private interpret(): void {
    const fault = this.resolver.takeFault();
    if (fault) this.interpreter.raise(fault);
    else this.interpreter.step();
  }

  /** Takes a step in code that has no entry. Returns whether the next step is an arrival. */
  private profile(regions: Regions, mode: Mode, hasArrived: boolean): boolean {
    const { cpu, interpreter, threshold } = this;
    const { fetcher } = interpreter;
    const { eip } = cpu;
    const [address, offset] = [eip & Page.BaseMask, eip & Page.OffsetMask];
    const known = fetcher.cached();
    const instruction = known ?? interpreter.prepare();
    if (!instruction) return true;
    const { page } = fetcher;
    // What the quick way cannot fetch, generated code must not run: the fetch has something to announce.
    if (!(known ?? fetcher.cached()) || !emitterOf(instruction)) {
      interpreter.complete(instruction);
      return true;
    }

    const profile = this.profileOf(page, address, mode);
    if (hasArrived) profile.noteArrival(offset);
    profile.heat++;
    if (profile.isWorthCompiling(threshold || FORCED_THRESHOLD)) {
      this.compile(regions, profile, offset);
      return false;
    }
    const isBare = profile.heat % REUSE_INTERVAL === 0 && !regions.find(page.frame, address, mode);
    if (isBare) regions.reuse(page, address, mode);
    if (threshold > 0) interpreter.complete(instruction);
    else if (regions.runAlone(instruction, eip, mode) === Exit.Interpret) this.interpret();
    return (
      (cpu.eip & Page.BaseMask) !== address ||
      (!fallsThrough(instruction) && instruction.destination.kind !== Kind.Relative)
    );
  }

  private compile(regions: Regions, profile: Profile, offset: number): void {
    const { page, address, mode } = profile;
    const known = regions.find(page.frame, address, mode)?.entries.keys() ?? [];
    const arrivals = [offset, ...known, ...profile.frequentArrivals()];
    regions.add(page, { address, mode, decoded: page.instructions, arrivals });
    profile.heat = 0;
    profile.compilations++;
  }

  private profileOf(page: CodePage, address: number, mode: Mode): Profile {
    const last = this.lastProfile;
    if (last?.page === page && last.address === address && last.mode === mode) return last;
    const profiles = this.profiles.get(page) ?? [];
    let profile = profiles.find((it) => it.address === address && it.mode === mode);
    if (!profile) {
      profile = new Profile(page, address, mode);
      this.profiles.set(page, [profile, ...profiles.slice(0, Mode.Count)]);
    }
    this.lastProfile = profile;
    return profile;
  }

  /** Code that keeps changing never gets hot, and stays with the interpreter. */
  private onChange(page: CodePage): void {
    this.regions?.detach(page.frame);
    for (const profile of this.profiles.get(page) ?? []) profile.heat = 0;
    if (this.interpreter.fetcher.cache.find(page.frame) !== page) this.profiles.delete(page);
  }
}
