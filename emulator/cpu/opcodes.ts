// The opcode table. The decoder, the disassembler, the translator and the test generators all read it.
//
// Operands are written as in the manual's opcode map (SDM volume 2, appendix A). The capital says where an operand is:
//   E  ModR/M: register or memory    G  ModR/M's reg field       I  immediate       O  memory at an absolute offset
//   M  ModR/M: memory only           R  ModR/M: register only    J  relative jump   Z  register in the opcode
//   S, C, D  segment, control or debug register                  X, Y  DS:ESI and ES:EDI
// The rest says how wide it is:
//   b, w, d  1, 2 or 4 bytes      v  the operand size      s  a byte, sign-extended to the operand size
//   vw  the operand size in a register, but 2 bytes in memory      p  a far pointer      none: an address, not a value
import { Flag } from "./flags.ts";
import type { Form, Handler } from "./instruction.ts";
import * as arithmetic from "./instructions/arithmetic.ts";
import * as bits from "./instructions/bit-operations.ts";
import * as branches from "./instructions/branches.ts";
import { escapeToCoprocessor, waitForCoprocessor } from "./instructions/coprocessor.ts";
import * as decimal from "./instructions/decimal.ts";
import { callFar, jumpFar } from "./instructions/far-calls.ts";
import { returnFar, returnFromInterrupt } from "./instructions/far-returns.ts";
import * as flags from "./instructions/flag-operations.ts";
import * as model from "./instructions/model.ts";
import * as moves from "./instructions/moves.ts";
import { input, output } from "./instructions/ports.ts";
import * as segments from "./instructions/segment-operations.ts";
import * as shifts from "./instructions/shifts.ts";
import * as stack from "./instructions/stack-operations.ts";
import * as strings from "./instructions/strings.ts";
import * as system from "./instructions/system.ts";
import * as traps from "./instructions/traps.ts";
import { Seg } from "./registers.ts";

type Traits = Partial<Pick<Form, "reads" | "writes" | "undefines" | "lockable">>;

const { Carry: CF, Parity: PF, Adjust: AF, Zero: ZF, Sign: SF, Overflow: OF, Arithmetic: ALL } = Flag;

const SETS_ALL: Traits = { writes: ALL };
const ARITHMETIC: Traits = { writes: ALL, lockable: true };
const WITH_CARRY: Traits = { ...ARITHMETIC, reads: CF };
const LOGICAL: Traits = { ...ARITHMETIC, undefines: AF };
const TEST: Traits = { writes: ALL, undefines: AF };
const COUNTING: Traits = { writes: ALL & ~CF, lockable: true };
const PRODUCT: Traits = { writes: ALL, undefines: SF | ZF | AF | PF };
const QUOTIENT: Traits = { writes: ALL, undefines: ALL };
const SHIFT: Traits = { writes: ALL, undefines: AF | OF };
const ROTATE: Traits = { writes: CF | OF, undefines: OF };
const BIT_TEST: Traits = { writes: ALL & ~ZF, undefines: OF | SF | AF | PF };
const BIT_CHANGE: Traits = { ...BIT_TEST, lockable: true };
const BIT_SCAN: Traits = { writes: ALL, undefines: ALL & ~ZF };
const SETS_ZERO: Traits = { writes: ZF };
const LOCKABLE: Traits = { lockable: true };

const CONDITIONS = ["o", "no", "b", "ae", "e", "ne", "be", "a", "s", "ns", "p", "np", "l", "ge", "le", "g"];
const CONDITION_READS = [OF, CF, ZF, CF | ZF, SF, PF, SF | OF, SF | OF | ZF];

/** `encoding` is an opcode, or an opcode with ModR/M's reg field. `syntax` is the mnemonic and its operands. */
function form(encoding: number | [number, number], syntax: string, execute: Handler, traits: Traits = {}): Form {
  const [opcode, extension] = typeof encoding === "number" ? [encoding, undefined] : encoding;
  const [mnemonic, ...operands] = syntax.split(" ");
  const { reads = 0, writes = 0, undefines = 0, lockable = false } = traits;
  return { opcode, extension, mnemonic, operands, execute, reads, writes, undefines, lockable };
}

/** An opcode for bytes and the next one for words. `*` in the syntax stands for b, then v. */
function pair(encoding: number | [number, number], syntax: string, execute: Handler, traits?: Traits): Form[] {
  const next: typeof encoding = typeof encoding === "number" ? encoding + 1 : [encoding[0] + 1, encoding[1]];
  return [
    form(encoding, syntax.replaceAll("*", "b").replace("eAX", "AL"), execute, traits),
    form(next, syntax.replaceAll("*", "v"), execute, traits),
  ];
}

