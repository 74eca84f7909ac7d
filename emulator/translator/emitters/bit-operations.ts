import { type Instruction, Kind } from "../../cpu/instruction.ts";
import * as bits from "../../cpu/instructions/bit-operations.ts";
import { Right } from "../../cpu/segment.ts";
import { Area } from "../../memory/arena.ts";
import type { Builder } from "../builder.ts";
import { afterLogical, holds, withCarry } from "../flags.ts";
import type { Value } from "../wasm/code.ts";
import * as w from "../wasm/code.ts";
import { type Emitter, emitter, hasWideDestination } from "./emitter.ts";

/** Without `change`, the bit is only tested. */
function testBit(change?: (value: Value, mask: Value) => Value): Emitter["emit"] {
  return (code, { destination, source }) => {
    const bit = code.keep(code.read(source));
    let at: Value | undefined;
    if (destination.kind === Kind.Memory) {
      const distance = source.kind === Kind.Register ? w.and(w.shiftRightSigned(bit, 3), -4) : 0;
      at = code.locate(
        destination.segment,
        w.add(code.offsetOf(destination), distance),
        4,
        change ? Right.Write : Right.Read,
      );
    }
    const value = code.keep(at === undefined ? code.read(destination) : w.load(4, Area.Ram, at));
    const changed = change?.(value, w.shiftLeft(1, bit));
    if (changed !== undefined && at !== undefined) code.emit(w.store(4, Area.Ram, at, changed));
    else if (changed !== undefined) code.write(destination, changed);
    code.flags = withCarry(code.keepFlags(), code.keepForFlags(w.and(w.shiftRight(value, bit), 1)));
  };
}

function scan(find: (value: Value) => Value): Emitter["emit"] {
  return (code, { destination, source }) => {
    const value = code.keepForFlags(code.read(source));
    code.write(destination, w.select(value, find(value), code.read(destination)));
    code.flags = afterLogical(value, source.size);
  };
}

function setIf(code: Builder, { destination, condition }: Instruction): void {
  code.write(destination, holds(code.flags, condition));
}

export const BIT_OPERATIONS: readonly Emitter[] = [
  emitter(bits.bitTest, testBit(), hasWideDestination),
  emitter(bits.bitTestAndSet, testBit(w.or), hasWideDestination),
  emitter(
    bits.bitTestAndReset,
    testBit((value, mask) => w.and(value, w.not(mask))),
    hasWideDestination,
  ),
  emitter(bits.bitTestAndComplement, testBit(w.xor), hasWideDestination),
  emitter(bits.bitScanForward, scan(w.trailingZeros)),
  emitter(
    bits.bitScanReverse,
    scan((value) => w.subtract(31, w.leadingZeros(value))),
  ),
  emitter(bits.setIf, setIf),
];
