import type { Machine } from "../../machine/machine.ts";
import type { Mmu } from "../../memory/mmu.ts";
import { COLOURS } from "../protocol.ts";

const MAX_REMEMBERED = 64;

/** An address space that CR3 has held. */
export interface KnownSpace {
  readonly number: number;
  readonly colour: number;
  readonly root: number;
}

interface Sighting extends KnownSpace {
  readonly firstLoaded: number;
  lastLoaded: number;
  /** The instruction that loaded it last, and where the space then had that instruction. */
  loader: number;
  loaderAt: number | undefined;
}

/** The address of the first paging structure: CR3 without its flags. */
export function rootOf({ mode }: Mmu, cr3 = mode.cr3): number {
  return (cr3 & mode.format.rootMask) >>> 0;
}

/** The processor knows only one address space. The others are those that it was seen to load. */
export class Spaces {
  private readonly seen = new Map<number, Sighting>();
  private numbered = 0;

  constructor(private readonly machine: Machine) {
    const { cpu } = machine;
    cpu.events.controlRegister.on(({ register }) => {
      if (register === 3) this.sight();
    });
    machine.onNewFuture.on((time) => {
      for (const { root, firstLoaded } of this.seen.values()) if (firstLoaded > time) this.seen.delete(root);
      this.numbered = Math.max(0, ...[...this.seen.values()].map(({ number }) => number));
    });
  }

  /** The one in CR3, and then those that may still be in use, the most recently loaded first. */
  candidates(): KnownSpace[] {
    const { now, cpu } = this.machine;
    const root = rootOf(cpu.mmu);
    const loaded = this.seen.get(root) ?? (cpu.mmu.mode.enabled ? this.sight() : undefined);
    const others = [...this.seen.values()]
      .filter((space) => space !== loaded && space.firstLoaded < now && this.mapsKernel(space, loaded))
      .sort((a, b) => b.lastLoaded - a.lastLoaded);
    return loaded ? [loaded, ...others] : others;
  }

  /** A directory that maps neither the code that loaded it nor the code that loaded the present one was overwritten. */
  private mapsKernel(space: Sighting, loaded = space): boolean {
    const { mmu } = this.machine.cpu;
    return [space, loaded].some(
      ({ loader, loaderAt }) => loaderAt !== undefined && mmu.inspect(loader, space.root).physical === loaderAt,
    );
  }

  private sight(): Sighting {
    const { now, cpu } = this.machine;
    const root = rootOf(cpu.mmu);
    const space = this.seen.get(root) ?? this.remember(root);
    space.lastLoaded = now;
    if (space.loader !== cpu.instructionAddress || space.loaderAt === undefined) {
      space.loader = cpu.instructionAddress;
      space.loaderAt = cpu.mmu.inspect(space.loader, root).physical;
    }
    return space;
  }

  private remember(root: number): Sighting {
    if (this.seen.size === MAX_REMEMBERED) {
      const oldest = [...this.seen.values()].reduce((a, b) => (b.lastLoaded < a.lastLoaded ? b : a));
      this.seen.delete(oldest.root);
    }
    const { now } = this.machine;
    const colour = (this.numbered % COLOURS) + 1;
    const space = {
      number: ++this.numbered,
      colour,
      root,
      firstLoaded: now,
      lastLoaded: now,
      loader: 0,
      loaderAt: undefined,
    };
    this.seen.set(root, space);
    return space;
  }
}
