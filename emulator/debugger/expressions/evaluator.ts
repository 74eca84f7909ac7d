import { InputError } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { KiB, MiB } from "../../common/sizes.ts";
import { SEGMENT_NAMES } from "../../cpu/registers.ts";
import type { SegmentView } from "../../symbols/guest-view.ts";
import type { Debugger } from "../debugger.ts";
import { fromBytes, type Space, toBytes } from "../guest-memory.ts";
import { LONGEST_WATCH, type Question } from "../points.ts";
import { REGISTERS, writeRegister } from "../registers.ts";
import { type Binding, Names } from "./names.ts";
import { applyBinary, applyUnary, truth, typed, type Value } from "./operators.ts";
import { type Expression, parse, partsOf } from "./parser.ts";
import { ADDRESS, isSize, pointerTo, type Type, UNSIGNED, wrap } from "./types.ts";

const LONGEST_ARRAY = 64 * KiB;
const ADDRESS_OPERATORS = ["unary &", "unary physical", "binary :"];

export interface Address {
  readonly address: number;
  readonly space: Space;
  /** If it was given as `segment:offset`. */
  readonly segment?: SegmentView & { readonly register?: number; readonly offset: number; readonly limit: number };
}

interface Extent extends Address {
  readonly length: number;
}

/** Memory that an expression stands for. */
interface Storage extends Extent {
  readonly type: Type;
}

/** What the label of a variable stands for: what it holds, as in C, or where it is, as in NASM. */
type Labels = "contents" | "addresses";

/** Evaluates what the user writes. Only an assignment changes the guest. */
export class Evaluator {
  readonly names: Names;

  constructor(private readonly debug: Debugger) {
    this.names = new Names(debug);
  }

  value(text: string): Value {
    return this.evaluate(parse(text), "contents");
  }

  number(text: string): number {
    return Number(this.value(text).number);
  }

  address(text: string): Address {
    return this.addressOf(parse(text));
  }

  /** The memory of a variable or of `*pointer`, or else `length` bytes at the address that the text gives. */
  extent(text: string, length: number): Extent {
    const expression = parse(text);
    const inner = expression.kind === "unary" && expression.operator === "&" ? expression.operands[0] : expression;
    const extent = this.storageOf(inner, "contents") ?? { ...this.addressOf(expression), length };
    if (extent.length > LONGEST_WATCH) throw new InputError(`That is more than ${LONGEST_WATCH / MiB} MiB of memory.`);
    return extent;
  }

  /** Whether it names memory or an address, and not a value that has to be worked out afresh after each step. */
  isPlace(text: string): boolean {
    const expression = parse(text);
    const isFixed = partsOf(expression).every(
      (part) => !readsMemory(part) && (part.kind !== "name" || this.names.bind(part.name).kind === "value"),
    );
    const operator = "operator" in expression ? `${expression.kind} ${expression.operator}` : "";
    return isFixed || ADDRESS_OPERATORS.includes(operator) || this.storageOf(expression, "contents") !== undefined;
  }

  /** For what is asked at every hit or stop. Its names are checked now, and it must change nothing. */
  question(text: string): Question<Value> {
    const expression = parse(text);
    for (const part of partsOf(expression)) {
      if (part.kind === "name") this.names.bind(part.name);
      if (part.kind === "assignment") throw new InputError("This expression must not assign. To compare, write ==.");
    }
    return { text, ask: () => this.evaluate(expression, "contents") };
  }

  private evaluate(expression: Expression, labels: Labels): Value {
    const operand = (each: Expression): Value => this.evaluate(each, labels);
    switch (expression.kind) {
      case "number":
        return typed(expression.number, expression.type);
      case "name":
        return this.read(this.names.bind(expression.name), labels);
      case "cast": {
        const { number, space } = operand(expression.operands[0]);
        return typed(number, expression.type, space);
      }
      case "memory":
        return this.load(this.memoryOf(expression, labels));
      case "unary":
        return this.unary(expression, labels);
      case "binary":
        return this.binary(expression, labels);
      case "choice":
        return operand(expression.operands[operand(expression.operands[0]).number ? 1 : 2]);
      case "assignment":
        return this.assign(expression.operands[0], operand(expression.operands[1]));
    }
  }

  private unary(expression: Expression & { kind: "unary" }, labels: Labels): Value {
    const [operand] = expression.operands;
    switch (expression.operator) {
      case "*":
        return this.load(this.memoryOf(expression, labels));
      case "physical":
        return typed(this.addressOf(operand).address, ADDRESS, "physical");
      case "&": {
        if (operand.kind === "name" && this.names.bind(operand.name).kind === "label") {
          return this.evaluate(operand, "addresses");
        }
        const { address, type, space } = this.memoryOf(operand, labels);
        return typed(address, pointerTo(type), space);
      }
      default:
        return applyUnary(expression.operator, this.evaluate(operand, labels));
    }
  }

  private binary(expression: Expression & { kind: "binary" }, labels: Labels): Value {
    const { operator, operands } = expression;
    if (operator === ":") return typed(this.addressOf(expression).address, ADDRESS);
    if (operator === "@") return this.loadArray(this.memoryOf(expression, labels));
    const left = this.evaluate(operands[0], labels);
    const right = (): Value => this.evaluate(operands[1], labels);
    if (operator === "&&") return truth(left.number !== 0n && right().number !== 0n);
    if (operator === "||") return truth(left.number !== 0n || right().number !== 0n);
    return applyBinary(operator, left, right());
  }

