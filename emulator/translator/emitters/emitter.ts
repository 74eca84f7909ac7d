import type { Handler, Instruction } from "../../cpu/instruction.ts";
import type { Builder } from "../builder.ts";

/** Generates the code of an operation. Its handler is the definition, down to the undefined flags. */
export interface Emitter {
  readonly handler: Handler;
  emit(code: Builder, instruction: Instruction): void;
  /** Which of the operation's forms it knows. */
  accepts(instruction: Instruction): boolean;
}

export function emitter(handler: Handler, emit: Emitter["emit"], accepts: Emitter["accepts"] = () => true): Emitter {
  return { handler, emit, accepts };
}

export function hasWideOperands({ operandSize }: Instruction): boolean {
  return operandSize === 4;
}

export function hasWideDestination({ destination }: Instruction): boolean {
  return destination.size === 4;
}
