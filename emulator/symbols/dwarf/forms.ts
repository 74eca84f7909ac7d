import { type ByteReader, nameAt } from "../byte-reader.ts";
import type { DebugSections } from "./sections.ts";

/** How a value is stored: DWARF 5, section 7.5.6. */
export const Form = {
  Block2: 0x03,
  Block4: 0x04,
  String: 0x08,
  Block: 0x09,
  Block1: 0x0a,
  Signed: 0x0d,
  StringOffset: 0x0e,
  Expression: 0x18,
  LineStringOffset: 0x1f,
  ImplicitConstant: 0x21,
} as const;

/** The forms that are a number of fixed width, by that width, with 32-bit addresses and offsets. */
const FIXED_WIDTH: readonly (readonly [number, readonly number[]])[] = [
  [0, [0x19, Form.ImplicitConstant]], // flag_present
  [1, [0x0b, 0x0c, 0x11, 0x25, 0x29]], // data1, flag, ref1, strx1, addrx1
  [2, [0x05, 0x12, 0x26, 0x2a]], // data2, ref2, strx2, addrx2
  [3, [0x27, 0x2b]], // strx3, addrx3
  [4, [0x01, 0x06, 0x10, 0x13, 0x17, 0x1c, 0x1d, 0x28, 0x2c]], // addr, data4, ref_addr, ref4, sec_offset, …
  [8, [0x07, 0x14, 0x20, 0x24]], // data8, ref8, ref_sig8, ref_sup8
  [16, [0x1e]], // data16
];

/** udata, ref_udata, strx, addrx, loclistx, rnglistx, and GNU's two indices. */
const VARIABLE_WIDTH = [0x0f, 0x15, 0x1a, 0x1b, 0x22, 0x23, 0x1f01, 0x1f02];

/** Reads one value. Blocks are only skipped, as nothing here needs their contents. */
export function readForm(reader: ByteReader, form: number, sections: DebugSections): number | string {
  switch (form) {
    case Form.String:
      return reader.string();
    case Form.StringOffset:
      return nameAt(sections(".debug_str").bytes, reader.u32());
    case Form.LineStringOffset:
      return nameAt(sections(".debug_line_str").bytes, reader.u32());
    case Form.Signed:
      return reader.sleb();
    case Form.Block1:
      return reader.skip(reader.u8());
    case Form.Block2:
      return reader.skip(reader.u16());
    case Form.Block4:
      return reader.skip(reader.u32());
    case Form.Block:
    case Form.Expression:
      return reader.skip(reader.uleb());
  }
  if (VARIABLE_WIDTH.includes(form)) return reader.uleb();
  const fixed = FIXED_WIDTH.find(([, forms]) => forms.includes(form));
  if (!fixed) throw new Error(`DWARF form 0x${form.toString(16)} is unknown`);
  return reader.unsigned(fixed[0]);
}
