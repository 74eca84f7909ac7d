// WebAssembly has no goto. This nests a region's blocks so that every jump leaves a block or repeats a loop.
import type { Block } from "./blocks.ts";
import { LABEL } from "./variables.ts";
import type { Code } from "./wasm/code.ts";
import * as w from "./wasm/code.ts";

/** A block or a loop in a sequence. A branch to `start` from earlier in the sequence arrives at it. */
interface Node {
  readonly start: w.Label;
  /** In the order of their code. The first of a loop is its header. */
  readonly blocks: readonly Block[];
  readonly loop?: { readonly again: w.Label; readonly body: readonly Node[] };
}

/** Up to this many ways into a sequence are told apart by comparisons. */
const FEW = 3;

export class ControlFlow {
  /** All blocks, in the order of their code. Only a jump to a loop's header goes backwards. */
  readonly order: readonly Block[];
  private readonly top: readonly Node[];
  /** For each block, the nodes that hold it, outermost first. */
  private readonly paths = new Map<Block, readonly Node[]>();
  /** The values of `LABEL`, for the blocks that are reached by way of it. They ascend with `order`. */
  private readonly labels = new Map<Block, number>();

  /** It makes every loop's header an entry, so that a loop can be entered while it runs. */
  constructor(blocks: readonly Block[]) {
    this.top = nest(blocks, undefined);
    this.order = this.top.flatMap((node) => node.blocks);
    this.recordPaths(this.top, []);
    const labelled = new Set(this.order.filter((block) => block.isEntry));
    for (const from of this.order)
      for (const { to } of from.edges) if (this.nodeEntered(from, to).loop) labelled.add(to);
    for (const block of this.order) if (labelled.has(block)) this.labels.set(block, this.labels.size);
  }

  labelOf(entry: Block): number {
    return this.labels.get(entry) as number;
  }

  isBackwards(from: Block, to: Block): boolean {
    return this.loopRepeated(from, to) !== undefined;
  }

  jump(from: Block, to: Block): Code {
    const repeated = this.loopRepeated(from, to);
    const node = repeated ?? this.nodeEntered(from, to);
    const needsLabel = node.blocks.some((block, i) => i > 0 && this.labels.has(block));
    return [needsLabel ? w.set(LABEL, this.labelOf(to)) : w.NOTHING, w.branch(repeated?.loop?.again ?? node.start)];
  }

  /** The whole region, which begins at the entry whose number is in `LABEL`. No block may run off its end. */
  arrange(codeOf: (block: Block) => Code): Code {
    const sequence = (nodes: readonly Node[], isLoop: boolean): Code =>
      nodes.reduce<Code>(
        (before, { start, blocks, loop }) => [
          w.block(start, before),
          loop ? w.loop(loop.again, sequence(loop.body, true)) : codeOf(blocks[0]),
        ],
        this.dispatch(nodes, isLoop),
      );
    return sequence(this.top, false);
  }

  /** Branches to the node that holds the block named by `LABEL`. A loop with one way in needs no such code. */
  private dispatch(nodes: readonly Node[], isLoop: boolean): Code {
    const ways = nodes.flatMap(({ start, blocks }) =>
      blocks.filter((block) => this.labels.has(block)).map((block) => ({ start, label: this.labelOf(block) })),
    );
    const [first, ...others] = ways;
    if (others.length === 0) return w.branch(first.start);
    const usual = isLoop ? w.branchIf(w.equal(LABEL, first.label), first.start, "likely") : w.NOTHING;
    if (ways.length > FEW)
      return [
        usual,
        w.branchTable(
          w.subtract(LABEL, first.label),
          ways.map(({ start }) => start),
        ),
      ];
    return [usual, others.map(({ start, label }) => w.branchIf(w.equal(LABEL, label), start)), w.branch(first.start)];
  }

  private loopRepeated(from: Block, to: Block): Node | undefined {
    return this.pathOf(from).find(({ loop, blocks }) => loop && blocks[0] === to);
  }

  /** The outermost node that holds `to` but not `from`; for a block that jumps to itself, its own. */
  private nodeEntered(from: Block, to: Block): Node {
    const [source, target] = [this.pathOf(from), this.pathOf(to)];
    return target.find((node, depth) => node !== source[depth]) ?? target[target.length - 1];
  }

  private pathOf(block: Block): readonly Node[] {
    return this.paths.get(block) as readonly Node[];
  }

  private recordPaths(nodes: readonly Node[], outer: readonly Node[]): void {
    for (const node of nodes) {
      if (node.loop) this.recordPaths(node.loop.body, [...outer, node]);
      else this.paths.set(node.blocks[0], [...outer, node]);
    }
  }
}

/** Each cycle becomes a loop. Inside it, the jumps back to its `header` no longer count, which reveals inner loops. */
function nest(blocks: readonly Block[], header: Block | undefined): Node[] {
  const members = new Set(blocks);
  const successors = (block: Block): Block[] =>
    block.edges.map(({ to }) => to).filter((to) => to !== header && members.has(to));
  return components(header ? [header] : blocks, successors).map((component) => {
    const [first] = component;
    if (component.length === 1 && !successors(first).includes(first))
      return { start: new w.Label(), blocks: component };
    first.isEntry = true;
    const body = nest(component, first);
    return { start: new w.Label(), blocks: body.flatMap((node) => node.blocks), loop: { again: new w.Label(), body } };
  });
}

/** Tarjan's strongly connected components, in topological order. Each begins with the block by which it was entered. */
function components(roots: readonly Block[], successors: (block: Block) => Block[]): Block[][] {
  const found: Block[][] = [];
  const stack: Block[] = [];
  const depths = new Map<Block, number>();
  const visit = (block: Block): number => {
    const known = depths.get(block);
    if (known !== undefined) return known;
    const depth = stack.push(block) - 1;
    depths.set(block, depth);
    let lowest = depth;
    for (const next of successors(block)) lowest = Math.min(lowest, visit(next));
    if (lowest < depth) return lowest;
    const component = stack.splice(depth);
    for (const member of component) depths.set(member, Number.POSITIVE_INFINITY);
    found.push(component);
    return Number.POSITIVE_INFINITY;
  };
  for (const root of roots) visit(root);
  return found.reverse();
}
