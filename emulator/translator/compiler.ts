import { Word } from "../cpu/registers.ts";
import { Page } from "../memory/page.ts";
import { type Block, fallsThrough, findBlocks, type Selection } from "./blocks.ts";
import { Builder } from "./builder.ts";
import { ControlFlow } from "./control-flow.ts";
import type { Emitter } from "./emitters/emitter.ts";
import { emitterOf } from "./emitters/index.ts";
import { Entry, Exit, HELPERS, loadEntry, loadWord, type Mode, needOf, REGION, storeWord } from "./layout.ts";
import { LABEL, REMAINING, TARGET, Variables } from "./variables.ts";
import type { Code } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";
import { encodeModule } from "./wasm/module.ts";

/** A region's code, with the linear address of its page, its mode, and its place in the tables. */
export interface Source extends Selection {
  readonly address: number;
  readonly mode: Mode;
  readonly slot: number;
  readonly region: number;
}

export interface Compiled {
  /** It exports `run(label)`, which returns an `Exit`. */
  readonly module: WebAssembly.Module;
  /** The words for `Table.Entries`, by offset. */
  readonly entries: ReadonlyMap<number, number>;
}

/** A direct exit is one constant in `LABEL`: the offset, then the `Exit`, then how much of the block was executed. */
const EXIT_SHIFT = Page.Shift;
const EXECUTED_SHIFT = EXIT_SHIFT + 2;

/** Compiles a region: one function, in which the guest's loops are loops and its calls and returns are branches. */
export function compile(source: Source): Compiled {
  return new Compiler(source).compile();
}

class Compiler {
  private readonly blocks: ReadonlyMap<number, Block>;
  private readonly flow: ControlFlow;
  private readonly variables = new Variables();
  private readonly builders = new Map<Block, Builder>();
  /** For each block: the most instructions that can run from its start before the time is checked again. */
  private readonly needs = new Map<Block, number>();
  private readonly labels = {
    enter: new w.Label(),
    indirect: new w.Label(),
    elsewhere: new w.Label(),
    direct: new w.Label(),
    exit: new w.Label(),
  };

  constructor(private readonly source: Source) {
    this.blocks = findBlocks(source);
    this.flow = new ControlFlow([...this.blocks.values()]);
  }

  compile(): Compiled {
    const { flow, needs } = this;
    const region = this.source.region << Entry.RegionShift;
    const entries = new Map<number, number>();
    for (const block of flow.order.toReversed()) {
      const forwards = block.edges.filter(({ to }) => !flow.isBackwards(block, to));
      const need = Math.max(
        block.instructions.length,
        ...forwards.map(({ to, executed }) => executed + this.needOf(to)),
      );
      needs.set(block, need);
      if (block.isEntry) entries.set(block.start, flow.labelOf(block) | (need << Entry.NeedShift) | region);
      this.build(block);
    }
    const body = this.wrap(flow.arrange((block) => this.builderOf(block).code));
    const run = { name: "run", ...REGION, locals: this.variables.count, body };
    const module = new WebAssembly.Module(encodeModule({ types: HELPERS, imports: [], exports: [run] }));
    return { module, entries };
  }

  private build(block: Block): void {
    const { address, mode } = this.source;
    const builder = new Builder({
      mode,
      variables: this.variables,
      need: this.needOf(block),
      leave: (exit, eip, executed) => this.leave(exit, eip, executed),
      goTo: (eip, executed, flags) => () => this.goTo(block, eip, executed, flags),
      goToTarget: w.branch(this.labels.indirect),
      leaveForTarget: w.branch(this.labels.elsewhere),
    });
    this.builders.set(block, builder);
    let offset = block.start;
    for (const instruction of block.instructions) {
      builder.begin(address + offset, instruction);
      (emitterOf(instruction) as Emitter).emit(builder, instruction);
      offset += instruction.length;
    }
    if (fallsThrough(block.instructions[block.instructions.length - 1])) builder.emit(builder.jump(builder.nextEip));
  }

  private goTo(from: Block, eip: number, executed: number, flags: Code): Code {
    const offset = (eip - this.source.address) | 0;
    const count = w.set(REMAINING, w.subtract(REMAINING, executed));
    const to = this.blocks.get(offset);
    if (!to && this.source.interpreted?.has(offset)) return [flags, this.leave(Exit.Interpret, eip, executed)];
    if (!to) return [flags, count, w.set(TARGET, eip), w.branch(this.labels.elsewhere)];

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
    const { enter, indirect, elsewhere, direct, exit } = this.labels;
    const { variables } = this;
    const { address, slot, region } = this.source;
    const leaveDirectly = [
      w.set(TARGET, w.add(w.and(LABEL, Page.OffsetMask), address)),
      w.set(REMAINING, w.subtract(REMAINING, w.shiftRight(LABEL, EXECUTED_SHIFT))),
      w.set(LABEL, w.and(w.shiftRight(LABEL, EXIT_SHIFT), 3)),
    ];
    const inPage = w.xor(TARGET, address);
    const findEntry = [
      w.branchIf(w.above(inPage, Page.OffsetMask), elsewhere),
      w.set(LABEL, loadEntry(slot, inPage)),
      w.branchIf(w.notEqual(w.shiftRight(LABEL, Entry.RegionShift), region), elsewhere),
      w.branchIf(w.lessSigned(REMAINING, needOf(LABEL)), elsewhere, "unlikely"),
      w.set(LABEL, w.and(LABEL, Entry.LabelMask)),
      w.branch(enter),
    ];
    const run = [
      w.block(elsewhere, w.loop(enter, w.block(indirect, blocks), findEntry)),
      w.set(LABEL, Exit.Elsewhere),
      w.branch(exit),
    ];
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
