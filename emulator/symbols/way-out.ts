// Hand-written code has no unwind tables, but it says itself where its return address is: follow it to its RET or
// IRET, or from its first instruction, and keep count of what it does to the stack on the way.
import { maskOf, signExtend } from "../cpu/bits.ts";
import { type Instruction, Kind, type Operand } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import type { ControlFlow } from "./control-flow.ts";
import type { GuestView, SegmentView } from "./guest-view.ts";

const MOST_INSTRUCTIONS = 600;
const LONGEST_FUNCTION = 2000;
/** Stand-ins for ESP and EBP at a function's first instruction. They fit in 16 bits, and are no usual constants. */
const ON_ENTRY = { esp: 0xe5a0, ebp: 0x3b6d } as const;
const CALL_CLOBBERS = [Reg.EAX, Reg.ECX, Reg.EDX];
const ALL_REGISTERS = [Reg.EAX, Reg.ECX, Reg.EDX, Reg.EBX, Reg.ESP, Reg.EBP, Reg.ESI, Reg.EDI];
const RETURNS: Readonly<Record<string, WayOut["kind"]>> = { ret: "near", retf: "far", "iretw|iretd": "interrupt" };

/** The general registers, as far as they are known. */
type KnownRegisters = readonly (number | undefined)[];

export interface CodeState {
  readonly code: SegmentView;
  readonly eip: number;
  readonly stack: SegmentView;
  readonly registers: KnownRegisters;
}

export interface WayOut {
  readonly kind: "near" | "far" | "interrupt";
  /** The width of what is popped. */
  readonly size: 2 | 4;
  /** Where the return address is, as an offset in the stack segment. */
  readonly slot: number;
  readonly ebp: number | undefined;
}

/** The returns that the code can reach, taking both sides of each branch. Calls are trusted to leave ESP as it was. */
export function* waysOut(flow: ControlFlow, start: CodeState): Generator<WayOut> {
  const paths = [new Path(flow.view, start, start.eip, [...start.registers], new Map())];
  const visited = new Set<number>();
  for (let path = paths.pop(); path && visited.size < MOST_INSTRUCTIONS; path = paths.pop()) {
    const slot = path.registers[Reg.ESP];
    if (slot === undefined || visited.has(path.eip)) continue;
    const instruction = flow.instructionAt(path.eip);
    if (!instruction) continue;
    const kind = RETURNS[instruction.form.mnemonic];
    if (kind) yield { kind, size: instruction.operandSize, slot, ebp: path.registers[Reg.EBP] };
    else visited.add(path.eip);
    paths.push(...path.follow(instruction, flow.successors(instruction, path.eip + instruction.length) ?? []));
  }
}

/**
 * Where the return address is, going by a way from a function's first instruction to the present one. This also
 * works in code that never returns. With `isInCall`, the present instruction is the one that a call will return to.
 */
export function wayIn(
  flow: ControlFlow,
  entry: number,
  here: CodeState,
  isInCall: boolean,
): WayOut | "none" | "unknown" {
  const registers: (number | undefined)[] = [];
  [registers[Reg.ESP], registers[Reg.EBP]] = [ON_ENTRY.esp, ON_ENTRY.ebp];
  const paths = [new Path(flow.view, here, entry, registers, new Map(), true)];
  const visited = new Set<number>();
  let isComplete = true;
  for (const path of paths) {
    if (visited.has(path.eip)) continue;
    const instruction = flow.instructionAt(path.eip);
    const next = path.eip + (instruction?.length ?? 0);
    if (isInCall ? next === here.eip && instruction?.form.mnemonic === "call" : path.eip === here.eip) {
      return wayFromEntry(flow.view, path, here) ?? "unknown";
    }
    if (visited.add(path.eip).size > LONGEST_FUNCTION) return "unknown";
    const successors = instruction && flow.successors(instruction, next);
    if (instruction && successors) paths.push(...path.follow(instruction, successors));
    else isComplete = false;
  }
  return isComplete ? "none" : "unknown";
}

/** A frame pointer, if the function has set one, holds however the way has counted its pushes. */
function wayFromEntry(view: GuestView, path: Path, { code, stack, registers }: CodeState): WayOut | undefined {
  const savedAt = path.slotOf(ON_ENTRY.ebp);
  const base = savedAt !== undefined && path.registers[Reg.EBP] === savedAt ? Reg.EBP : Reg.ESP;
  const [real, counted] = [registers[base], path.registers[base]];
  if (real === undefined || counted === undefined) return undefined;
  const isKept = path.registers[Reg.EBP] === ON_ENTRY.ebp;
  const saved = savedAt === undefined ? undefined : view.read(stack.base + real + savedAt - counted, code.size);
  return {
    kind: "near",
    size: code.size,
    slot: real + ON_ENTRY.esp - counted,
    ebp: isKept ? registers[Reg.EBP] : saved,
  };
}

