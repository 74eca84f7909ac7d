import { type Local, local } from "./wasm/code.ts";

/** A region's parameter: the number of the block that it is on its way to. */
export const LABEL = local(0);
/** `Word.Remaining`, as it was at the start of the current block. */
export const REMAINING = local(1);
/** At an exit: the new EIP. */
export const TARGET = local(2);

const FIRST_REGISTER = 3;
const REGISTERS = Array.from({ length: 8 }, (_, i) => local(FIRST_REGISTER + i));

/** Locals that are handed out in turn, and all taken back at once. */
class Pool {
  private readonly locals: Local[] = [];
  private used = 0;

  constructor(private readonly variables: Variables) {}

  take(): Local {
    this.locals[this.used] ??= local(this.variables.count++);
    return this.locals[this.used++];
  }

  reset(): void {
    this.used = 0;
  }
}

/** The locals of one region's function. The guest's registers live in them from its entry to its exit. */
export class Variables {
  count = FIRST_REGISTER + REGISTERS.length;
  /** For values that last one instruction. */
  readonly temporaries = new Pool(this);
  /** For what the flags are made of. New flags may be made of the old, so there are two in turn. */
  readonly flagPools = [new Pool(this), new Pool(this)];
  readonly usedRegisters = new Set<number>();
  readonly changedRegisters = new Set<number>();

  register(number: number): Local {
    this.usedRegisters.add(number);
    return REGISTERS[number];
  }
}
