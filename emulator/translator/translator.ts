import type { CodePage } from "../cpu/code-cache.ts";
import type { Cpu } from "../cpu/cpu.ts";
import type { QuickEntry } from "../cpu/exceptions.ts";
import { Flag } from "../cpu/flags.ts";
import { type Instruction, Kind } from "../cpu/instruction.ts";
import type { Engine, Interpreter } from "../cpu/interpreter.ts";
import { Word } from "../cpu/registers.ts";
import { Area } from "../memory/arena.ts";
import { Page } from "../memory/page.ts";
import { comesBack, fallsThrough } from "./blocks.ts";
import { compile } from "./compiler.ts";
import type { SlowPaths } from "./dispatcher.ts";
import { emitterOf } from "./emitters/index.ts";
import { faultEntry } from "./fault-entry.ts";
import { Exit, Mode, modeOf, Shared } from "./layout.ts";
import { Profile } from "./profile.ts";
import { Resolver } from "./resolver.ts";
import { select } from "./selection.ts";
import { type Region, type Site, Translations } from "./translations.ts";

/** Compiling a small region takes about as long as interpreting this many instructions. */
const DEFAULT_THRESHOLD = 4000;
/** With a threshold of 0, each instruction is first compiled alone, and regions are made after this many. */
const FORCED_THRESHOLD = 1000;
/** A run of less than this many thresholds is over before the translator would have paid for itself. */
const WARM_UP = 32;
/** At every so many visits to a page without a translation, the known ones are tried on it. */
const REUSE_INTERVAL = 32;
/** A loop that comes back to where its stretch began goes on, up to this many steps. */
const LONGEST_STRETCH = 200;
const MOST_PATIENCE = 64;

/** How many instructions all machines of this thread have run, until the warm-up is over. */
let warmth = 0;

interface ProfiledSite extends Site {
  readonly profile: Profile;
}

/**
 * The quick engine. It interprets, notices which code is hot, and compiles that to WebAssembly. Whatever is rare or
 * can be observed goes back to the interpreter, so the two give the same run.
 */
export class Translator implements Engine {
  private readonly shared: Int32Array;
  private readonly resumeTick: Float64Array;
  private readonly resolver: Resolver;
  private readonly link: { resolver?: Resolver };
  private readonly sites = new Map<CodePage, ProfiledSite[]>();
  private readonly singles = new WeakMap<Instruction, { eip: number; mode: Mode; region: Region }>();
  private translations: Translations | undefined = undefined;
  private faultEntry: Region | undefined = undefined;

  /** `threshold` is how many instructions are interpreted from a place first. With 0, none that has an emitter is. */
  constructor(
    private readonly cpu: Cpu,
    private readonly interpreter: Interpreter,
    private readonly threshold = DEFAULT_THRESHOLD,
  ) {
    this.shared = new Int32Array(cpu.memory.arena.buffer, Area.Processor, Shared.End);
    this.resumeTick = new Float64Array(cpu.memory.arena.buffer, Area.Processor + 4 * Shared.ResumeTick, 1);
    this.resolver = new Resolver(cpu, interpreter.fetcher.cache, this.shared);
    this.link = { resolver: this.resolver };
    interpreter.fetcher.cache.changed.on((page) => this.onChange(page));
  }

  runSlice(): void {
    const { cpu, interpreter } = this;
    const { words } = cpu;
    if (warmth < this.threshold * WARM_UP) {
      const { now } = cpu.counter;
      interpreter.runSlice();
      warmth += cpu.counter.now - now;
      return;
    }
    this.translations ??= new Translations(cpu.memory, interpreter.fetcher, slowPathsThrough(this.link));
    this.resumeTick[0] = -1;
    while (words[Word.Remaining] > 0) this.advance(this.translations);
    if (this.resumeTick[0] === cpu.counter.now) cpu.setFlags(Flag.Resume, Flag.Resume);
  }

  forget(): void {
    this.translations?.clear();
  }

  dispose(): void {
    this.forget();
    this.link.resolver = undefined;
  }

  private advance(translations: Translations): void {
    const { cpu, interpreter } = this;
    const mode = modeOf(cpu);
    if (mode === Mode.Untranslatable) {
      interpreter.runInPage();
      return;
    }
    const exit = cpu.isRepeating ? Exit.Interpret : this.enter(translations.dispatcher.dispatch, mode);
    if (cpu.counter.remaining <= 0) return;
    if (exit === Exit.Interpret) this.interpret();
    else if (exit === Exit.Elsewhere) this.profile(translations);
    else interpreter.runSlice();
  }

  /** Calls generated code, which knows of the processor only what is in the arena. */
  private enter(code: (argument: number) => Exit, argument: number): Exit {
    const { cpu, shared } = this;
    const { ring, events, system } = cpu;
    const isWatched =
      events.segmentLoad.active || events.privilege.active || events.interrupt.active || events.interruptReturn.active;
    shared[Shared.GdtBase] = system.gdt.base;
    shared[Shared.GdtLimit] = isWatched ? 0 : system.gdt.limit;
    shared[Shared.IdtBase] = system.idt.base;
    shared[Shared.IdtLimit] = system.idt.limit;
    shared[Shared.TlbGeneration] = cpu.mmu.tlb.generation;
    this.resolver.forgetAnswers();
    const exit = code(argument);
    if (cpu.ring !== ring) cpu.deriveAccesses();
    return exit;
  }

