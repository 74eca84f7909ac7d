import type { Handler, Instruction } from "../../cpu/instruction.ts";
import { ARITHMETIC } from "./arithmetic.ts";
import { BIT_OPERATIONS } from "./bit-operations.ts";
import { BRANCHES } from "./branches.ts";
import type { Emitter } from "./emitter.ts";
import { INTERRUPTS } from "./interrupts.ts";
import { MOVES } from "./moves.ts";
import { SEGMENTS } from "./segments.ts";
import { SHIFTS } from "./shifts.ts";
import { STACK } from "./stack.ts";
import { STRINGS } from "./strings.ts";
import { SYSTEM } from "./system.ts";

const GROUPS = [ARITHMETIC, SHIFTS, BIT_OPERATIONS, MOVES, STACK, BRANCHES, STRINGS, SEGMENTS, INTERRUPTS, SYSTEM];
const EMITTERS = new Map<Handler, Emitter[]>();
for (const emitter of GROUPS.flat()) {
  EMITTERS.set(emitter.handler, [...(EMITTERS.get(emitter.handler) ?? []), emitter]);
}

/** The first emitter that accepts an instruction. Undefined leaves it to the interpreter. */
export function emitterOf(instruction: Instruction): Emitter | undefined {
  if (instruction.codeSize !== 4 || instruction.addressSize !== 4) return undefined;
  return EMITTERS.get(instruction.execute)?.find((emitter) => emitter.accepts(instruction));
}
