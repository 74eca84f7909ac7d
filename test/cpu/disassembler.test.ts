import { expect, test } from "vitest";
import { usesModRm } from "../../emulator/cpu/decoder.ts";
import { disassemble } from "../../emulator/cpu/disassembler.ts";
import { type Form, type Instruction, Kind } from "../../emulator/cpu/instruction.ts";
import { FORMS } from "../../emulator/cpu/opcodes.ts";
import { x87Mnemonic } from "../../emulator/cpu/x87-names.ts";
import { assemble } from "../support/assemble.ts";

const SLOT = 16;
const PREFIXES = [[], [0x66], [0x67], [0x66, 0x67], [0x64]];
/** ModR/M without its reg field: a register, [di] or [edi], a SIB byte or [si] with a displacement, two absolutes. */
const MOD_RMS = [0xc1, 0x07, 0x44, 0x84, 0x05, 0x06];
const TAIL = [0x9e, 0x12, 0x34, 0x56, 0x78, 0x9a, 0x3c, 0x5e, 0x71];

function* encodings(form: Form): Generator<number[]> {
  const opcode = form.opcode > 0xff ? [0x0f, form.opcode & 0xff] : [form.opcode];
  const modRms = usesModRm(form)
    ? MOD_RMS.map((it) => [it | ((form.extension ?? (form.mnemonic.startsWith("set") ? 0 : 3)) << 3)])
    : [[]];
  for (const prefixes of PREFIXES) for (const modRm of modRms) yield [...prefixes, ...opcode, ...modRm, ...TAIL];
}

/** NASM cannot write the 16-bit forms of BSWAP and of MOVZX and MOVSX from a word, or a prefix on FWAIT. */
function lacksSpelling({ form, operandSize, length }: Instruction): boolean {
  if (form.mnemonic === "fwait") return length > 1;
  return (
    operandSize === 2 && (form.mnemonic === "bswap" || (/^mov.x$/.test(form.mnemonic) && form.operands[1] === "Ew"))
  );
}

/** What an instruction does, whichever encoding it has. */
function meaning(bytes: Uint8Array, eip: number, codeSize: 2 | 4) {
  const found = disassemble(bytes, eip, codeSize);
  if (!found) return undefined;
  const { instruction, text } = found;
  const { operandSize, addressSize, destination, source } = instruction;
  // XCHG is the same either way round, and NASM picks the order.
  const words = text.includes("xchg") ? text.split(/,? /).sort().join(" ") : text;
  const sizes = [destination, source].filter(({ kind }) => kind === Kind.Memory).map(({ size }) => size);
  return `${words} (${operandSize}, ${addressSize}, ${sizes})`;
}

test.each([2, 4] as const)("NASM reads every row of the table back as it was, in code of %i bytes", (codeSize) => {
  const samples: { bytes: Uint8Array; text: string; form: Form }[] = [];
  for (const form of FORMS.filter(({ mnemonic }) => mnemonic !== "x87")) {
    for (const encoding of encodings(form)) {
      const found = disassemble(Uint8Array.from(encoding), samples.length * SLOT, codeSize);
      if (!found || found.instruction.invalid || lacksSpelling(found.instruction)) continue;
      samples.push({ bytes: Uint8Array.from(encoding.slice(0, found.instruction.length)), text: found.text, form });
    }
  }
  const source = samples.map(({ text }) => `${text}\nalign ${SLOT}, db 0`);
  const output = assemble(`bits ${8 * codeSize}\n${source.join("\n")}`, "-w-all");

  const changed: string[] = [];
  const exact = new Set<string>();
  for (const [i, { bytes, form }] of samples.entries()) {
    const again = output.subarray(i * SLOT, (i + 1) * SLOT);
    const [before, after] = [meaning(bytes, i * SLOT, codeSize), meaning(again, i * SLOT, codeSize)];
    if (before !== after) changed.push(`${before} became ${after}`);
    if (bytes.every((byte, at) => byte === again[at])) exact.add(form.mnemonic);
  }
  expect(changed).toEqual([]);
  expect(new Set(samples.map(({ form }) => form)).size).toBe(FORMS.length - 8);
  expect(FORMS.map(({ mnemonic }) => mnemonic).filter((it) => it !== "x87" && !exact.has(it))).toEqual([]);
});

function disassembleLines(lines: string[]) {
  const bytes = assemble(`bits 32\n${lines.map((line) => `${line}\nalign ${SLOT}`).join("\n")}`, "-w-all");
  return lines.map((_, i) => disassemble(bytes.subarray(i * SLOT), i * SLOT, 4));
}

test("prefixes and addresses read as a programmer writes them", () => {
  const lines = [
    "lock cmpxchg8b [esi]",
    "rep movsd",
    "repe cmpsb",
    "repne scasb",
    "pause",
    "endbr32",
    "mov eax, [ebp-0x8]",
    "mov eax, [ebx+0xc0100000]",
    "lea eax, [ecx+edx*4+0x10]",
    "and esp, -0x10",
    "mov eax, [gs:0x14]",
    "jmp 0x8:0x100000",
  ];
  expect(disassembleLines(lines).map((it) => it?.text)).toEqual(lines);
});

test("x87 instructions have their names", () => {
  const names = `f2xm1 fabs fchs fcompp fcos fdecstp fincstp fld1 fldl2e fldl2t fldlg2 fldln2 fldpi fldz fnclex fninit
    fnop fpatan fprem fprem1 fptan frndint fscale fsin fsincos fsqrt ftst fucompp fxam fxtract fyl2x fyl2xp1`;
  const withOperands = {
    "dword [eax]": `fadd fmul fcom fcomp fsub fsubr fdiv fdivr fld fst fstp fiadd fimul ficom ficomp fisub fisubr
      fidiv fidivr fild fisttp fist fistp`,
    "qword [eax]": "fadd fsubr fdiv fld fst fstp fild fistp fisttp",
    "[eax]": "fldenv fldcw fnstenv fnstcw frstor fnsave fnstsw fbld fbstp",
    st2: `fadd fmul fcom fcomp fsub fsubr fdiv fdivr fld fxch fcmovb fcmove fcmovbe fcmovu fcmovnb fcmovne fcmovnbe
      fcmovnu fucomi fcomi ffree fst fstp fucom fucomp faddp fmulp fsubrp fsubp fdivrp fdivp fucomip fcomip`,
    "st2, st0": "fadd fmul fsub fsubr fdiv fdivr",
    ax: "fnstsw",
    "": names,
  };
  const lines = Object.entries(withOperands).flatMap(([operand, list]) =>
    list.split(/\s+/).map((name) => `${name} ${operand}`),
  );
  const found = disassembleLines(lines).map((it) => it && x87Mnemonic(it.instruction));
  expect(found).toEqual(lines.map((line) => line.split(" ")[0]));
});

test("an instruction that is cut short has no text", () => {
  expect(disassemble(assemble("bits 32\nmov eax, 1").subarray(0, 4), 0, 4)).toBeUndefined();
});
