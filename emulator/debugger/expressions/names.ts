import { InputError } from "../../common/errors.ts";
import { didYouMean } from "../../common/suggestions.ts";
import { Reg } from "../../cpu/registers.ts";
import type { Frame } from "../../symbols/backtrace.ts";
import type { NamedAddress } from "../../symbols/symbols.ts";
import type { Debugger } from "../debugger.ts";
import { REGISTERS } from "../registers.ts";
import { typed, type Value } from "./operators.ts";
import { ADDRESS, INT, type Type, UNSIGNED } from "./types.ts";

export type Binding =
  | { readonly kind: "value"; readonly value: Value }
  | { readonly kind: "register"; readonly name: string }
  | { readonly kind: "variable"; readonly name: string }
  | { readonly kind: "label"; readonly label: NamedAddress; readonly isData: boolean };

const COUNT: Type = { size: 8, isSigned: true };
/** To GDB, $sp is the whole stack pointer and not its low half. */
const GDB_NAMES = new Map(Object.entries({ sp: "esp", fp: "ebp", ps: "eflags" }));
const SIGNED_REGISTER = /^e([abcd]x|[sd]i)$/;
const POINTER_REGISTER = /^(e[sbi]p|pc|cr2|[gi]dtr)$/;

/** What the names in an expression stand for. */
export class Names {
  /** What `print` has printed: `$1` is the first. */
  readonly history: Value[] = [];
  readonly variables = new Map<string, Value>();
  /** The selected frame, unless that is the innermost. */
  frame: Frame | undefined;

  constructor(private readonly debug: Debugger) {}

  bind(name: string): Binding {
    if (name.startsWith("$")) return this.bindDollar(name.slice(1));
    const { symbols, peek } = this.debug.view;
    const labels = this.labels(name);
    const label = labels.length > 1 ? (labels.find((each) => this.isInMemory(each)) ?? labels[0]) : labels[0];
    if (label) {
      const isData = label.kind === "variable" || symbols.isCode(label.address, peek) === false;
      return { kind: "label", label, isData };
    }
    const constant = symbols.constant(name);
    if (constant !== undefined) return { kind: "value", value: typed(constant, constant < 0 ? INT : UNSIGNED) };
    if (REGISTERS.has(name.toLowerCase())) return { kind: "register", name: name.toLowerCase() };
    const known = symbols.names();
    const hint = known.length > 0 ? didYouMean(name, known) : " No symbols are loaded: give --symbols FILE.";
    throw new InputError(`No symbol "${name}".${hint}`);
  }

  /** A name that starts with a dot is a local label of the current routine, as in NASM. */
  labels(name: string): NamedAddress[] {
    const { view } = this.debug;
    const routine = name.startsWith(".") ? (this.frame ?? view.here).symbol?.name : undefined;
    return view.symbols.lookUp((routine ?? "") + name);
  }

  register(name: string): Value {
    const { frame } = this;
    const register = REGISTERS.get(name);
    if (!register) throw new InputError(`There is no register ${name}.${didYouMean(name, [...REGISTERS.keys()])}`);
    const known = frame && registersOf(frame).get(name);
    const plain: Type = SIGNED_REGISTER.test(name) ? INT : { size: register.size, isSigned: false };
    const type = POINTER_REGISTER.test(name) ? ADDRESS : plain;
    return { ...typed(known ?? register.read(this.debug.machine.cpu), type), register: name };
  }

  variable(name: string): Value {
    const value = name === "count" ? typed(this.debug.machine.now, COUNT) : this.variables.get(name);
    if (value) return value;
    const known = [...REGISTERS.keys(), ...this.variables.keys()].map((each) => `$${each}`);
    throw new InputError(`$${name} is no register, and has not been set.${didYouMean(`$${name}`, known)}`);
  }

  private bindDollar(name: string): Binding {
    const register = GDB_NAMES.get(name) ?? name.toLowerCase();
    if (REGISTERS.has(register)) return { kind: "register", name: register };
    if (!/^(\d*|\$)$/.test(name)) return { kind: "variable", name };
    const value = this.history.at(name === "$" ? -2 : Number(name) - 1);
    if (!value) throw new InputError(`Nothing has been printed as $${name} yet.`);
    return { kind: "value", value };
  }

  private isInMemory({ address, name }: NamedAddress): boolean {
    return this.debug.view.placeOf(address).symbol?.name === name;
  }
}

/** What unwinding has recovered. Any other register is shown as it is now. */
function registersOf(frame: Frame): Map<string, number | undefined> {
  const { address: pc, eip, esp, code, stack, registers } = frame;
  return new Map(Object.entries({ pc, eip, esp, ebp: registers[Reg.EBP], cs: code.selector, ss: stack.selector }));
}