/** Eight opcodes in a row, such as one for each register. */
function eight(opcode: number, syntax: string, execute: Handler, traits?: Traits): Form[] {
  return Array.from({ length: 8 }, (_, i) => form(opcode + i, syntax, execute, traits));
}

function conditional(opcode: number, syntax: string, execute: Handler): Form[] {
  return CONDITIONS.map((name, i) =>
    form(opcode + i, syntax.replace("cc", name), execute, { reads: CONDITION_READS[i >> 1] }),
  );
}

/** The eight classic operations share their encodings. */
function classic(number: number, name: string, execute: Handler, traits: Traits): Form[] {
  return [
    ...pair(number * 8, `${name} E* G*`, execute, traits),
    ...pair(number * 8 + 2, `${name} G* E*`, execute, traits),
    ...pair(number * 8 + 4, `${name} eAX I*`, execute, traits),
    ...pair([0x80, number], `${name} E* I*`, execute, traits),
    form([0x82, number], `${name} Eb Ib`, execute, traits),
    form([0x83, number], `${name} Ev Is`, execute, traits),
  ];
}

function shift(number: number, name: string, execute: Handler, traits: Traits): Form[] {
  return [
    ...pair([0xc0, number], `${name} E* Ib`, execute, traits),
    ...pair([0xd0, number], `${name} E* 1`, execute, { ...traits, undefines: (traits.undefines ?? 0) & ~OF }),
    ...pair([0xd2, number], `${name} E* CL`, execute, traits),
  ];
}

function string(opcode: number, name: string, operands: string, execute: Handler, traits?: Traits): Form[] {
  const [bytes, words] = pair(opcode, `${name} ${operands}`, execute, traits);
  return [
    { ...bytes, mnemonic: `${name}b` },
    { ...words, mnemonic: `${name}w|${name}d` },
  ];
}

