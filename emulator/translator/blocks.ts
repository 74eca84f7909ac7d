// Cuts a region's instructions into blocks. All addresses here are offsets in their page.
import { type Instruction, Kind } from "../cpu/instruction.ts";
import { call, jump, returnNear } from "../cpu/instructions/branches.ts";
import { returnFromInterrupt } from "../cpu/instructions/far-returns.ts";
import { interrupt } from "../cpu/instructions/traps.ts";

/** Straight code that is entered only at its start. A conditional jump may leave it anywhere. */
export interface Block {
  readonly start: number;
  readonly instructions: Instruction[];
  /** The blocks that it jumps or falls into, and after how many of its instructions. */
  readonly edges: { readonly to: Block; readonly executed: number }[];
  /** Whether the dispatcher, a return or an indirect jump can come here. */
  isEntry: boolean;
}

/** The code that is to become one WebAssembly function. */
export interface Selection {
  /** All of them have an emitter. */
  readonly instructions: ReadonlyMap<number, Instruction>;
  readonly entries: ReadonlySet<number>;
  /** The instructions next to them that have none. */
  readonly interpreted?: ReadonlySet<number>;
}

/** Whether execution goes away, and is expected back at the next instruction. */
export function comesBack({ execute }: Instruction): boolean {
  return execute === call || execute === interrupt;
}

export function fallsThrough(instruction: Instruction): boolean {
  const { execute } = instruction;
  return execute !== jump && execute !== returnNear && execute !== returnFromInterrupt && !comesBack(instruction);
}

export function branchTarget(offset: number, { destination, length }: Instruction): number | undefined {
  return destination.kind === Kind.Relative ? offset + length + destination.value : undefined;
}

/** The blocks, by their start. */
export function findBlocks({ instructions, entries }: Selection): Map<number, Block> {
  const leaders = new Set(entries);
  // Instructions can overlap, so that two of them have the same next one.
  const followers = new Set<number>();
  for (const [offset, instruction] of instructions) {
    const next = offset + instruction.length;
    leaders.add(branchTarget(offset, instruction) ?? -1);
    if (fallsThrough(instruction)) (followers.has(next) ? leaders : followers).add(next);
  }
  const blocks = new Map<number, Block>();
  for (const start of [...leaders].filter((offset) => instructions.has(offset)).sort((a, b) => a - b)) {
    blocks.set(start, { start, instructions: [], edges: [], isEntry: entries.has(start) });
  }

  for (const block of blocks.values()) {
    const link = (offset: number | undefined): void => {
      const to = offset === undefined ? undefined : blocks.get(offset);
      if (to) block.edges.push({ to, executed: block.instructions.length });
    };
    for (let offset = block.start; ; ) {
      const instruction = instructions.get(offset) as Instruction;
      block.instructions.push(instruction);
      link(branchTarget(offset, instruction));
      if (!fallsThrough(instruction)) break;
      offset += instruction.length;
      link(offset);
      if (blocks.has(offset) || !instructions.has(offset)) break;
    }
  }
  return blocks;
}
