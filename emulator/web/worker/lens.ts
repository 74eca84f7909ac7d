import { survey } from "../../debugger/survey.ts";
import type { Machine } from "../../machine/machine.ts";
import type { Mmu } from "../../memory/mmu.ts";
import { Page } from "../../memory/page.ts";
import type { PageWalk, Step } from "../../memory/walker.ts";
import { COLOUR_SHIFT, type Focus, type MapPicture, Mark, type PageFault, type WalkPicture } from "../protocol.ts";
import { Census, marksOf } from "./census.ts";
import { layOutMap } from "./rows.ts";
import { type KnownSpace, rootOf, Spaces } from "./spaces.ts";

const BYTES_SHOWN = 4;

/** Both ends of what is selected, where they exist. */
interface Selection {
  readonly census: Census;
  readonly space: KnownSpace | undefined;
  readonly linear: number | undefined;
  readonly frame: number | undefined;
}

/** Makes the map and the walk for what the reader has chosen to look at. */
export class Lens {
  focus: Focus = { kind: "follow" };
  /** The address space to show in place of the one in CR3. */
  root: number | undefined;
  private readonly spaces: Spaces;
  private readonly mmu: Mmu;
  private readonly pageStates = new Uint16Array(Page.Count);
  private shown: KnownSpace | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly placeOf: (address: number) => string,
  ) {
    this.spaces = new Spaces(machine);
    this.mmu = machine.cpu.mmu;
  }

  /** A page that is chosen lies in the address space on view, also if a frame had led there. */
  choose(focus: Focus): void {
    if (focus.kind === "follow") this.root = undefined;
    if (focus.kind === "address" && this.focus.kind === "frame" && !this.isLoaded(this.shown)) {
      this.root = this.shown?.root;
    }
    this.focus = focus;
  }

  show(root: number | undefined): void {
    if (this.focus.kind === "frame") this.focus = { kind: "follow" };
    this.root = root;
  }

  picture(fault: PageFault | undefined, height: number): { map: MapPicture; walk: WalkPicture } {
    const { focus } = this;
    const selection = focus.kind === "frame" ? this.selectFrame(focus.frame) : this.selectPage(fault);
    this.shown = selection.space;
    return { map: this.map(selection, height), walk: this.walk(selection, fault) };
  }

  private selectFrame(frame: number): Selection {
    const census = new Census(this.mmu, this.spaces.candidates(), frame);
    const chosen = this.chosenAmong(census.spaces);
    const use = census.uses(chosen?.number).at(0);
    const space = census.spaces.find(({ number }) => number === use?.space) ?? chosen;
    return { census, space, linear: use?.linear, frame };
  }

  private selectPage(fault: PageFault | undefined): Selection {
    const { focus, mmu } = this;
    const candidates = this.spaces.candidates();
    const space = this.chosenAmong(candidates);
    const followed = fault && fault.root === space?.root ? fault.linear : this.machine.cpu.instructionAddress;
    const linear = focus.kind === "address" ? focus.linear : followed;
    const { physical } = this.inspect(linear, space);
    const frame = physical === undefined ? undefined : physical >>> Page.Shift;
    const census = new Census(mmu, candidates, frame);
    if (!space || census.spaces.includes(space)) return { census, space, linear, frame };
    this.root = undefined;
    return this.selectPage(fault);
  }

  private chosenAmong(spaces: readonly KnownSpace[]): KnownSpace | undefined {
    const pinned = spaces.find(({ root }) => root === this.root);
    if (!pinned) this.root = undefined;
    return pinned ?? spaces.find((space) => this.isLoaded(space));
  }

  private isLoaded(space: KnownSpace | undefined): boolean {
    return this.mmu.mode.enabled && space?.root === rootOf(this.mmu);
  }

  private inspect(linear: number, space: KnownSpace | undefined): PageWalk {
    return this.mmu.inspect(linear, this.isLoaded(space) ? undefined : space?.root);
  }

  private map({ census, space, linear, frame }: Selection, height: number): MapPicture {
    return {
      spaces: census.spaces
        .map((known) => {
          const { number, colour, root } = known;
          return { number, colour, root, isLoaded: this.isLoaded(known), isShown: known === space };
        })
        .sort((a, b) => a.number - b.number),
      followsCr3: this.root === undefined,
      ...layOutMap(space ? this.statesOfPages(space) : new Uint16Array(), census.states(space), height),
      page: linear === undefined ? undefined : linear >>> Page.Shift,
      frame,
      uses: census.uses(space?.number),
      useCount: census.useCount,
    };
  }

  private statesOfPages(space: KnownSpace): Uint16Array {
    const states = this.pageStates.fill(0);
    const colour = space.colour << COLOUR_SHIFT;
    survey(this.mmu, space.root, {
      structure: () => {},
      mapping: (page, count, _frame, bits, entry) => {
        if (count === 1) states[page] = marksOf(bits, entry) | colour;
        else states.fill(marksOf(bits, entry) | Mark.Large | colour, page, page + count);
      },
      note: (page, count) => states.fill(Mark.Note | colour, page, page + count),
    });
    if (this.isLoaded(space)) this.markCached(states);
    return states;
  }

  /** The TLB keeps a large page in pieces, but the reader should see one entry. */
  private markCached(states: Uint16Array): void {
    const { tlb, mode } = this.mmu;
    const piecesOfLarge = 1 << (mode.format.levels.at(-1) as Step["level"]).bits;
    for (const page of tlb.cachedPages()) {
      if (states[page] & Mark.Cached) continue;
      const count = states[page] & Mark.Large ? piecesOfLarge : 1;
      states.fill(states[page] | Mark.Cached, page & -count, (page & -count) + count);
    }
  }

  private walk({ space, linear }: Selection, fault: PageFault | undefined): WalkPicture {
    const { mode, tlb, memory } = this.mmu;
    const isLoaded = this.isLoaded(space);
    const walk = linear === undefined ? undefined : this.inspect(linear, space);
    const cached = walk && isLoaded ? tlb.entry(walk.linear >>> Page.Shift) : 0;
    const isFaulted = walk && fault && fault.root === space?.root && (fault.linear ^ walk.linear) >>> Page.Shift === 0;
    return {
      follows: this.focus.kind === "follow",
      mode: space && !isLoaded ? { ...mode, enabled: true, cr3: space.root } : { ...mode },
      walk,
      neighbours: walk?.steps.map((step) => [this.entryNear(step, -1), this.entryNear(step, 1)]) ?? [],
      cached: cached ? (cached & Page.BaseMask) >>> 0 : undefined,
      bytes: walk?.physical !== undefined && walk.physical < memory.size ? this.bytesAt(walk.physical) : [],
      fault: isFaulted ? { ...fault, place: this.placeOf(fault.instruction) } : undefined,
    };
  }

  private entryNear({ level, index, address }: Step, distance: number): number | undefined {
    if (index + distance < 0 || index + distance >= 1 << level.bits) return undefined;
    return this.mmu.memory.peekWord(address + distance * this.mmu.mode.format.entrySize) >>> 0;
  }

  private bytesAt(physical: number): number[] {
    const length = Math.min(BYTES_SHOWN, Page.Size - (physical & Page.OffsetMask));
    return [...this.mmu.memory.readBytes(physical, length)];
  }
}
