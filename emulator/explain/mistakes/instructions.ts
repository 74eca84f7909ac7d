// Instructions that this processor will not run.
import { formatInstruction } from "../../cpu/disassembler.ts";
import type { Diagnosis, Draft, Review } from "../draft.ts";

/** In 32-bit code, AVX instructions are LES and LDS with a register operand. */
const AVX_PREFIXES = [0xc4, 0xc5];

export const movToCs: Diagnosis = (_, { violation, time }) => {
  if (violation.rule !== "invalid-opcode" || violation.why !== "mov-to-cs") return undefined;
  return {
    id: "mov-to-cs",
    severity: "fatal",
    culprit: time,
    message: "MOV cannot load CS",
    details: ["CS and EIP can only change together, so the processor raises #UD. Assemblers accept it all the same."],
    help: 'reload CS with a far jump: "jmp 0x08:next" in NASM, or "ljmp $0x08, $next" in GNU as.',
  };
};

export const floatingPoint: Diagnosis = (inquiry, { violation, time }) => {
  if (violation.rule === "no-coprocessor") return x87(time, "It raised #NM, because CR0.EM or CR0.TS is set.");
  if (violation.rule !== "invalid-opcode") return undefined;
  const opcode = inquiry.currentInstruction()?.form.opcode ?? 0;
  const isAvx = violation.why === "register-operand" && AVX_PREFIXES.includes(opcode) && inquiry.cpu.cs.size === 4;
  if (violation.why !== "sse" && !isAvx) return undefined;
  if (inquiry.symbols.isCode(inquiry.cpu.instructionAddress) === false) return undefined;
  return {
    id: "floating-point",
    severity: "fatal",
    culprit: time,
    message: `this is ${isAvx ? "an AVX" : "an SSE or MMX"} instruction, which raises #UD`,
    details: [
      "Compilers use these to copy and clear memory, even where there is no floating point. This processor has none, " +
        "and a real one refuses SSE until the kernel has switched it on.",
    ],
    help: "compile with -mgeneral-regs-only, or with -mno-sse -mno-sse2 -mno-mmx -mno-avx.",
  };
};

export const reviewFloatingPoint: Review = (inquiry) => {
  const instruction = inquiry.machine.ending?.outcome === "unsupported" ? inquiry.currentInstruction() : undefined;
  if (instruction?.form.mnemonic !== "x87") return undefined;
  const text = formatInstruction(instruction, inquiry.cpu.eip);
  return x87(inquiry.present - 1, `This machine has no floating-point unit to run "${text}".`);
};

function x87(culprit: number, detail: string): Draft {
  return {
    id: "floating-point",
    severity: "fatal",
    culprit,
    message: "this is an x87 floating-point instruction",
    details: [detail, "A compiler emits these for float and double, and sometimes to move 64-bit integers."],
    help: "use integers, and compile with -mgeneral-regs-only (or -mno-80387), so that the compiler emits none.",
  };
}
