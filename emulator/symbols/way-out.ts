// Hand-written code has no unwind tables, but it says itself where its return address is: follow it to its RET or
// IRET, and keep count of what it does to the stack on the way.
import { maskOf, signExtend } from "../cpu/bits.ts";
import { type Instruction, Kind, type Operand } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import type { GuestView, SegmentView } from "./guest-view.ts";

const MOST_INSTRUCTIONS = 600;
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
export function* waysOut(view: GuestView, start: CodeState): Generator<WayOut> {
  const paths = [new Path(view, start, start.eip, [...start.registers], new Map())];
  const visited = new Set<number>();
  for (let path = paths.pop(); path && visited.size < MOST_INSTRUCTIONS; path = paths.pop()) {
    const slot = path.registers[Reg.ESP];
    if (slot === undefined || visited.has(path.eip)) continue;
    const instruction = view.instructionAt(start.code.base + path.eip, start.code.size);
    if (!instruction || instruction.invalid) continue;
    const kind = RETURNS[instruction.form.mnemonic];
    if (kind) {
      yield { kind, size: instruction.operandSize, slot, ebp: path.registers[Reg.EBP] };
    } else {
      visited.add(path.eip);
      paths.push(...path.follow(instruction));
    }
  }
}

/** One way through the code, with what it has pushed kept apart from the guest's memory. */
class Path {
  constructor(
    private readonly view: GuestView,
    private readonly start: CodeState,
    public eip: number,
    readonly registers: (number | undefined)[],
    private readonly pushed: Map<number, number | undefined>,
  ) {}

  /** The paths that go on from an instruction. */
  follow(instruction: Instruction): Path[] {
    const { form, destination, length, operandSize } = instruction;
    this.eip += length;
    if (destination.kind !== Kind.Relative || form.mnemonic === "call") {
      if (form.mnemonic === "jmp") return [];
      this.execute(instruction);
      return [this];
    }
    const target = ((this.eip + destination.value) & maskOf(operandSize)) >>> 0;
    const taken = new Path(this.view, this.start, target, [...this.registers], new Map(this.pushed));
    return form.mnemonic === "jmp" ? [taken] : [taken, this];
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
        for (const register of CALL_CLOBBERS) registers[register] = undefined;
        break;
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
    return mnemonic === "and" ? left & right : undefined;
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
    return this.pushed.has(offset) ? this.pushed.get(offset) : this.view.read(this.start.stack.base + offset, size);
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
