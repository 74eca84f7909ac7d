// GDB's C expressions, with NASM's `dword [address]`, `segment:offset` and `physical address` added.
import { InputError } from "../../common/errors.ts";
import { CHAR, INT, isTypeWord, nasmType, pointerTo, type Type, typeNamed, UNSIGNED, wrap } from "./types.ts";

export type Expression =
  | { readonly kind: "number"; readonly number: bigint; readonly type: Type }
  /** A symbol, or with a leading `$` a register or a variable. */
  | { readonly kind: "name"; readonly name: string }
  | { readonly kind: "unary"; readonly operator: string; readonly operands: readonly [Expression] }
  | { readonly kind: "cast"; readonly type: Type; readonly operands: readonly [Expression] }
  /** In brackets, where a label stands for its address. */
  | { readonly kind: "memory"; readonly type: Type; readonly operands: readonly [Expression] }
  | { readonly kind: "binary"; readonly operator: string; readonly operands: readonly [Expression, Expression] }
  | { readonly kind: "assignment"; readonly operands: readonly [Expression, Expression] }
  | { readonly kind: "choice"; readonly operands: readonly [Expression, Expression, Expression] };

/** These two keep the parser and the evaluator, which both recurse, within the host's stack. */
const MOST_TOKENS = 500;
const DEEPEST = 64;

