// The names of the x87 instructions (SDM volume 2, section A.5). None is executed, but a message must say which it was.
import type { Instruction } from "./instruction.ts";

const REAL = "fadd fmul fcom fcomp fsub fsubr fdiv fdivr";
const INTEGER = "fiadd fimul ficom ficomp fisub fisubr fidiv fidivr";

/** By opcode D8 to DF, then by ModR/M's reg field. */
const WITH_MEMORY = [
  REAL,
  "fld - fst fstp fldenv fldcw fnstenv fnstcw",
  INTEGER,
  "fild fisttp fist fistp - fld - fstp",
  REAL,
  "fld fisttp fst fstp frstor - fnsave fnstsw",
  INTEGER,
  "fild fisttp fist fistp fbld fild fbstp fistp",
];

/** Likewise. Where names are joined by commas, the r/m field chooses among them. */
const WITH_REGISTER = [
  REAL,
  "fld fxch fnop,- - fchs,fabs,-,-,ftst,fxam fld1,fldl2t,fldl2e,fldpi,fldlg2,fldln2,fldz " +
    "f2xm1,fyl2x,fptan,fpatan,fxtract,fprem1,fdecstp,fincstp fprem,fyl2xp1,fsqrt,fsincos,frndint,fscale,fsin,fcos",
  "fcmovb fcmove fcmovbe fcmovu - -,fucompp - -",
  "fcmovnb fcmovne fcmovnbe fcmovnu fneni,fndisi,fnclex,fninit,fsetpm fucomi fcomi -",
  "fadd fmul - - fsubr fsub fdivr fdiv",
  "ffree - fst fstp fucom fucomp - -",
  "faddp fmulp - -,fcompp fsubrp fsubp fdivrp fdivp",
  "ffreep - - - fnstsw,- fucomip fcomip -",
];

export function x87Mnemonic({ form, modRm }: Instruction): string {
  const table = modRm >= 0xc0 ? WITH_REGISTER : WITH_MEMORY;
  const names = table[form.opcode & 7].split(" ")[(modRm >> 3) & 7].split(",");
  const name = names.length === 1 ? names[0] : (names[modRm & 7] ?? "-");
  return name === "-" ? "(reserved)" : name;
}