export const FORMS: readonly Form[] = [
  ...classic(0, "add", arithmetic.add, ARITHMETIC),
  ...classic(1, "or", arithmetic.or, LOGICAL),
  ...classic(2, "adc", arithmetic.addWithCarry, WITH_CARRY),
  ...classic(3, "sbb", arithmetic.subtractWithBorrow, WITH_CARRY),
  ...classic(4, "and", arithmetic.and, LOGICAL),
  ...classic(5, "sub", arithmetic.subtract, ARITHMETIC),
  ...classic(6, "xor", arithmetic.xor, LOGICAL),
  ...classic(7, "cmp", arithmetic.compare, SETS_ALL),
  ...eight(0x40, "inc Zv", arithmetic.increment, COUNTING),
  ...eight(0x48, "dec Zv", arithmetic.decrement, COUNTING),
  ...pair([0xfe, 0], "inc E*", arithmetic.increment, COUNTING),
  ...pair([0xfe, 1], "dec E*", arithmetic.decrement, COUNTING),
  ...pair(0x84, "test E* G*", arithmetic.test, TEST),
  ...pair(0xa8, "test eAX I*", arithmetic.test, TEST),
  ...pair([0xf6, 0], "test E* I*", arithmetic.test, TEST),
  ...pair([0xf6, 1], "test E* I*", arithmetic.test, TEST),
  ...pair([0xf6, 2], "not E*", arithmetic.not, LOCKABLE),
  ...pair([0xf6, 3], "neg E*", arithmetic.negate, ARITHMETIC),
  ...pair([0xf6, 4], "mul E*", arithmetic.multiply, PRODUCT),
  ...pair([0xf6, 5], "imul E*", arithmetic.multiplySigned, PRODUCT),
  ...pair([0xf6, 6], "div E*", arithmetic.divide, QUOTIENT),
  ...pair([0xf6, 7], "idiv E*", arithmetic.divideSigned, QUOTIENT),
  form(0x69, "imul Gv Ev Iv", arithmetic.multiplyTruncated, PRODUCT),
  form(0x6b, "imul Gv Ev Is", arithmetic.multiplyTruncated, PRODUCT),
  form(0x0faf, "imul Gv Ev", arithmetic.multiplyTruncated, PRODUCT),

  form(0x27, "daa", decimal.decimalAdjustAfterAddition, { reads: CF | AF, writes: ALL, undefines: OF }),
  form(0x2f, "das", decimal.decimalAdjustAfterSubtraction, { reads: CF | AF, writes: ALL, undefines: OF }),
  form(0x37, "aaa", decimal.asciiAdjustAfterAddition, { reads: AF, writes: ALL, undefines: OF | SF | ZF | PF }),
  form(0x3f, "aas", decimal.asciiAdjustAfterSubtraction, { reads: AF, writes: ALL, undefines: OF | SF | ZF | PF }),
  form(0xd4, "aam Ib", decimal.asciiAdjustAfterMultiply, { writes: ALL, undefines: OF | AF | CF }),
  form(0xd5, "aad Ib", decimal.asciiAdjustBeforeDivision, { writes: ALL, undefines: OF | AF | CF }),

  ...shift(0, "rol", shifts.rotateLeft, ROTATE),
  ...shift(1, "ror", shifts.rotateRight, ROTATE),
  ...shift(2, "rcl", shifts.rotateLeftThroughCarry, { ...ROTATE, reads: CF }),
  ...shift(3, "rcr", shifts.rotateRightThroughCarry, { ...ROTATE, reads: CF }),
  ...shift(4, "shl", shifts.shiftLeft, SHIFT),
  ...shift(5, "shr", shifts.shiftRight, SHIFT),
  ...shift(6, "shl", shifts.shiftLeft, SHIFT),
  ...shift(7, "sar", shifts.shiftRightSigned, SHIFT),
  form(0x0fa4, "shld Ev Gv Ib", shifts.shiftLeftDouble, SHIFT),
  form(0x0fa5, "shld Ev Gv CL", shifts.shiftLeftDouble, SHIFT),
  form(0x0fac, "shrd Ev Gv Ib", shifts.shiftRightDouble, SHIFT),
  form(0x0fad, "shrd Ev Gv CL", shifts.shiftRightDouble, SHIFT),

  form(0x0fa3, "bt Ev Gv", bits.bitTest, BIT_TEST),
  form(0x0fab, "bts Ev Gv", bits.bitTestAndSet, BIT_CHANGE),
  form(0x0fb3, "btr Ev Gv", bits.bitTestAndReset, BIT_CHANGE),
  form(0x0fbb, "btc Ev Gv", bits.bitTestAndComplement, BIT_CHANGE),
  form([0x0fba, 4], "bt Ev Ib", bits.bitTest, BIT_TEST),
  form([0x0fba, 5], "bts Ev Ib", bits.bitTestAndSet, BIT_CHANGE),
  form([0x0fba, 6], "btr Ev Ib", bits.bitTestAndReset, BIT_CHANGE),
  form([0x0fba, 7], "btc Ev Ib", bits.bitTestAndComplement, BIT_CHANGE),
  form(0x0fbc, "bsf Gv Ev", bits.bitScanForward, BIT_SCAN),
  form(0x0fbd, "bsr Gv Ev", bits.bitScanReverse, BIT_SCAN),
  ...conditional(0x0f90, "setcc Eb", bits.setIf),

  ...pair(0x88, "mov E* G*", moves.move),
  ...pair(0x8a, "mov G* E*", moves.move),
  ...pair(0xa0, "mov eAX O*", moves.move),
  ...pair(0xa2, "mov O* eAX", moves.move),
  ...eight(0xb0, "mov Zb Ib", moves.move),
  ...eight(0xb8, "mov Zv Iv", moves.move),
  ...pair([0xc6, 0], "mov E* I*", moves.move),
  form(0x0fb6, "movzx Gv Eb", moves.move),
  form(0x0fb7, "movzx Gv Ew", moves.move),
  form(0x0fbe, "movsx Gv Eb", moves.moveSignExtended),
  form(0x0fbf, "movsx Gv Ew", moves.moveSignExtended),
  ...conditional(0x0f40, "cmovcc Gv Ev", moves.moveIf),
  form(0x8d, "lea Gv M", moves.loadAddress),
  ...pair(0x86, "xchg E* G*", moves.exchange, LOCKABLE),
  form(0x90, "nop", system.noOperation),
  ...eight(0x90, "xchg eAX Zv", moves.exchange).slice(1),
  ...pair(0x0fc0, "xadd E* G*", moves.exchangeAndAdd, ARITHMETIC),
  ...pair(0x0fb0, "cmpxchg E* G*", moves.compareAndExchange, ARITHMETIC),
  form([0x0fc7, 1], "cmpxchg8b M", moves.compareAndExchange8Bytes, { ...SETS_ZERO, ...LOCKABLE }),
  ...eight(0x0fc8, "bswap Zv", moves.swapBytes),
  form(0x98, "cbw|cwde", moves.widenAccumulator),
  form(0x99, "cwd|cdq", moves.widenIntoDx),
  form(0xd7, "xlatb", moves.lookUpTable),

  ...eight(0x50, "push Zv", stack.push),
  form(0x68, "push Iv", stack.push),
  form(0x6a, "push Is", stack.push),
  form([0xff, 6], "push Ev", stack.push),
  ...eight(0x58, "pop Zv", stack.pop),
  form([0x8f, 0], "pop Ev", stack.pop),
  form(0x60, "pushaw|pushad", stack.pushAll),
  form(0x61, "popaw|popad", stack.popAll),
  form(0xc8, "enter Iw Ib", stack.enter),
  form(0xc9, "leave", stack.leave),

  form(0x9c, "pushfw|pushfd", flags.pushFlags, { reads: ALL }),
  form(0x9d, "popfw|popfd", flags.popFlags, SETS_ALL),
  form(0x9e, "sahf", flags.storeAhIntoFlags, { writes: ALL & ~OF }),
  form(0x9f, "lahf", flags.loadAhFromFlags, { reads: ALL & ~OF }),
  form(0xd6, "salc", flags.setAlFromCarry, { reads: CF }),
  form(0xf5, "cmc", flags.complementCarry, { reads: CF, writes: CF }),
  form(0xf8, "clc", flags.clearCarry, { writes: CF }),
  form(0xf9, "stc", flags.setCarry, { writes: CF }),
  form(0xfa, "cli", flags.clearInterrupts),
  form(0xfb, "sti", flags.setInterrupts),
  form(0xfc, "cld", flags.clearDirection),
  form(0xfd, "std", flags.setDirection),

  ...conditional(0x70, "jcc Jb", branches.jumpIf),
  ...conditional(0x0f80, "jcc Jv", branches.jumpIf),
  form(0xeb, "jmp Jb", branches.jump),
  form(0xe9, "jmp Jv", branches.jump),
  form([0xff, 4], "jmp Ev", branches.jump),
  form(0xe8, "call Jv", branches.call),
  form([0xff, 2], "call Ev", branches.call),
  form(0xc2, "ret Iw", branches.returnNear),
  form(0xc3, "ret", branches.returnNear),
  form(0xe0, "loopne Jb", branches.loopWhileNotEqual, { reads: ZF }),
  form(0xe1, "loope Jb", branches.loopWhileEqual, { reads: ZF }),
  form(0xe2, "loop Jb", branches.loop),
  form(0xe3, "jcxz|jecxz Jb", branches.jumpIfCountZero),

  form(0xea, "jmp Iv Iw", jumpFar),
  form([0xff, 5], "jmp Mp", jumpFar),
  form(0x9a, "call Iv Iw", callFar),
  form([0xff, 3], "call Mp", callFar),
  form(0xca, "retf Iw", returnFar),
  form(0xcb, "retf", returnFar),
  form(0xcf, "iretw|iretd", returnFromInterrupt, SETS_ALL),
  form(0xcc, "int3", traps.breakpoint, { reads: ALL }),
  form(0xcd, "int Ib", traps.interrupt, { reads: ALL }),
  form(0xce, "into", traps.interruptOnOverflow, { reads: ALL }),
  form(0xf1, "int1", traps.debugTrap, { reads: ALL }),
  form(0x62, "bound Gv Mv", traps.checkBounds),
  form(0x0f0b, "ud2", traps.undefinedInstruction),

  ...string(0xa4, "movs", "Y* X*", strings.moveString),
  ...string(0xa6, "cmps", "X* Y*", strings.compareStrings, SETS_ALL),
  ...string(0xaa, "stos", "Y* eAX", strings.storeString),
  ...string(0xac, "lods", "eAX X*", strings.loadString),
  ...string(0xae, "scas", "eAX Y*", strings.scanString, SETS_ALL),
  ...string(0x6c, "ins", "Y* DX", strings.inputString),
  ...string(0x6e, "outs", "DX X*", strings.outputString),
  ...pair(0xe4, "in eAX Ib", input),
  ...pair(0xec, "in eAX DX", input),
  ...pair(0xe6, "out Ib eAX", output),
  ...pair(0xee, "out DX eAX", output),

  form(0x8c, "mov Evw S", segments.moveFromSegment),
  form(0x8e, "mov S Ew", segments.moveToSegment),
  form(0x06, "push ES", segments.pushSegment),
  form(0x0e, "push CS", segments.pushSegment),
  form(0x16, "push SS", segments.pushSegment),
  form(0x1e, "push DS", segments.pushSegment),
  form(0x0fa0, "push FS", segments.pushSegment),
  form(0x0fa8, "push GS", segments.pushSegment),
  form(0x07, "pop ES", segments.popSegment),
  form(0x17, "pop SS", segments.popSegment),
  form(0x1f, "pop DS", segments.popSegment),
  form(0x0fa1, "pop FS", segments.popSegment),
  form(0x0fa9, "pop GS", segments.popSegment),
  form(0xc4, "les Gv Mp", segments.loadFarPointer(Seg.ES)),
  form(0xc5, "lds Gv Mp", segments.loadFarPointer(Seg.DS)),
  form(0x0fb2, "lss Gv Mp", segments.loadFarPointer(Seg.SS)),
  form(0x0fb4, "lfs Gv Mp", segments.loadFarPointer(Seg.FS)),
  form(0x0fb5, "lgs Gv Mp", segments.loadFarPointer(Seg.GS)),
  form(0x63, "arpl Ew Gw", segments.adjustRpl, SETS_ZERO),
  form(0x0f02, "lar Gv Ew", segments.loadAccessRights, SETS_ZERO),
  form(0x0f03, "lsl Gv Ew", segments.loadSegmentLimit, SETS_ZERO),
  form([0x0f00, 4], "verr Ew", segments.verifyRead, SETS_ZERO),
  form([0x0f00, 5], "verw Ew", segments.verifyWrite, SETS_ZERO),

  form([0x0f00, 0], "sldt Evw", system.storeSelector(Seg.LDTR)),
  form([0x0f00, 1], "str Evw", system.storeSelector(Seg.TR)),
  form([0x0f00, 2], "lldt Ew", system.loadLocalTable),
  form([0x0f00, 3], "ltr Ew", system.loadTask),
  form([0x0f01, 0], "sgdt M", system.storeTable("gdt")),
  form([0x0f01, 1], "sidt M", system.storeTable("idt")),
  form([0x0f01, 2], "lgdt M", system.loadTable("gdt")),
  form([0x0f01, 3], "lidt M", system.loadTable("idt")),
  form([0x0f01, 4], "smsw Evw", system.storeMachineStatus),
  form([0x0f01, 6], "lmsw Ew", system.loadMachineStatus),
  form([0x0f01, 7], "invlpg M", system.invalidatePage),
  form(0x0f06, "clts", system.clearTaskSwitched),
  form(0x0f08, "invd", system.invalidateCache),
  form(0x0f09, "wbinvd", system.invalidateCache),
  form(0x0f20, "mov Rd C", system.moveFromControl),
  form(0x0f21, "mov Rd D", system.moveFromDebug),
  form(0x0f22, "mov C Rd", system.moveToControl),
  form(0x0f23, "mov D Rd", system.moveToDebug),
  form(0xf4, "hlt", system.halt),
  // Intel keeps these for hints, such as ENDBR32, that older processors may ignore.
  ...eight(0x0f18, "nop Ev", system.noOperation),
  form(0x0f30, "wrmsr", model.writeMsr),
  form(0x0f31, "rdtsc", model.readTimeStamp),
  form(0x0f32, "rdmsr", model.readMsr),
  form(0x0fa2, "cpuid", model.identify),
  form(0x9b, "fwait", waitForCoprocessor),
  ...eight(0xd8, "x87 Ev", escapeToCoprocessor),
];

/** Stands for bytes that are no instruction. */
export const INVALID_FORM = form(0, "(bad)", traps.reject);

/** Whether a two-byte opcode's second byte belongs to MMX, SSE or their successors. */
export function isVectorOpcode(byte: number): boolean {
  const row = byte >> 4;
  if (row === 0x1) return byte < 0x18;
  if (row === 0x2) return byte >= 0x28;
  if (row === 0xc) return byte >= 0xc2 && byte <= 0xc6;
  return (row >= 0x5 && row <= 0x7) || (row >= 0xd && byte !== 0xff) || byte === 0x38 || byte === 0x3a || byte === 0xae;
}