const TOKEN = /[\w.$][\w.$#]*|'(?:\\.|[^'\\])+'|<<=?|>>=?|&&|\|\||->|[-+*/%&|^<>=!]=?|\S/g;
/** As in 07c0:0005, which is hexadecimal by custom. */
const FAR_ADDRESS = /\b([\da-f]{4}):((?:[\da-f]{4}){1,2})\b/gi;
/** From the loosest to the tightest. */
const PRECEDENCE = ["||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "@", "+ -", "* / %"].map((operators) =>
  operators.split(" "),
);
const LITERAL_TYPES: readonly Type[] = [INT, UNSIGNED, { size: 8, isSigned: true }, { size: 8, isSigned: false }];
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", b: "\b", e: "\x1b", 0: "\0" };

export function parse(text: string): Expression {
  return new Parser(text).whole();
}

/** An expression and all that it is made of. */
export function partsOf(expression: Expression): Expression[] {
  return [expression, ...("operands" in expression ? expression.operands.flatMap(partsOf) : [])];
}

/** Replaces `\n`, `\x1b` and their like. */
export function unescaped(text: string): string {
  return text.replace(/\\(?:x([\da-f]{1,2})|(.))/gi, (_, digits: string | undefined, letter: string) =>
    digits ? String.fromCharCode(Number.parseInt(digits, 16)) : (ESCAPES[letter] ?? letter),
  );
}

class Parser {
  private readonly tokens: string[];
  private at = 0;
  private depth = 0;

  constructor(text: string) {
    this.tokens = text.replace(FAR_ADDRESS, "0x$1:0x$2").match(TOKEN) ?? [];
    if (this.tokens.length > MOST_TOKENS) throw new InputError("The expression is too long.");
  }

  whole(): Expression {
    if (this.tokens.length === 0) throw new InputError("An expression is needed here.");
    const expression = this.assignment();
    if (this.at < this.tokens.length) throw this.unexpected();
    return expression;
  }

  private assignment(): Expression {
    const target = this.choice();
    const [, operator] = /^(<<|>>|[-+*/%&|^]?)=$/.exec(this.peek()) ?? [];
    if (operator === undefined) return target;
    this.at++;
    const value = this.nested(() => this.assignment());
    return { kind: "assignment", operands: [target, operator ? binary(operator, target, value) : value] };
  }

  private choice(): Expression {
    const first = this.binary(0);
    if (this.take(":")) return binary(":", first, this.binary(0));
    if (!this.take("?")) return first;
    const ifTrue = this.binary(0);
    this.expect(":");
    return { kind: "choice", operands: [first, ifTrue, this.nested(() => this.choice())] };
  }

  private binary(level: number): Expression {
    if (level === PRECEDENCE.length) return this.nested(() => this.unary());
    let left = this.binary(level + 1);
    while (PRECEDENCE[level].includes(this.peek())) left = binary(this.tokens[this.at++], left, this.binary(level + 1));
    return left;
  }

  private unary(): Expression {
    const [token, next] = [this.peek(), this.peek(1)];
    const operand = (): [Expression] => [this.nested(() => this.unary())];
    if (/^[-+~!*&]$/.test(token) || (token === "physical" && /^[\w$([]/.test(next))) {
      this.at++;
      return { kind: "unary", operator: token, operands: operand() };
    }
    if (this.take("{")) return dereference({ kind: "cast", type: pointerTo(this.type("}")), operands: operand() });
    if (token === "(" && isTypeWord(next) && this.peek(2) !== "[") {
      this.at++;
      const type = this.type(")");
      if (type === "void") throw new InputError("A value cannot be cast to void.");
      return { kind: "cast", type, operands: operand() };
    }
    let expression = this.primary();
    while (this.take("[")) expression = dereference(binary("+", expression, this.enclosed("]")));
    return expression;
  }

  private primary(): Expression {
    const token = this.peek();
    const size = this.peek(1) === "[" ? nasmType(token) : undefined;
    if (size) this.at++;
    if (this.take("[")) return { kind: "memory", type: size ?? UNSIGNED, operands: [this.enclosed("]")] };
    if (this.take("(")) return this.enclosed(")");
    if (!/^([\w.$]|'.)/.test(token) || token === "struct") throw this.unexpected();
    this.at++;
    if (/^\d/.test(token)) return literal(token);
    if (!token.startsWith("'")) return { kind: "name", name: token };
    const text = unescaped(token.slice(1, -1));
    if (text.length > 1) return { kind: "name", name: text };
    return { kind: "number", number: wrap(BigInt(text.charCodeAt(0)), CHAR), type: CHAR };
  }

  private type(closer: string): Type | "void" {
    const words = [];
    while (isTypeWord(this.peek())) words.push(this.tokens[this.at++]);
    if (words.length === 0) throw this.unexpected();
    let type = typeNamed(words);
    while (this.take("*")) type = pointerTo(type);
    this.expect(closer);
    return type;
  }

  private enclosed(closer: string): Expression {
    const expression = this.assignment();
    this.expect(closer);
    return expression;
  }

  private nested(read: () => Expression): Expression {
    if (++this.depth > DEEPEST) throw new InputError("The expression is nested too deeply.");
    const expression = read();
    this.depth--;
    return expression;
  }

  private peek(ahead = 0): string {
    return this.tokens[this.at + ahead] ?? "";
  }

  private take(token: string): boolean {
    const isNext = this.peek() === token;
    if (isNext) this.at++;
    return isNext;
  }

  private expect(token: string): void {
    if (!this.take(token)) throw this.peek() ? this.unexpected() : new InputError(`The expression lacks a "${token}".`);
  }

  private unexpected(): InputError {
    const token = this.peek();
    if (token === "->" || token === "struct") {
      return new InputError("Structures are not known here. Add the field's offset, or use GDB with --gdb.");
    }
    return new InputError(token ? `Syntax error in the expression, at "${token}".` : "The expression ends too soon.");
  }
}

function binary(operator: string, left: Expression, right: Expression): Expression {
  return { kind: "binary", operator, operands: [left, right] };
}

function dereference(pointer: Expression): Expression {
  return { kind: "unary", operator: "*", operands: [pointer] };
}

/** C's forms, and NASM's `7c00h` and `1_000`. */
function literal(token: string): Expression {
  const [, digits, suffix] = /^(.*?)(u?l{0,2})$/.exec(token.toLowerCase().replaceAll("_", "")) ?? [];
  const spelt = digits.replace(/^([\da-f]+)h$/, "0x$1").replace(/^0(?=\d)/, "0o");
  if (!/^(0x[\da-f]+|0b[01]+|0o[0-7]+|\d+)$/.test(spelt)) throw new InputError(`Invalid number "${token}".`);
  const number = BigInt(spelt);
  const type = LITERAL_TYPES.find(
    (each) =>
      wrap(number, each) === number &&
      !(each.isSigned && suffix.startsWith("u")) &&
      !(each.size === 4 && suffix.endsWith("ll")),
  );
  if (!type) throw new InputError(`The number ${token} does not fit in 64 bits.`);
  return { kind: "number", number, type };
}
