// Cuts the executed code of one page into blocks. All addresses here are offsets in that page.
import { type Instruction, Kind } from "../cpu/instruction.ts";
import { call, jump, returnNear } from "../cpu/instructions/branches.ts";
import { emitterOf } from "./emitters/index.ts";

/** Straight code that is entered only at its start. A conditional jump may leave it anywhere. */
export interface Block {
  readonly start: number;
  readonly instructions: Instruction[];
  /** The blocks that it jumps or falls into, and after how many of its instructions. */
  readonly edges: { readonly to: Block; readonly executed: number }[];
  /** Whether the dispatcher, a return or an indirect jump can come here. */
  isEntry: boolean;
}

type Decoded = readonly (Instruction | undefined)[];

export function fallsThrough({ execute }: Instruction): boolean {
  return execute !== jump && execute !== call && execute !== returnNear;
}

function branchTarget(offset: number, { destination, length }: Instruction): number | undefined {
  return destination.kind === Kind.Relative ? offset + length + destination.value : undefined;
}

/** The blocks that can be reached from some entries, by their start. */
export function findBlocks(decoded: Decoded, arrivals: Iterable<number>): Map<number, Block> {
  const isTranslated = (offset: number): boolean => {
    const instruction = offset >= 0 ? decoded[offset] : undefined;
    return instruction !== undefined && emitterOf(instruction) !== undefined;
  };
  const { entries, leaders } = findLeaders(decoded, arrivals);
  const blocks = new Map<number, Block>();
  for (const start of [...leaders].filter(isTranslated).sort((a, b) => a - b)) {
    blocks.set(start, { start, instructions: [], edges: [], isEntry: entries.has(start) });
  }

  for (const block of blocks.values()) {
    const link = (offset: number | undefined): void => {
      const to = offset === undefined ? undefined : blocks.get(offset);
      if (to) block.edges.push({ to, executed: block.instructions.length });
    };
    for (let offset = block.start; ; ) {
      const instruction = decoded[offset] as Instruction;
      block.instructions.push(instruction);
      link(branchTarget(offset, instruction));
      if (!fallsThrough(instruction)) break;
      offset += instruction.length;
      link(offset);
      if (blocks.has(offset) || !isTranslated(offset)) break;
    }
  }
  return blocks;
}

/** Follows the code. Whatever comes after a call, or after an instruction of the interpreter's, is an entry too. */
function findLeaders(decoded: Decoded, arrivals: Iterable<number>): { entries: Set<number>; leaders: Set<number> } {
  const entries = new Set(arrivals);
  const leaders = new Set(entries);
  const visited = new Set<number>();
  // The loop also visits the leaders that it adds.
  for (const leader of leaders) {
    for (let offset = leader; offset >= 0 && decoded[offset]; ) {
      if (visited.has(offset)) {
        leaders.add(offset);
        break;
      }
      visited.add(offset);
      const instruction = decoded[offset] as Instruction;
      const target = branchTarget(offset, instruction);
      const isInterpreted = emitterOf(instruction) === undefined;
      offset += instruction.length;
      if (target !== undefined) leaders.add(target);
      if (isInterpreted || instruction.execute === call) {
        entries.add(offset);
        leaders.add(offset);
      }
      if (isInterpreted || !fallsThrough(instruction)) break;
    }
  }
  return { entries, leaders };
}
