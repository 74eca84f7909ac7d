import type { ByteReader } from "../byte-reader.ts";
import { joinPath } from "../paths.ts";
import { checkLimit, Limit, type SourceFile } from "../program.ts";
import { readForm } from "./forms.ts";
import type { DebugSections } from "./sections.ts";

const Content = { Path: 1, FolderIndex: 2 } as const;

interface Entry {
  readonly path: string;
  readonly folderIndex: number;
}

/** The header of a line table: DWARF 5, section 6.2.4. */
export interface LineHeader {
  readonly instructionLength: number;
  readonly startsAsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  /** How many operands each standard opcode takes, from opcode 1. The special opcodes come after them. */
  readonly operandCounts: readonly number[];
  /** By the number that the line program uses. */
  readonly files: readonly (SourceFile | undefined)[];
}

/** Leaves `unit` at the first opcode of the line program. */
export function readLineHeader(unit: ByteReader, sections: DebugSections, compiledIn: string): LineHeader {
  const version = unit.u16();
  if (version < 2 || version > 5) throw new Error(`DWARF version ${version} is not one of 2 to 5`);
  if (version >= 5) unit.skip(2); // sizes of an address and a selector
  const header = unit.take(unit.u32());
  const instructionLength = header.u8();
  if (version >= 4) header.skip(1); // operations in an instruction, for VLIW
  const startsAsStatement = header.u8() !== 0;
  const lineBase = header.i8();
  const lineRange = header.u8();
  if (lineRange === 0) throw new Error("its line range is zero");
  const operandCounts = Array.from({ length: header.u8() - 1 }, () => header.u8());
  const files = version >= 5 ? readDescribedFiles(header, sections) : readPlainFiles(header, compiledIn);
  return { instructionLength, startsAsStatement, lineBase, lineRange, operandCounts, files };
}

/** Versions 2 to 4: folders and files count from 1, and an empty name ends each list. */
function readPlainFiles(header: ByteReader, compiledIn: string): (SourceFile | undefined)[] {
  const folders = [compiledIn];
  for (let folder = header.string(); folder !== ""; folder = header.string()) {
    checkLimit(folders.push(folder), Limit.Files, "folders");
  }
  const files: (SourceFile | undefined)[] = [undefined];
  for (let path = header.string(); path !== ""; path = header.string()) {
    checkLimit(files.push(sourceFileOf({ path, folderIndex: header.uleb() }, folders)), Limit.Files, "files");
    header.uleb(); // time
    header.uleb(); // length
  }
  return files;
}

/** Version 5: each list describes its own columns, and counts from 0. */
function readDescribedFiles(header: ByteReader, sections: DebugSections): SourceFile[] {
  const folders = readEntries(header, sections).map((entry) => entry.path);
  return readEntries(header, sections).map((entry) => sourceFileOf(entry, folders));
}

function readEntries(header: ByteReader, sections: DebugSections): Entry[] {
  const columns = Array.from({ length: header.u8() }, () => ({ content: header.uleb(), form: header.uleb() }));
  const count = header.uleb();
  checkLimit(count, Limit.Files, "files");
  return Array.from({ length: count }, () => {
    const start = header.position;
    const values = new Map(columns.map(({ content, form }) => [content, readForm(header, form, sections)]));
    if (header.position === start) throw new Error("a file has no name");
    return { path: String(values.get(Content.Path)), folderIndex: Number(values.get(Content.FolderIndex) ?? 0) };
  });
}

/** Folder 0 is where the compiler ran; the others may be relative to it. */
function sourceFileOf({ path, folderIndex }: Entry, folders: readonly string[]): SourceFile {
  const name = joinPath(folderIndex === 0 ? "" : (folders[folderIndex] ?? ""), path);
  return { name, path: joinPath(folders[0] ?? "", name) };
}
