import type { Row } from "./rows.ts";
import { isData, parseStatement, type Statement, unquote } from "./statement.ts";

const BLOCK_START = /^%(rep|[ir]{0,2}macro)$/;
const BLOCK_END = /^%end(rep|m|macro)$/;
const DEFINITION = /^%(i?x?define|i?assign)$/;
const CONDITION = /^%(?:el)?if(n?)(.*)/;
const PARAMETER = /%\{?(\d+)\}?/g;
const LONGEST_TEXT = 1024;

/** A row that NASM assembled, and the source line that answers for it. */
export interface Assembled {
  readonly row: Row;
  readonly statement: Statement;
  /** What was written on that source line, which for a macro is its invocation. */
  readonly written: Statement;
  readonly file: string;
  readonly line: number;
}

/** An include, a %rep or a macro that is being expanded. */
interface Frame {
  readonly file: string;
  /** Inside a macro: the line that invoked it. */
  readonly caller?: Pick<Assembled, "line" | "written">;
  readonly parameters: readonly string[];
  /** How many %macro and %rep bodies are open. They are listed where they are written, but only stored there. */
  openBodies: number;
  readonly conditions: { isActive: boolean; isSettled: boolean }[];
  last?: Assembled;
}

/**
 * Retraces NASM's preprocessor through a listing. A listing numbers each row within its own file or macro definition
 * and names neither, so the row before a step inwards has to tell what was entered.
 */
export class Preprocessor {
  /** Single-line macros without parameters. */
  readonly defines = new Map<string, string>();
  /** The text of each file, by line number. */
  readonly texts = new Map<string, Map<number, string>>();
  /** With -Lef the listing shows just what the assembler saw, and nothing has to be inferred. */
  readonly isExact: boolean;
  private readonly parsed = new Map<string, Statement>();
  private readonly frames: Frame[];
  private readonly statements: readonly Statement[];
  private readonly verdicts: Map<number, boolean>;

  constructor(
    private readonly rows: readonly Row[],
    rootFile: string,
  ) {
    this.frames = [newFrame(rootFile)];
    this.isExact = rows.some((row) => row.line === 0 && row.expanded !== undefined);
    this.statements = rows.map((row) => this.parse(row.text));
    this.verdicts = judgeBranches(rows, this.statements);
  }

  *assembled(): Generator<Assembled> {
    for (let index = 0; index < this.rows.length; index++) {
      const row = this.rows[index];
      const frame = this.frameAt(row.depth);
      const raw = this.statements[index];
      const statement = this.expand(row, raw, frame);
      const { line, written } = frame.caller ?? { line: row.line, written: raw };
      frame.last = { row, statement, written, file: frame.file, line };
      if (!frame.caller) this.keepText(frame.file, row);
      const isLive = this.follow(statement, index, frame);
      if (row.offset !== undefined || (this.isExact ? row.expanded !== undefined : isLive)) yield frame.last;
    }
  }

  /** `text`, or what it is defined as. */
  resolve(text: string): string {
    return this.defines.get(text) ?? text;
  }

  private frameAt(depth: number): Frame {
    const { frames } = this;
    while (frames.length > depth + 1) frames.pop();
    while (frames.length <= depth) frames.push(this.enter(frames[frames.length - 1]));
    return frames[depth];
  }

  private enter({ file, caller, parameters, last }: Frame): Frame {
    if (!last || last.statement.word === "%endrep") return newFrame(file, caller, parameters);
    const { word, operands } = last.statement;
    if (word === "%include") return newFrame(unquote(this.resolve(operands)));
    return newFrame(file, last, operands.split(","));
  }

  private expand(row: Row, raw: Statement, { parameters }: Frame): Statement {
    if (row.expanded !== undefined) return this.parse(row.expanded);
    if (parameters.length === 0 || !row.text.includes("%")) return raw;
    const text = row.text.slice(0, LONGEST_TEXT);
    return this.parse(text.replace(PARAMETER, (whole, number) => parameters[number - 1]?.trim() ?? whole));
  }

