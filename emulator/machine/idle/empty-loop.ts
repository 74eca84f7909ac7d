import type { Cpu } from "../../cpu/cpu.ts";
import { disassemble } from "../../cpu/disassembler.ts";
import { MAX_LENGTH } from "../../cpu/instruction.ts";

const DOES_NOTHING = /^(nop|pause|hlt|sti|jmp 0x[0-9a-f]+)$/;
/** The upper four bits of the short conditional jumps' opcodes. */
const SHORT_BRANCHES = 0x7;
const LONGEST_EMPTY_LOOP = 8;

/** Whether the code at EIP is a loop such as `jmp $` or `hlt; jmp`, which no interrupt handler could end. */
export function isEmptyLoop(cpu: Cpu): boolean {
  const visited = new Set<number>();
  for (let eip = cpu.eip >>> 0; !visited.has(eip); ) {
    visited.add(eip);
    const line = disassemble(cpu.mmu.peekBytes(cpu.cs.base + eip, MAX_LENGTH), eip, cpu.cs.size);
    // `jc $` is how many loaders stop after an error.
    const isJumpToItself = line?.target === eip && line.instruction.form.opcode >> 4 === SHORT_BRANCHES;
    if (isJumpToItself) return cpu.flags.holds(line.instruction.condition);
    if (!line || !DOES_NOTHING.test(line.text) || visited.size > LONGEST_EMPTY_LOOP) return false;
    eip = line.target ?? eip + line.instruction.length;
  }
  return true;
}
