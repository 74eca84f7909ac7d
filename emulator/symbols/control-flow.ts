// Where execution can go on from an instruction, as far as the code in memory tells.
import { branchTarget } from "../cpu/disassembler.ts";
import { type Instruction, Kind, type Operand } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import type { GuestView, SegmentView } from "./guest-view.ts";

const MOST_CASES = 256;
const FARTHEST_CASE = 0x1000;
/** A function that is longer than this, or lies under more calls, is taken to return. */
const LONGEST_CALLEE = 400;
const DEEPEST_CALLEE = 3;

export function isReturn(instruction: Instruction | undefined): boolean {
  return /^i?ret/.test(instruction?.form.mnemonic ?? "");
}

/** As `branchTarget`, given the offset of the instruction after it, as a return address does. */
export function targetOf(instruction: Instruction, next: number): number | undefined {
  return branchTarget(instruction, next - instruction.length);
}

/** It keeps what it has read, so it is good only while the machine stands still. */
export class ControlFlow {
  private readonly instructions = new Map<number, Instruction | undefined>();
  private readonly returning = new Map<number, boolean>();

  constructor(
    readonly view: GuestView,
    readonly code: SegmentView,
  ) {}

  /** Undefined if it is not mapped, or is no instruction. */
  instructionAt(eip: number): Instruction | undefined {
    const { instructions, view, code } = this;
    if (!instructions.has(eip)) instructions.set(eip, view.instructionAt(code.base + eip, code.size));
    return instructions.get(eip)?.invalid ? undefined : instructions.get(eip);
  }

  /** Within the function. There are none after a return or a call of panic(), and they are unknown for `jmp eax`. */
  successors(instruction: Instruction, next: number, depth = 0): number[] | undefined {
    const target = targetOf(instruction, next);
    if (isReturn(instruction)) return [];
    if (instruction.form.mnemonic === "call") return this.neverReturns(instruction, next, depth) ? [] : [next];
    if (instruction.form.mnemonic !== "jmp") return target === undefined ? [next] : [target, next];
    return target === undefined ? this.casesOf(instruction.destination, next) : [target];
  }

  /** What follows such a call is other code, which expects another stack. */
  neverReturns(call: Instruction, next: number, depth = 0): boolean {
    const target = targetOf(call, next);
    if (target === undefined || target === next) return false;
    if (!this.returning.has(target) && depth < DEEPEST_CALLEE) {
      this.returning.set(target, true);
      this.returning.set(target, this.mayReturn(target, depth + 1));
    }
    return this.returning.get(target) === false;
  }

  private mayReturn(entry: number, depth: number): boolean {
    const visited = new Set<number>();
    for (let pending = [entry], eip = pending.pop(); eip !== undefined; eip = pending.pop()) {
      if (visited.has(eip)) continue;
      const instruction = this.instructionAt(eip);
      if (!instruction || isReturn(instruction) || visited.add(eip).size > LONGEST_CALLEE) return true;
      const successors = this.successors(instruction, eip + instruction.length, depth);
      if (!successors) return true;
      pending.push(...successors);
    }
    return false;
  }

  /** A compiler turns `switch` into `jmp [table + index * 4]`, with a table of addresses in the same function. */
  private casesOf({ kind, base, scale, value }: Operand, near: number): number[] | undefined {
    const targets: number[] = [];
    while (kind === Kind.Memory && base === Reg.None && scale === 2 && targets.length < MOST_CASES) {
      const target = this.view.read(this.code.base + value + 4 * targets.length, 4);
      if (target === undefined || Math.abs(target - near) > FARTHEST_CASE) break;
      targets.push(target);
    }
    return targets.length > 0 ? [...new Set(targets)] : undefined;
  }
}