  private interpret(): void {
    const fault = this.resolver.takeFault();
    if (fault) this.interpreter.raise(fault, this.enterFaultHandler);
    else this.interpreter.step();
  }

  private readonly enterFaultHandler: QuickEntry = ({ errorCode }) => {
    this.faultEntry ??= (this.translations as Translations).instantiate(faultEntry());
    return this.enter(this.faultEntry, errorCode) === Exit.Elsewhere;
  };

  /** Goes on in code that has no entry, and compiles it once that has happened often enough. */
  private profile(translations: Translations): void {
    const { cpu } = this;
    const { fetcher } = this.interpreter;
    const { eip, counter } = cpu;
    const offset = eip & Page.OffsetMask;
    // The quick fetch finds the page even for an instruction that reaches into the next one.
    const first = fetcher.cached() ?? fetcher.page.instructions[offset];
    if (!first || !emitterOf(first)) {
      this.step(translations);
      return;
    }
    const site = this.siteOf(fetcher.page, eip & Page.BaseMask, modeOf(cpu));
    const { profile, page } = site;
    const slot = translations.slotOf(site);
    if (slot === 0 && profile.visits++ % REUSE_INTERVAL === 0 && translations.reuse(site)) return;

    const threshold = (this.threshold || FORCED_THRESHOLD) * profile.patience;
    const steps = this.runStretch(translations, slot);
    if (profile.add(offset, steps, (cpu.eip - site.address) | 0, counter.now) < threshold) return;
    const spots = profile.warmSpots(threshold, counter.now);
    const selection = select(page.instructions, spots, translations.entriesOf(translations.slotOf(site)));
    profile.forget(offset);
    for (const at of selection.instructions.keys()) profile.forget(at);
    if (selection.entries.size > 0 && fetcher.cache.find(page.frame) === page) translations.add(site, selection);
  }

  /** Steps up to an entry, a call, a return, or a jump back to anywhere but the start. Returns the number of steps. */
  private runStretch(translations: Translations, slot: number): number {
    const { cpu } = this;
    const start = cpu.eip;
    for (let steps = 1; ; steps++) {
      const from = cpu.eip;
      const instruction = this.step(translations);
      const { eip } = cpu;
      if (!instruction || cpu.counter.remaining <= 0 || (eip ^ from) & Page.BaseMask) return steps;
      if (eip <= from && (eip !== start || steps > LONGEST_STRETCH)) return steps;
      const isJump = instruction.destination.kind === Kind.Relative && !comesBack(instruction);
      if (!(isJump || fallsThrough(instruction)) || translations.hasEntry(slot, eip & Page.OffsetMask)) return steps;
    }
  }

  private step(translations: Translations): Instruction | undefined {
    return this.threshold > 0 ? this.interpreter.step() : this.stepTranslated(translations);
  }

  /** Runs one instruction as a region of its own, so that tests can reach generated code with code that runs once. */
  private stepTranslated(translations: Translations): Instruction | undefined {
    const { cpu, interpreter } = this;
    const { eip } = cpu;
    const mode = modeOf(cpu);
    const instruction = interpreter.fetcher.cached() ?? interpreter.prepare();
    if (!instruction) return undefined;
    // What the quick way cannot fetch has something to announce at every fetch.
    if (mode === Mode.Untranslatable || cpu.isRepeating || !interpreter.fetcher.cached() || !emitterOf(instruction)) {
      interpreter.complete(instruction);
      return instruction;
    }
    let single = this.singles.get(instruction);
    if (single?.eip !== eip || single.mode !== mode) {
      const offset = eip & Page.OffsetMask;
      const selection = { instructions: new Map([[offset, instruction]]), entries: new Set([offset]) };
      const { module } = compile({ ...selection, address: eip - offset, mode, slot: 0, region: -1 });
      single = { eip, mode, region: translations.instantiate(module) };
      this.singles.set(instruction, single);
    }
    const exit = this.enter(single.region, 0);
    translations.dispatcher.settle();
    if (exit === Exit.Interpret) this.interpret();
    return instruction;
  }

  private siteOf(page: CodePage, address: number, mode: Mode): ProfiledSite {
    const sites = this.sites.get(page) ?? [];
    for (const site of sites) if (site.address === address && site.mode === mode) return site;
    const site = { page, address, mode, profile: new Profile() };
    this.sites.set(page, [site, ...sites.slice(0, Mode.Count)]);
    return site;
  }

  /** Code that keeps changing never gets hot, and stays with the interpreter. */
  private onChange(page: CodePage): void {
    for (const site of this.sites.get(page) ?? []) {
      if (this.translations?.slotOf(site)) site.profile.patience = Math.min(2 * site.profile.patience, MOST_PATIENCE);
      site.profile.clear();
    }
    this.translations?.detach(page.frame);
    if (this.interpreter.fetcher.cache.find(page.frame) !== page) this.sites.delete(page);
  }
}

/** Only a full collection frees a WebAssembly instance, so it must not hold on to a machine that is done with. */
function slowPathsThrough(link: { readonly resolver?: Resolver }): SlowPaths {
  return {
    resolve: (linear, request) => (link.resolver as Resolver).resolve(linear, request),
    invalidate: (linear) => (link.resolver as Resolver).invalidate(linear),
  };
}