/** One way through the code, with what it has pushed kept apart from the guest's memory. */
class Path {
  /** Stand-ins for the registers say nothing of the real stack's content or alignment. */
  constructor(
    private readonly view: GuestView,
    private readonly start: CodeState,
    public eip: number,
    readonly registers: (number | undefined)[],
    private readonly pushed: Map<number, number | undefined>,
    private readonly hasStandIns = false,
  ) {}

  /** Takes an instruction, and then each of the ways on from it. */
  follow(instruction: Instruction, successors: readonly number[]): Path[] {
    this.eip += instruction.length;
    this.execute(instruction);
    const paths = successors.map((_, index) => (index === 0 ? this : this.copy()));
    for (const [index, path] of paths.entries()) path.eip = successors[index];
    return paths;
  }

  /** Where it first pushed a value. */
  slotOf(value: number): number | undefined {
    return [...this.pushed].find(([, each]) => each === value)?.[0];
  }

  private copy(): Path {
    return new Path(this.view, this.start, this.eip, [...this.registers], new Map(this.pushed), this.hasStandIns);
  }

  private execute({ form, destination, source, operandSize: size }: Instruction): void {
    const { registers } = this;
    switch (form.mnemonic) {
      case "push":
      case "pushfw|pushfd":
        this.push(this.valueOf(destination), size);
        break;
      case "pop":
      case "popfw|popfd":
        this.assign(destination, this.pop(size));
        break;
      case "pushaw|pushad":
        for (const value of ALL_REGISTERS.map((register) => registers[register])) this.push(value, size);
        break;
      case "popaw|popad":
        for (const register of ALL_REGISTERS.toReversed()) {
          const value = this.pop(size);
          if (register !== Reg.ESP) registers[register] = value;
        }
        break;
      case "enter":
        this.push(registers[Reg.EBP], size);
        registers[Reg.EBP] = registers[Reg.ESP];
        this.moveStack(-destination.value);
        break;
      case "leave":
        registers[Reg.ESP] = registers[Reg.EBP];
        registers[Reg.EBP] = this.pop(size);
        break;
      case "call":
        // "call next; next: pop" is how code finds its own address.
        if (destination.kind === Kind.Relative && destination.value === 0) this.push(this.eip, size);
        for (const register of CALL_CLOBBERS) registers[register] = undefined;
        break;
      case "jmp":
      case "cmp":
      case "test":
        break;
      default:
        this.assign(destination, this.result(form.mnemonic, destination, source));
    }
  }

  private result(mnemonic: string, destination: Operand, source: Operand): number | undefined {
    if (mnemonic === "mov") return this.valueOf(source);
    if (mnemonic === "lea") return this.offsetOf(source);
    const [left, right] = [this.valueOf(destination), this.valueOf(source)];
    if (left === undefined || right === undefined) return undefined;
    if (mnemonic === "add") return left + right;
    if (mnemonic === "sub") return left - right;
    return mnemonic === "and" && !this.hasStandIns ? left & right : undefined;
  }

  /** Only the stack is read: a stack pointer that comes from anywhere else belongs to another thread. */
  private valueOf(operand: Operand): number | undefined {
    const { kind, size, value, base } = operand;
    if (kind === Kind.Immediate) return signExtend(value, size);
    if (kind === Kind.Register) return size === 1 ? undefined : this.registers[value];
    const isOnStack = kind === Kind.Memory && (base === Reg.ESP || base === Reg.EBP) && size !== 1;
    return isOnStack ? this.load(this.offsetOf(operand), size) : undefined;
  }

  private offsetOf({ base, index, value, addressMask }: Operand): number | undefined {
    const start = base === Reg.None ? 0 : this.registers[base];
    return start === undefined || index !== Reg.None ? undefined : ((start + value) & addressMask) >>> 0;
  }

  private assign({ kind, size, value: register }: Operand, value: number | undefined): void {
    if (kind !== Kind.Register) return;
    if (size === 1) this.registers[register & 3] = undefined;
    else this.registers[register] = value === undefined ? undefined : (value & maskOf(size)) >>> 0;
  }

  private load(offset: number | undefined, size: 2 | 4): number | undefined {
    if (offset === undefined) return undefined;
    return this.pushed.has(offset) || this.hasStandIns
      ? this.pushed.get(offset)
      : this.view.read(this.start.stack.base + offset, size);
  }

  private push(value: number | undefined, size: 2 | 4): void {
    const top = this.moveStack(-size);
    if (top !== undefined) this.pushed.set(top, value);
  }

  private pop(size: 2 | 4): number | undefined {
    const value = this.load(this.registers[Reg.ESP], size);
    this.moveStack(size);
    return value;
  }

  private moveStack(distance: number): number | undefined {
    const top = this.registers[Reg.ESP];
    if (top !== undefined) this.registers[Reg.ESP] = ((top + distance) & maskOf(this.start.stack.size)) >>> 0;
    return this.registers[Reg.ESP];
  }
}
