// Who has each frame, going by nothing but the paging structures.
import { survey } from "../../debugger/survey.ts";
import type { Mmu } from "../../memory/mmu.ts";
import { Page, PageBit } from "../../memory/page.ts";
import { COLOUR_SHIFT, type FrameUse, Mark } from "../protocol.ts";
import type { KnownSpace } from "./spaces.ts";

/** Each has one bit in a frame's set of holders. */
const MAX_SPACES = 16;
/** No further address space is looked at after this many entries. */
const MAX_ENTRIES = 1 << 21;
const MAX_USES = 8;

/**
 * Most kernels map all of memory into every address space, which says nothing about who has a frame.
 * So a frame belongs to those with the strongest claim on it.
 */
enum Claim {
  None,
  /** Through a large page, whose accessed and dirty bits tell nothing about one frame. */
  KernelLarge,
  Kernel,
  /** A second mapping for ring 0 in the same address space: the kernel put the frame there for a purpose. */
  KernelAgain,
  UserLarge,
  User,
  Structure,
}

interface RankedUse extends FrameUse {
  readonly claim: Claim;
}

/** Each frame's strongest claim, and its marks under that claim. */
class Claims {
  readonly strength: Uint8Array;
  readonly marks: Uint16Array;

  constructor(frames: number) {
    this.strength = new Uint8Array(frames);
    this.marks = new Uint16Array(frames);
  }

  /** Returns how the claim compares with the one before. */
  add(frame: number, claim: Claim, marks: number): number {
    const lead = claim - this.strength[frame];
    if (lead >= 0) {
      this.strength[frame] = claim;
      this.marks[frame] = lead > 0 ? marks : this.marks[frame] | marks;
    }
    return lead;
  }
}

/** What one address space claims. */
class Holdings extends Claims {
  readonly uses: RankedUse[] = [];
  /** The frames that ring 3 can reach. */
  readonly isUserPage = new Uint8Array(this.strength.length);
  useCount = 0;
  entries = 0;
}

export class Census {
  /** Those of the candidates that seem to be in use. */
  readonly spaces: KnownSpace[] = [];
  useCount = 0;
  private readonly claims: Claims;
  private readonly holders: Uint16Array;
  private readonly isUserPage: Uint8Array;
  private readonly rankedUses: RankedUse[] = [];

  /** The candidates come most recent first. The uses of the frame `selected` are listed. */
  constructor(
    private readonly mmu: Mmu,
    candidates: readonly KnownSpace[],
    private readonly selected: number | undefined,
  ) {
    const frames = mmu.memory.size / Page.Size;
    this.claims = new Claims(frames);
    this.holders = new Uint16Array(frames);
    this.isUserPage = new Uint8Array(frames);
    let entries = 0;
    for (const space of candidates) {
      if (this.spaces.length === MAX_SPACES || entries > MAX_ENTRIES) break;
      const holdings = this.holdingsOf(space, space === candidates[0] && mmu.mode.enabled);
      entries += holdings.entries + frames / MAX_SPACES;
      if (!this.wasRecycled(holdings)) this.admit(space, holdings);
    }
  }

  /** The strongest first. Among equals, the address space `preferred` leads. */
  uses(preferred: number | undefined): FrameUse[] {
    return this.rankedUses
      .toSorted((a, b) => b.claim - a.claim || Number(b.space === preferred) - Number(a.space === preferred))
      .slice(0, MAX_USES)
      .map(({ space, role, linear }) => ({ space, role, linear }));
  }

  /** Each frame's marks and colour. */
  states(shown: KnownSpace | undefined): Uint16Array {
    const shownBit = shown ? 1 << this.spaces.indexOf(shown) : 0;
    return this.claims.marks.map((marks, frame) => {
      const holders = this.holders[frame];
      if (holders === 0) return 0;
      const isSole = (holders & (holders - 1)) === 0;
      const colour = isSole ? this.spaces[31 - Math.clz32(holders)].colour : 0;
      return marks | (holders & shownBit ? 0 : Mark.Elsewhere) | (colour << COLOUR_SHIFT);
    });
  }

  private holdingsOf({ root, number }: KnownSpace, isLoaded: boolean): Holdings {
    const frames = this.holders.length;
    const holdings = new Holdings(frames);
    const { selected = -1, mmu } = this;
    const use = (role: FrameUse["role"], page: number, claim: Claim): void => {
      if (holdings.useCount++ >= MAX_USES && claim <= holdings.strength[selected]) return;
      holdings.uses.push({ space: number, role, linear: page * Page.Size, claim });
    };
    holdings.entries = survey(mmu, root, {
      structure: (frame, { name }, page) => {
        if (frame === selected) use(name, page, Claim.Structure);
        if (frame < frames) holdings.add(frame, Claim.Structure, name === "table" ? Mark.Table : Mark.Directory);
      },
      mapping: (page, count, first, bits, entry) => {
        const isUser = (bits & PageBit.User) !== 0;
        const translation = isLoaded ? mmu.tlb.entry(page) : 0;
        const cached = translation && translation >>> Page.Shift === first ? Mark.Cached : 0;
        const marks = count === 1 ? marksOf(bits, entry) | cached : Mark.Mapped | (isUser ? Mark.User : 0);
        if (selected >= first && selected < first + count) {
          use("page", page + selected - first, claimOf(isUser, count, holdings.strength[selected]));
        }
        for (let frame = first, end = Math.min(first + count, frames); frame < end; frame++) {
          holdings.add(frame, claimOf(isUser, count, holdings.strength[frame]), marks);
          if (isUser) holdings.isUserPage[frame] = 1;
        }
      },
      note: () => {},
    });
    return holdings;
  }

  /** Nothing tells the hardware that a process is gone. But then one space's table turns up as another's user page. */
  private wasRecycled({ strength, marks, isUserPage }: Holdings): boolean {
    const { claims } = this;
    for (let frame = 0; frame < strength.length; frame++) {
      const wasStructure = strength[frame] === Claim.Structure;
      const isStructure = claims.strength[frame] === Claim.Structure;
      if (wasStructure && !isUserPage[frame] && this.isUserPage[frame] && !isStructure) return true;
      if (isStructure && !this.isUserPage[frame] && isUserPage[frame] && !wasStructure) return true;
      if (wasStructure && isStructure && !(marks[frame] & claims.marks[frame])) return true;
    }
    return false;
  }

  private admit(space: KnownSpace, { strength, marks, isUserPage, uses, useCount }: Holdings): void {
    const bit = 1 << this.spaces.length;
    this.spaces.push(space);
    this.rankedUses.push(...uses);
    this.useCount += useCount;
    for (let frame = 0; frame < strength.length; frame++) {
      if (strength[frame] === Claim.None) continue;
      const lead = this.claims.add(frame, strength[frame], marks[frame]);
      if (lead >= 0) this.holders[frame] = lead > 0 ? bit : this.holders[frame] | bit;
      this.isUserPage[frame] |= isUserPage[frame];
    }
  }
}

function claimOf(isUser: boolean, pages: number, before: Claim): Claim {
  if (isUser) return pages === 1 ? Claim.User : Claim.UserLarge;
  if (pages > 1) return Claim.KernelLarge;
  return before === Claim.None ? Claim.Kernel : Claim.KernelAgain;
}

/** The marks of a page, from the bits that its walk grants and from its own entry. */
export function marksOf(bits: number, entry: number): number {
  return (
    Mark.Mapped |
    (bits & PageBit.User ? Mark.User : 0) |
    (entry & PageBit.Accessed ? Mark.Accessed : 0) |
    (entry & PageBit.Dirty ? Mark.Dirty : 0)
  );
}
