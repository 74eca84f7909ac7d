import { ByteReader } from "../byte-reader.ts";
import { attempt, checkLimit, contains, Limit, type Section, type Warn } from "../program.ts";
import { type LineHeader, readLineHeader } from "./line-header.ts";
import type { DebugSections } from "./sections.ts";
import { compilationFolders } from "./units.ts";

/** DWARF 5, section 6.2.5. The opcodes left out change nothing that we keep. */
const Opcode = {
  Extended: 0,
  Copy: 1,
  AdvanceAddress: 2,
  AdvanceLine: 3,
  SetFile: 4,
  NegateStatement: 6,
  AddConstant: 8,
  AdvanceFixed: 9,
} as const;
const Extended = { EndSequence: 1, SetAddress: 2 } as const;
const LAST_SPECIAL_OPCODE = 255;
const MOST_BROKEN_TABLES = 100;

interface Row {
  address: number;
  file: number;
  line: number;
  isStatement: boolean;
}

/** Adds the spans of every line table to the sections that they lie in. */
export function readLines(debug: DebugSections, sections: readonly Section[], warn: Warn): void {
  const tables = new ByteReader(debug(".debug_line").bytes);
  const folders = attempt("the compilation units", warn, () => compilationFolders(debug));
  const count = { rows: 0, files: 0, broken: 0 };
  while (!tables.atEnd && count.rows <= Limit.Spans && count.broken < MOST_BROKEN_TABLES) {
    const compiledIn = folders?.get(tables.position) ?? "";
    const unit = tables.unit();
    const header = attempt("a line table", warn, () => {
      const header = readLineHeader(unit, debug, compiledIn);
      for (const rows of sequencesOf(unit, header, count)) addSequence(rows, header, sections);
      return header;
    });
    if (!header) count.broken++;
    count.files += header?.files.length ?? 0;
    checkLimit(count.files, Limit.Spans, "files");
  }
}

/** Runs a line program. Each sequence covers adjacent addresses, and its last row only marks their end. */
function* sequencesOf(program: ByteReader, header: LineHeader, count: { rows: number }): Generator<Row[]> {
  const initial: Row = { address: 0, file: 1, line: 1, isStatement: header.startsAsStatement };
  let state = { ...initial };
  let rows: Row[] = [];
  while (!program.atEnd) {
    const effect = execute(program, header, state);
    if (effect === undefined) continue;
    checkLimit(++count.rows, Limit.Spans, "rows");
    rows.push({ ...state });
    if (effect === "end") {
      yield rows;
      rows = [];
      state = { ...initial };
    }
  }
}

/** Executes one opcode, and says whether it makes a row. */
function execute(program: ByteReader, header: LineHeader, state: Row): "row" | "end" | undefined {
  const firstSpecial = header.operandCounts.length + 1;
  const addressStep = (special: number): number =>
    Math.floor((special - firstSpecial) / header.lineRange) * header.instructionLength;
  const opcode = program.u8();
  if (opcode >= firstSpecial) {
    state.address += addressStep(opcode);
    state.line += header.lineBase + ((opcode - firstSpecial) % header.lineRange);
    return "row";
  }
  switch (opcode) {
    case Opcode.Extended:
      return executeExtended(program.take(program.uleb()), state);
    case Opcode.Copy:
      return "row";
    case Opcode.AdvanceAddress:
      state.address = (state.address + program.uleb() * header.instructionLength) >>> 0;
      break;
    case Opcode.AdvanceLine:
      state.line = (state.line + program.sleb()) | 0;
      break;
    case Opcode.SetFile:
      state.file = program.uleb();
      break;
    case Opcode.NegateStatement:
      state.isStatement = !state.isStatement;
      break;
    case Opcode.AddConstant:
      state.address += addressStep(LAST_SPECIAL_OPCODE);
      break;
    case Opcode.AdvanceFixed:
      state.address += program.u16();
      break;
    default:
      for (let left = header.operandCounts[opcode - 1]; left > 0; left--) program.uleb();
  }
  return undefined;
}

function executeExtended(operation: ByteReader, state: Row): "end" | undefined {
  const opcode = operation.u8();
  if (opcode === Extended.SetAddress) state.address = operation.u32();
  return opcode === Extended.EndSequence ? "end" : undefined;
}

function addSequence(rows: readonly Row[], header: LineHeader, sections: readonly Section[]): void {
  const start = rows[0].address;
  const holders = sections.filter((section) => contains(section.address, section.size, start));
  const section = holders.find((each) => each.isExecutable) ?? holders[0];
  if (!section || isDiscarded(start, rows[rows.length - 1].address, section)) return;
  for (let index = 0; index + 1 < rows.length; index++) {
    const { address, file, line, isStatement } = rows[index];
    const size = rows[index + 1].address - address;
    const source = header.files[file];
    if (source && line > 0 && size >= 0) {
      section.spans.push({ address, size, source, line, content: "code", isStatement });
    }
  }
}

/**
 * The linker leaves the lines of a function that it dropped at address 0. Where a program really starts there, as
 * user programs do, the true sequence is the one that ends where a function does.
 */
function isDiscarded(start: number, end: number, section: Section): boolean {
  if (start !== 0) return false;
  const functions = section.labels.filter((label) => label.size !== undefined && label.kind === "function");
  if (!functions.some((label) => label.address === 0)) return section.spans.some((span) => span.address === 0);
  return !functions.some((label) => label.address + (label.size ?? 0) === end);
}
