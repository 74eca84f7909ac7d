import { Limit } from "../program.ts";

const NAME = String.raw`[^\s:;,\[\]()"'\`]+`;
const STATEMENT = new RegExp(String.raw`^\s*(?:(${NAME})\s*:\s*)?\[?\s*(${NAME})?\s*(.*)`);
const BEFORE_COMMENT = /^(?:[^;"'`]+|"[^"]*"|'[^']*'|`[^`]*`)*/;
const DATA = "d[bwdqtoyz]|res[bwdqtoyz]|incbin";
const DATA_WORD = new RegExp(`^(?:${DATA}|at|istruc|iend)$`);
const REPEATED_DATA = new RegExp(String.raw`[\s)](?:${DATA})\b`, "i");
const AFTER_BARE_LABEL = new RegExp(String.raw`^(${DATA}|equ|times)\s+(\S.*)`, "i");

/** A line of NASM source in its parts. */
export interface Statement {
  readonly label: string | undefined;
  /** The instruction, directive or macro, in lower case; empty if there is none. */
  readonly word: string;
  readonly operands: string;
}

const NOTHING: Statement = { label: undefined, word: "", operands: "" };

export function parseStatement(text: string): Statement {
  const code = BEFORE_COMMENT.exec(text.slice(0, Limit.Name))?.[0].trim() ?? "";
  if (code === "") return NOTHING;
  const { 1: label, 2: word = "", 3: rest = "" } = STATEMENT.exec(code) ?? [];
  const operands = code.startsWith("[") ? rest.replace(/\]$/, "").trim() : rest;
  const bare = label === undefined && !word.startsWith("%") && AFTER_BARE_LABEL.exec(operands);
  if (bare) return { label: word, word: bare[1].toLowerCase(), operands: bare[2] };
  return { label, word: word.toLowerCase(), operands };
}

export function isData({ word, operands }: Statement): boolean {
  return DATA_WORD.test(word) || (word === "times" && REPEATED_DATA.test(operands));
}

export function isPadding({ word, operands }: Statement): boolean {
  return word === "align" || word === "alignb" || (word === "times" && operands.includes("$$"));
}

export function unquote(text: string): string {
  return /^["'`]/.test(text) ? text.slice(1, -1) : text;
}
