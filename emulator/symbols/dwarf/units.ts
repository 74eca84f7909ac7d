// The frame of .debug_info: units, and the abbreviations that describe their entries (DWARF 5, section 7.5).
import { ByteReader } from "../byte-reader.ts";
import { checkLimit, Limit } from "../program.ts";
import { Form, readForm } from "./forms.ts";
import type { DebugSections } from "./sections.ts";

export const UnitAttribute = { LineTable: 0x10, CompilationFolder: 0x1b } as const;
const UNIT_TYPE_COMPILE = 1;
const MOST_ABBREVIATION_STEPS = 20_000_000;

interface Field {
  readonly attribute: number;
  readonly form: number;
  /** Of an implicit constant, which the abbreviation holds in place of the entry. */
  readonly value?: number;
}

interface Abbreviation {
  readonly tag: number;
  readonly fields: readonly Field[];
}

export interface Entry extends Abbreviation {
  /** From the start of the unit, as references count. */
  readonly offset: number;
  readonly values: ReadonlyMap<number, number | string>;
}

export interface Unit {
  readonly version: number;
  readonly root: Entry;
  /** The entries after the root, once only. Undefined ends a list of children. */
  readonly entries: Iterable<Entry | undefined>;
}

/** The units that hold code. */
export function* unitsOf(sections: DebugSections): Generator<Unit> {
  const info = new ByteReader(sections(".debug_info").bytes);
  let steps = 0;
  for (let count = 0; !info.atEnd; count++) {
    checkLimit(count, Limit.Files, "compilation units");
    const start = info.position;
    const unit = info.unit();
    const version = unit.u16();
    const tableOffset = readTableOffset(unit, version);
    if (tableOffset === undefined) continue;
    const table = new ByteReader(sections(".debug_abbrev").bytes, tableOffset);
    const abbreviations = readAbbreviations(table);
    steps += table.position - tableOffset;
    checkLimit(steps, MOST_ABBREVIATION_STEPS, "bytes of abbreviations to search");
    const entries = entriesOf(unit, start, abbreviations, sections);
    const root = entries.next().value;
    if (root) yield { version, root, entries };
  }
}

/**
 * The folder that the compiler ran in, by the offset of each line table. Before version 5 a line table does not say
 * so itself: only the first entry of its unit does.
 */
export function compilationFolders(sections: DebugSections): Map<number, string> {
  const folders = new Map<number, string>();
  for (const { root } of unitsOf(sections)) {
    const lineTable = root.values.get(UnitAttribute.LineTable);
    const folder = root.values.get(UnitAttribute.CompilationFolder);
    if (typeof lineTable === "number" && typeof folder === "string") folders.set(lineTable, folder);
  }
  return folders;
}

/** Where the unit's abbreviations are; undefined for a unit that holds no code. */
function readTableOffset(unit: ByteReader, version: number): number | undefined {
  if (version >= 5) {
    const type = unit.u8();
    unit.skip(1); // address size
    return type === UNIT_TYPE_COMPILE ? unit.u32() : undefined;
  }
  const offset = unit.u32();
  unit.skip(1); // address size
  return offset;
}

function* entriesOf(
  unit: ByteReader,
  start: number,
  abbreviations: ReadonlyMap<number, Abbreviation>,
  sections: DebugSections,
): Generator<Entry | undefined, undefined> {
  while (!unit.atEnd) {
    const offset = unit.position - start;
    const code = unit.uleb();
    const abbreviation = abbreviations.get(code);
    if (!abbreviation && code !== 0) return;
    const read = ({ attribute, form, value }: Field) => [attribute, value ?? readForm(unit, form, sections)] as const;
    yield abbreviation && { ...abbreviation, offset, values: new Map(abbreviation.fields.map(read)) };
  }
}

function readAbbreviations(table: ByteReader): Map<number, Abbreviation> {
  const abbreviations = new Map<number, Abbreviation>();
  for (let code = table.uleb(); code !== 0; code = table.atEnd ? 0 : table.uleb()) {
    const tag = table.uleb();
    table.skip(1); // whether it has children
    const fields: Field[] = [];
    for (let field = readField(table); field.attribute !== 0; field = readField(table)) {
      checkLimit(fields.push(field), Limit.Name, "attributes in an entry");
    }
    abbreviations.set(code, { tag, fields });
  }
  return abbreviations;
}

function readField(table: ByteReader): Field {
  const [attribute, form] = [table.uleb(), table.uleb()];
  return { attribute, form, value: form === Form.ImplicitConstant ? table.sleb() : undefined };
}