  private read(binding: Binding, labels: Labels): Value {
    if (binding.kind === "value") return binding.value;
    if (binding.kind === "register") return this.names.register(binding.name);
    if (binding.kind === "variable") return this.names.variable(binding.name);
    const storage = labels === "contents" ? storageOfLabel(binding) : undefined;
    return storage && isSize(storage.length) ? this.load(storage) : typed(binding.label.address, ADDRESS);
  }

  private assign(target: Expression, value: Value): Value {
    const binding = target.kind === "name" ? this.names.bind(target.name) : undefined;
    if (binding?.kind === "variable") {
      this.names.variables.set(binding.name, value);
      return value;
    }
    if (binding?.kind === "register") {
      if (this.names.frame) throw new InputError('Registers can be set only in the innermost frame. Try "frame 0".');
      const size = REGISTERS.get(binding.name)?.size ?? 4;
      writeRegister(this.debug.machine, binding.name, Number(BigInt.asUintN(8 * size, value.number)));
      return this.names.register(binding.name);
    }
    const { address, length, space, type } = this.memoryOf(target, "contents");
    if (length !== type.size) throw new InputError("That is more than one number. Name one, as in dword [ADDRESS].");
    this.debug.memory.write(address, toBytes(value.number, length), space);
    return typed(value.number, type);
  }

  private addressOf(expression: Expression): Address {
    if (expression.kind !== "binary" || expression.operator !== ":") {
      return addressIn(this.evaluate(expression, "addresses"));
    }
    const { view } = this.debug;
    const [selector, { number }] = expression.operands.map((operand) => this.evaluate(operand, "addresses"));
    const offset = Number(wrap(number, UNSIGNED));
    const index = (SEGMENT_NAMES as readonly unknown[]).indexOf(selector.register);
    const register = index < 0 ? undefined : index;
    const given = Number(selector.number & 0xffffn);
    const segment = register === undefined ? view.segment(given) : view.loadedSegment(register);
    if (!segment) throw new InputError(`Selector ${hex(given, 4)} names no segment. See "info gdt".`);
    const described = view.cpu.mode === "protected" ? view.descriptor(given) : undefined;
    const limit = ((register === undefined ? described : view.cpu.segments[register])?.limit ?? 0xffff) >>> 0;
    return {
      address: (segment.base + offset) >>> 0,
      space: "linear",
      segment: { ...segment, register, offset, limit },
    };
  }

  private memoryOf(expression: Expression, labels: Labels): Storage {
    const storage = this.storageOf(expression, labels);
    if (!storage) throw new InputError("That is not a place in memory. For the word at an address, write *ADDRESS.");
    return storage;
  }

  private storageOf(expression: Expression, labels: Labels): Storage | undefined {
    if (expression.kind === "name") {
      const binding = this.names.bind(expression.name);
      return binding.kind === "label" ? storageOfLabel(binding) : undefined;
    }
    if (expression.kind === "memory") {
      return { ...this.addressOf(expression.operands[0]), type: expression.type, length: expression.type.size };
    }
    if (expression.kind === "unary" && expression.operator === "*") {
      const pointer = this.evaluate(expression.operands[0], labels);
      const { target = "void" } = pointer.type;
      const type = target === "void" ? UNSIGNED : target;
      return { ...addressIn(pointer), type, length: type.size };
    }
    if (expression.kind !== "binary" || expression.operator !== "@") return undefined;
    const first = this.memoryOf(expression.operands[0], labels);
    const length = first.type.size * Number(this.evaluate(expression.operands[1], labels).number);
    if (length <= 0 || length > 2 ** 32) throw new InputError("The count after @ must be above 0, and fit in memory.");
    return { ...first, length };
  }

  private load({ address, space, type }: Storage): Value {
    return typed(fromBytes(this.debug.memory.read(address, type.size, space)), type);
  }

  private loadArray({ address, length, space, type }: Storage): Value {
    if (length > LONGEST_ARRAY) throw new InputError(`An array may have up to ${LONGEST_ARRAY} bytes.`);
    const bytes = this.debug.memory.read(address, length, space);
    const items = Array.from({ length: length / type.size }, (_, index) =>
      wrap(fromBytes(bytes.subarray(index * type.size, (index + 1) * type.size)), type),
    );
    return { type, items, number: items[0] };
  }
}

/** Symbol tables give a variable's size and not its type, so one of the size of an integer is taken for one. */
function storageOfLabel({ label: { address, size }, isData }: Binding & { kind: "label" }): Storage | undefined {
  const type = isSize(size) ? { size, isSigned: false } : UNSIGNED;
  return isData && size > 0 ? { address, space: "linear", length: size, type } : undefined;
}

function addressIn({ number, space = "linear" }: Value): Address {
  if (number >= 2n ** 32n) throw new InputError(`0x${number.toString(16)} is no address: addresses have 32 bits.`);
  return { address: Number(wrap(number, UNSIGNED)), space };
}

function readsMemory(expression: Expression): boolean {
  return expression.kind === "memory" || (expression.kind === "unary" && expression.operator === "*");
}
