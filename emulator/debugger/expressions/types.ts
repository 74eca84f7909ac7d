// The types of C's integers and pointers on this processor, which are all that an expression knows.

export interface Type {
  readonly size: 1 | 2 | 4 | 8;
  readonly isSigned: boolean;
  /** What a pointer points to. */
  readonly target?: Type | "void";
  readonly isCharacter?: boolean;
}

export const INT: Type = { size: 4, isSigned: true };
export const UNSIGNED: Type = { size: 4, isSigned: false };
export const CHAR: Type = { size: 1, isSigned: true, isCharacter: true };
export const ADDRESS = pointerTo("void");

const NASM_SIZES: ReadonlyMap<string, Type["size"]> = new Map([
  ["byte", 1],
  ["word", 2],
  ["dword", 4],
  ["qword", 8],
]);
const C_WORD = /^(void|const|volatile|signed|unsigned|u?char|u?short|u?int|u?long|size_t|u?intptr_t)$/;
const FIXED_WIDTH = /^(?:(u|uint)|i|int)(8|16|32|64)(?:_t)?$/;

export function pointerTo(target: Type | "void"): Type {
  return { size: 4, isSigned: false, target };
}

export function isSize(size: number): size is Type["size"] {
  return size === 1 || size === 2 || size === 4 || size === 8;
}

/** The type of `byte`, `word`, `dword` or `qword`. */
export function nasmType(word: string): Type | undefined {
  const size = NASM_SIZES.get(word);
  return size && { size, isSigned: false };
}

export function isTypeWord(word: string): boolean {
  return C_WORD.test(word) || FIXED_WIDTH.test(word) || NASM_SIZES.has(word);
}

/** Such as ["unsigned", "long", "long"], or ["uint16_t"]. */
export function typeNamed(words: readonly string[]): Type | "void" {
  for (const word of words) {
    const [, unsigned, bits] = FIXED_WIDTH.exec(word) ?? [];
    const size = Number(bits) / 8;
    const type = isSize(size) ? { size, isSigned: !unsigned } : nasmType(word);
    if (type) return type;
  }
  const count = (name: string): number => words.filter((word) => word.endsWith(name)).length;
  const isSigned = !words.some((word) => word.startsWith("u") || word === "size_t");
  if (count("void")) return "void";
  if (count("char")) return { ...CHAR, isSigned };
  return { size: count("short") ? 2 : count("long") > 1 ? 8 : 4, isSigned };
}

/** Wraps a number into a type's range. */
export function wrap(number: bigint, { size, isSigned }: Type): bigint {
  return isSigned ? BigInt.asIntN(8 * size, number) : BigInt.asUintN(8 * size, number);
}

/** C's usual arithmetic conversions. */
export function commonType(a: Type, b: Type): Type {
  const size = a.size === 8 || b.size === 8 ? 8 : 4;
  return { size, isSigned: [a, b].every((type) => type.isSigned || type.size < size) };
}

/** What adding 1 to a value of this type adds. */
export function strideOf({ target }: Type): bigint {
  return BigInt(target === undefined || target === "void" ? 1 : target.size);
}
