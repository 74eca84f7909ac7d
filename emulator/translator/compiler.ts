import type { Instruction } from "../cpu/instruction.ts";
import { Word } from "../cpu/registers.ts";
import { Page } from "../memory/page.ts";
import { type Block, fallsThrough, findBlocks } from "./blocks.ts";
import { Builder } from "./builder.ts";
import { ControlFlow } from "./control-flow.ts";
import type { Emitter } from "./emitters/emitter.ts";
import { emitterOf } from "./emitters/index.ts";
import { Exit, loadWord, type Mode, NEED_SHIFT, REGION_IMPORTS, storeWord, Table } from "./layout.ts";
import { ENTRIES, LABEL, REMAINING, TARGET, Variables } from "./variables.ts";
import type { Code } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";
import { encodeModule } from "./wasm/module.ts";

/** The code of one page, to be compiled for one linear address and one mode. */
export interface Source {
  readonly address: number;
  readonly mode: Mode;
  /** By offset. */
  readonly decoded: readonly (Instruction | undefined)[];
  /** The offsets at which execution has been seen to arrive. */
  readonly arrivals: Iterable<number>;
}

export interface Compiled {
  /** It exports `run(label, entries)`, which returns an `Exit`. */
  readonly module: WebAssembly.Module;
  /** The words for `Table.Entries`, by offset. */
  readonly entries: ReadonlyMap<number, number>;
  /** The instructions that it stands for, by offset. */
  readonly instructions: ReadonlyMap<number, Instruction>;
}

/** A direct exit is one constant in `LABEL`: the offset, then the `Exit`, then how much of the block was executed. */
const EXIT_SHIFT = Page.Shift;
const EXECUTED_SHIFT = EXIT_SHIFT + 2;

/** Compiles a region: one function, in which the page's loops are loops and its calls and returns are branches. */
export function compile(source: Source): Compiled {
  return new Compiler(source).compile();
}

class Compiler {
  private readonly blocks: ReadonlyMap<number, Block>;
  private readonly flow: ControlFlow;
  private readonly variables = new Variables();
  private readonly builders = new Map<Block, Builder>();
  private readonly instructions = new Map<number, Instruction>();
  /** For each block: the most instructions that can run from its start before the time is checked again. */
  private readonly needs = new Map<Block, number>();
  private readonly labels = {
    enter: new w.Label(),
    indirect: new w.Label(),
    direct: new w.Label(),
    exit: new w.Label(),
  };

  constructor(private readonly source: Source) {
    this.blocks = findBlocks(source.decoded, source.arrivals);
    this.flow = new ControlFlow([...this.blocks.values()]);
  }

  compile(): Compiled {
    const { flow, needs } = this;
    const entries = new Map<number, number>();
    for (const block of flow.order.toReversed()) {
      const forwards = block.edges.filter(({ to }) => !flow.isBackwards(block, to));
      const need = Math.max(
        block.instructions.length,
        ...forwards.map(({ to, executed }) => executed + this.needOf(to)),
      );
      needs.set(block, need);
      if (block.isEntry) entries.set(block.start, flow.labelOf(block) | (need << NEED_SHIFT));
      this.build(block);
    }
    const body = this.wrap(flow.arrange((block) => this.builderOf(block).code));
    const run = { name: "run", parameters: 2, results: 1, locals: this.variables.count, body } as const;
    const module = new WebAssembly.Module(encodeModule({ imports: REGION_IMPORTS, exports: [run] }));
    return { module, entries, instructions: this.instructions };
  }

  private build(block: Block): void {
    const { address, mode } = this.source;
    const builder = new Builder({
      mode,
      variables: this.variables,
      leave: (exit, eip, executed) => this.leave(exit, eip, executed),
      goTo: (eip, executed, flags) => () => this.goTo(block, eip, executed, flags),
      goToTarget: w.branch(this.labels.indirect),
    });
    this.builders.set(block, builder);
    let offset = block.start;
    for (const instruction of block.instructions) {
      this.instructions.set(offset, instruction);
      builder.begin(address + offset, instruction.length);
      (emitterOf(instruction) as Emitter).emit(builder, instruction);
      offset += instruction.length;
    }
    if (fallsThrough(block.instructions[block.instructions.length - 1])) builder.emit(builder.jump(builder.nextEip));
  }

  private goTo(from: Block, eip: number, executed: number, flags: Code): Code {
    const offset = (eip - this.source.address) | 0;
    const count = w.set(REMAINING, w.subtract(REMAINING, executed));
    if (offset & Page.BaseMask) {
      return [flags, count, w.set(TARGET, eip), w.set(LABEL, Exit.Elsewhere), w.branch(this.labels.exit)];
    }
    const to = this.blocks.get(offset);
    if (!to) return [flags, this.leave(this.source.decoded[offset] ? Exit.Interpret : Exit.Unknown, eip, executed)];

    const isSeen = this.builderOf(to).seesOldFlags;
    const timeCheck = w.rarely(
      w.lessSigned(REMAINING, this.needOf(to)),
      isSeen ? w.NOTHING : flags,
      this.leave(Exit.OutOfTime, eip, 0),
    );
    return [
      isSeen ? flags : w.NOTHING,
      count,
      this.flow.isBackwards(from, to) ? timeCheck : w.NOTHING,
      this.flow.jump(from, to),
    ];
  }

  private leave(exit: Exit, eip: number, executed: number): Code {
    const packed = (eip & Page.OffsetMask) | (exit << EXIT_SHIFT) | (executed << EXECUTED_SHIFT);
    return [w.set(LABEL, packed), w.branch(this.labels.direct)];
  }

  /** Surrounds the blocks with the loading of the registers, and with the ways out. */
  private wrap(blocks: Code): Code {
    const { enter, indirect, direct, exit } = this.labels;
    const { variables } = this;
    const { address } = this.source;
    const leaveDirectly = [
      w.set(TARGET, w.add(w.and(LABEL, Page.OffsetMask), address)),
      w.set(REMAINING, w.subtract(REMAINING, w.shiftRight(LABEL, EXECUTED_SHIFT))),
      w.set(LABEL, w.and(w.shiftRight(LABEL, EXIT_SHIFT), 3)),
    ];
    const elsewhere = new w.Label();
    const inPage = w.xor(TARGET, address);
    const findEntry = w.block(
      elsewhere,
      w.branchIf(w.above(inPage, Page.OffsetMask), elsewhere),
      w.set(LABEL, w.load(4, Table.Entries, w.add(ENTRIES, w.shiftLeft(inPage, 2)))),
      w.branchIf(w.isZero(LABEL), elsewhere, "unlikely"),
      w.branchIf(w.lessSigned(REMAINING, w.shiftRight(LABEL, NEED_SHIFT)), elsewhere, "unlikely"),
      w.set(LABEL, w.and(LABEL, 0xffff)),
      w.branch(enter),
    );
    const run = w.loop(enter, w.block(indirect, blocks), findEntry, w.set(LABEL, Exit.Elsewhere), w.branch(exit));
    return [
      [...variables.usedRegisters].map((number) => w.set(variables.register(number), loadWord(number))),
      w.set(REMAINING, loadWord(Word.Remaining)),
      w.block(exit, w.block(direct, run), leaveDirectly),
      [...variables.changedRegisters].map((number) => storeWord(number, variables.register(number))),
      storeWord(Word.Remaining, REMAINING),
      storeWord(Word.Eip, TARGET),
      LABEL,
    ];
  }

  private needOf(block: Block): number {
    return this.needs.get(block) as number;
  }

  private builderOf(block: Block): Builder {
    return this.builders.get(block) as Builder;
  }
}
