// Chooses the code for a new region. A large function takes the host's optimiser far longer than two of half the size,
// and gets worse code, so a region is one routine of the guest's, or a few small ones that became hot together.
import type { Instruction } from "../cpu/instruction.ts";
import { call } from "../cpu/instructions/branches.ts";
import { branchTarget, comesBack, fallsThrough, type Selection } from "./blocks.ts";
import { emitterOf } from "./emitters/index.ts";
import type { HotSpot } from "./profile.ts";

const MOST_INSTRUCTIONS = 300;
/** A region takes in further routines up to this size. */
const MOST_WITH_NEIGHBOURS = 200;

type Decoded = readonly (Instruction | undefined)[];

interface Routine extends Selection {
  readonly instructions: Map<number, Instruction>;
  readonly entries: Set<number>;
  readonly interpreted: Set<number>;
}

/** `spots` come hottest first. `known` has the entries of the page's other regions, with those regions' numbers. */
export function select(decoded: Decoded, spots: readonly HotSpot[], known: ReadonlyMap<number, number>): Selection {
  const region = emptyRoutine();
  const take = (routine: Routine): boolean => {
    const added = [...routine.instructions].filter(([at]) => !region.instructions.has(at));
    const { size } = region.instructions;
    if (size > 0 && added.length > 0 && size + added.length > MOST_WITH_NEIGHBOURS) return false;
    for (const [at, instruction] of added) region.instructions.set(at, instruction);
    for (const field of ["entries", "interpreted"] as const) for (const at of routine[field]) region[field].add(at);
    return true;
  };

  // A busy path is worth compiling its surroundings again. A rare one just leads back to them.
  const neighbours = new Set<number>();
  for (const { offset, isBusy, next } of spots) {
    const whole = isBusy ? follow(decoded, offset) : undefined;
    const isWhole = whole !== undefined && whole.instructions.size < MOST_INSTRUCTIONS;
    if (take(isWhole ? whole : follow(decoded, offset, known)) && isWhole && known.has(next)) neighbours.add(next);
  }
  // The loop also visits the neighbours that it adds: the rest of each region that this one cuts into.
  const addFellows = (offset: number): void => {
    for (const [at, number] of known) if (number === known.get(offset)) neighbours.add(at);
  };
  for (const offset of region.instructions.keys()) if (known.has(offset)) addFellows(offset);
  for (const offset of neighbours) {
    if (!region.instructions.has(offset) && take(follow(decoded, offset))) addFellows(offset);
  }
  for (const offset of region.instructions.keys()) if (known.has(offset)) region.entries.add(offset);
  return region;
}

function emptyRoutine(): Routine {
  return { instructions: new Map(), entries: new Set(), interpreted: new Set() };
}

/**
 * What has been executed of the routine from `start` on, nearest first. Whatever comes after a call, or after an
 * instruction of the interpreter's, is an entry.
 */
function follow(decoded: Decoded, start: number, stops?: ReadonlyMap<number, unknown>): Routine {
  const routine = emptyRoutine();
  const arrivals = new Set([start]);
  const reached = new Set(arrivals);
  // The loop also visits the offsets that it adds.
  for (const offset of reached) {
    const instruction = offset < 0 ? undefined : decoded[offset];
    if (routine.instructions.size === MOST_INSTRUCTIONS) break;
    if (!instruction || stops?.has(offset)) continue;
    const isTranslated = emitterOf(instruction) !== undefined;
    const next = offset + instruction.length;
    if (isTranslated) routine.instructions.set(offset, instruction);
    else routine.interpreted.add(offset);
    if (fallsThrough(instruction) || comesBack(instruction)) reached.add(next);
    if (!isTranslated || comesBack(instruction)) arrivals.add(next);
    if (isTranslated && instruction.execute !== call) reached.add(branchTarget(offset, instruction) ?? -1);
  }
  for (const offset of arrivals) if (routine.instructions.has(offset)) routine.entries.add(offset);
  return routine;
}
