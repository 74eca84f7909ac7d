const TOKEN = /<<|>>|\/\/|'[^']*'|"[^"]*"|[\w.$?@#]+|\S/g;
const RADIX_PREFIXES: Readonly<Record<string, string>> = {
  x: "0x",
  h: "0x",
  b: "0b",
  y: "0b",
  o: "0o",
  q: "0o",
  d: "",
  t: "",
};
const WORD_BITS = 64;
const SHIFT_MASK = 63n;

type Operation = (a: bigint, b: bigint) => bigint;

/** From the loosest binding to the tightest. */
const LEVELS: readonly ReadonlyMap<string, Operation>[] = (
  [
    { "|": (a, b) => a | b },
    { "^": (a, b) => a ^ b },
    { "&": (a, b) => a & b },
    { "<<": (a, b) => a << (b & SHIFT_MASK), ">>": (a, b) => BigInt.asUintN(WORD_BITS, a) >> (b & SHIFT_MASK) },
    { "+": (a, b) => a + b, "-": (a, b) => a - b },
    { "*": (a, b) => a * b, "/": (a, b) => a / b, "//": (a, b) => a / b, "%": (a, b) => a % b },
  ] as Record<string, Operation>[]
).map((level) => new Map(Object.entries(level)));

/** The low 32 bits of a NASM expression, or undefined if it uses an unknown name or anything beyond arithmetic. */
export function evaluate(text: string, lookUp: (name: string) => number | undefined): number | undefined {
  const tokens = (text.match(TOKEN) ?? []).reverse();

  function binary(level: number): bigint | undefined {
    if (level === LEVELS.length) return unary();
    let left = binary(level + 1);
    for (;;) {
      const operate = LEVELS[level].get(tokens.at(-1) ?? "");
      if (left === undefined || !operate) return left;
      const divides = /[/%]/.test(tokens.pop() ?? "");
      const right = binary(level + 1);
      if (right === undefined || (divides && right === 0n)) return undefined;
      left = BigInt.asIntN(WORD_BITS, operate(left, right));
    }
  }

  function unary(): bigint | undefined {
    const token = tokens.pop() ?? "";
    if (token === "(") {
      const inner = binary(0);
      return tokens.pop() === ")" ? inner : undefined;
    }
    if (token === "+") return unary();
    if (token === "-" || token === "~") {
      const operand = unary();
      return operand === undefined ? undefined : token === "-" ? -operand : ~operand;
    }
    if (/^\$?\d/.test(token)) return parseNumber(token);
    if (/^["']/.test(token)) return parseCharacters(token.slice(1, -1));
    const value = lookUp(token);
    return value === undefined ? undefined : BigInt(value);
  }

  const value = binary(0);
  return value === undefined || tokens.length > 0 ? undefined : Number(BigInt.asUintN(32, value));
}

/** NASM takes the radix from either end: `0x1F`, `$1F`, `1Fh`, `0b101`, `101b`. */
function parseNumber(token: string): bigint | undefined {
  const text = token.toLowerCase().replaceAll("_", "").replace("$", "0x");
  const readings = [
    text.startsWith("0") ? RADIX_PREFIXES[text[1]] + text.slice(2) : "",
    RADIX_PREFIXES[text.slice(-1)] + text.slice(0, -1),
    text,
  ];
  const valid = readings.find((reading) => /^(0x[\da-f]+|0b[01]+|0o[0-7]+|\d+)$/.test(reading));
  return valid === undefined ? undefined : BigInt(valid);
}

function parseCharacters(characters: string): bigint {
  return [...characters].reduceRight((value, character) => (value << 8n) | BigInt(character.charCodeAt(0)), 0n);
}
