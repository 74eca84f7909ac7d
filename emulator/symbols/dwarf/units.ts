import { ByteReader } from "../byte-reader.ts";
import { checkLimit, Limit } from "../program.ts";
import { Form, readForm } from "./forms.ts";
import type { DebugSections } from "./sections.ts";

const Attribute = { LineTable: 0x10, CompilationFolder: 0x1b } as const;
const UNIT_TYPE_COMPILE = 1;
const MOST_ABBREVIATION_STEPS = 20_000_000;

/** An attribute and the form of its value. */
type Field = readonly [attribute: number, form: number];

/**
 * The folder that the compiler ran in, by the offset of each line table. Before version 5 a line table does not say
 * so itself: only the first entry of its unit in .debug_info does.
 */
export function compilationFolders(sections: DebugSections): Map<number, string> {
  const folders = new Map<number, string>();
  const info = new ByteReader(sections(".debug_info").bytes);
  let steps = 0;
  for (let count = 0; !info.atEnd; count++) {
    checkLimit(count, Limit.Files, "compilation units");
    const unit = info.unit();
    const tableOffset = readUnitHeader(unit);
    if (tableOffset === undefined) continue;
    const table = new ByteReader(sections(".debug_abbrev").bytes, tableOffset);
    const fields = findAbbreviation(table, unit.uleb());
    steps += table.position - tableOffset;
    checkLimit(steps, MOST_ABBREVIATION_STEPS, "bytes of abbreviations to search");
    const values = new Map(fields.map(([attribute, form]) => [attribute, readForm(unit, form, sections)]));
    const [lineTable, folder] = [values.get(Attribute.LineTable), values.get(Attribute.CompilationFolder)];
    if (typeof lineTable === "number" && typeof folder === "string") folders.set(lineTable, folder);
  }
  return folders;
}

/** Returns the offset of the unit's abbreviations, or undefined for a unit that holds no code. */
function readUnitHeader(unit: ByteReader): number | undefined {
  if (unit.u16() >= 5) {
    const type = unit.u8();
    unit.skip(1); // address size
    return type === UNIT_TYPE_COMPILE ? unit.u32() : undefined;
  }
  const offset = unit.u32();
  unit.skip(1); // address size
  return offset;
}

function findAbbreviation(table: ByteReader, wanted: number): Field[] {
  for (let code = table.uleb(); code !== 0; code = table.uleb()) {
    table.uleb(); // tag
    table.skip(1); // whether it has children
    const fields: Field[] = [];
    for (let field = readField(table); field[0] !== 0; field = readField(table)) {
      checkLimit(fields.push(field), Limit.Name, "attributes in an entry");
    }
    if (code === wanted) return fields;
  }
  return [];
}

function readField(table: ByteReader): Field {
  const field: Field = [table.uleb(), table.uleb()];
  if (field[1] === Form.ImplicitConstant) table.sleb();
  return field;
}