  /** Macros and %rep list the same text many times over. */
  private parse(text: string): Statement {
    let statement = this.parsed.get(text);
    if (!statement) {
      statement = parseStatement(text);
      this.parsed.set(text, statement);
    }
    return statement;
  }

  private keepText(file: string, { line, text }: Row): void {
    const lines = this.texts.get(file) ?? new Map<number, string>();
    this.texts.set(file, lines);
    // A %rep lists its body again, without the comments.
    if (!lines.has(line)) lines.set(line, text);
  }

  /** Follows a preprocessor directive. Returns whether the statement is one that reaches the assembler. */
  private follow({ word, operands }: Statement, index: number, frame: Frame): boolean {
    const isActive = frame.openBodies === 0 && (frame.conditions.at(-1)?.isActive ?? true);
    if (!word.startsWith("%")) return isActive;
    if (BLOCK_START.test(word)) frame.openBodies++;
    else if (BLOCK_END.test(word)) frame.openBodies = Math.max(0, frame.openBodies - 1);
    else if (word === "%endif") frame.conditions.pop();
    else if (startsBranch(word)) {
      if (word.startsWith("%if")) frame.conditions.push({ isActive: false, isSettled: !isActive });
      const condition = frame.conditions.at(-1);
      if (!condition) return false;
      const verdict = this.verdicts.get(index);
      condition.isActive = verdict ?? (!condition.isSettled && this.guess(word, operands));
      condition.isSettled ||= condition.isActive;
    } else if (isActive && DEFINITION.test(word)) {
      const [name] = operands.split(/\s/, 1);
      this.defines.set(name, operands.slice(name.length).trim());
    }
    return false;
  }

  /** Whether a branch that left no trace was taken. Options such as -D are not in a listing, so this can be wrong. */
  private guess(word: string, operands: string): boolean {
    const [, negation, test] = CONDITION.exec(word) ?? [];
    if (test === "def") return this.defines.has(operands) === (negation === "");
    return test !== "" || (this.resolve(operands) !== "0") === (negation === "");
  }
}

function newFrame(file: string, caller?: Frame["caller"], parameters: readonly string[] = []): Frame {
  return { file, caller, parameters, openBodies: 0, conditions: [] };
}

function startsBranch(word: string): boolean {
  return word.startsWith("%if") || word.startsWith("%el");
}

/**
 * Whether each branch of a conditional was taken, by the index of its first row, where the listing shows it: the branch
 * that emitted or expanded something was, and so its siblings were not; nor was one whose data came to no bytes.
 */
function judgeBranches(rows: readonly Row[], statements: readonly Statement[]): Map<number, boolean> {
  const verdicts = new Map<number, boolean>();
  const open: { depth: number; branches: number[]; taken?: number }[] = [];
  const markTaken = (): void => {
    const innermost = open.at(-1);
    if (innermost) innermost.taken = innermost.branches.at(-1);
  };
  for (let index = 0; index < rows.length; index++) {
    const { depth, offset } = rows[index];
    const statement = statements[index];
    const innermost = open.at(-1);
    if (innermost && (offset !== undefined || depth > innermost.depth)) markTaken();
    if (statement.word.startsWith("%if")) open.push({ depth, branches: [index] });
    else if (!innermost) continue;
    else if (startsBranch(statement.word)) innermost.branches.push(index);
    else if (statement.word === "%endif") {
      open.pop();
      if (innermost.taken === undefined) continue;
      for (const branch of innermost.branches) verdicts.set(branch, branch === innermost.taken);
      markTaken();
    } else if (/^d.$/.test(statement.word) && isData(statement)) {
      verdicts.set(innermost.branches[innermost.branches.length - 1], false);
    }
  }
  return verdicts;
}
