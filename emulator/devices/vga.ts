// The VGA in its colour text modes. The text itself is ordinary RAM, so the guest writes it at full speed.
import { Unsupported } from "../common/errors.ts";
import { hexDigits } from "../common/format.ts";
import { Signal } from "../common/signal.ts";
import { KiB, type Size } from "../common/sizes.ts";
import { CODE_PAGE_437 } from "./code-page-437.ts";
import { cyclesAt } from "./crystal.ts";
import { FLOATING } from "./port-bus.ts";
import type { Clock, Registers, Stateful } from "./wiring.ts";

export const TEXT_ADDRESS = 0xb8000;
export const TEXT_SIZE = 32 * KiB;
/** A character and its attribute. */
export const CELL_SIZE = 2;

/** Offsets from 0x3C0. */
const Port = {
  Attribute: 0x00,
  AttributeRead: 0x01,
  MiscWrite: 0x02,
  SequencerIndex: 0x04,
  Sequencer: 0x05,
  DacMask: 0x06,
  DacReadIndex: 0x07,
  DacWriteIndex: 0x08,
  Dac: 0x09,
  MiscRead: 0x0c,
  GraphicsIndex: 0x0e,
  Graphics: 0x0f,
  CrtcIndex: 0x14,
  Crtc: 0x15,
  Status: 0x1a,
} as const;
const Crtc = {
  LastColumn: 0x01,
  Overflow: 0x07,
  LastScanLine: 0x09,
  CursorStart: 0x0a,
  CursorEnd: 0x0b,
  StartAddress: 0x0c,
  CursorAddress: 0x0e,
  RetraceEnd: 0x11,
  LastLine: 0x12,
  Offset: 0x13,
} as const;
const Attribute = { Mode: 0x10, ColourSelect: 0x14, IndexBits: 0x1f } as const;
const AttributeMode = { Graphics: 0x01, Blink: 0x08, SelectBits54: 0x80 } as const;
const Overflow = { LastLineBit8: 0x02, LineCompareBit8: 0x10, LastLineBit9: 0x40 } as const;
const Status = { Blanking: 0x01, VerticalRetrace: 0x08 } as const;
const SEQUENCER_MAP_MASK = 2;
const TEXT_PLANES = 0b11;
const CRTC_PROTECT = 0x80;
const CURSOR_OFF = 0x20;
const SCAN_LINE_BITS = 0x1f;
const DAC_SIZE = 256 * 3;
const DAC_MAXIMUM = 63;

/** The beam of the 720 by 400 mode, in character clocks and in lines. */
const Beam = { Hertz: 3_146_888, Width: 100, ShownWidth: 80, Height: 449, ShownHeight: 400, RetraceLine: 412 } as const;
const RETRACE_LINES = 2;

export interface Position {
  readonly row: number;
  readonly column: number;
}

export interface Cell {
  readonly character: string;
  /** Indices into the palette. */
  readonly foreground: number;
  readonly background: number;
  readonly blinks: boolean;
}

export interface Screen {
  /** By row, then by column. */
  readonly cells: readonly (readonly Cell[])[];
  /** Undefined while it is switched off or outside the screen. */
  readonly cursor: Position | undefined;
  /** Sixteen colours, as `#rrggbb`. */
  readonly palette: readonly string[];
}

interface TextMemory {
  readonly ram: Uint8Array;
  writeBytes(address: number, bytes: Uint8Array): void;
}

/** Registers behind a pair of ports, one for the index and one for the data. */
interface Indexed {
  index: number;
  values: Uint8Array;
}

interface VgaState {
  misc: number;
  sequencer: Indexed;
  graphics: Indexed;
  crtc: Indexed;
  attribute: Indexed;
  /** The attribute controller has one port for both, and alternates. */
  attributeWantsData: boolean;
  dac: { colours: Uint8Array; mask: number; readAt: number; writeAt: number; reading: boolean };
  /** The text, put aside while writes go to the font's plane. */
  textAside?: Uint8Array;
}

function indexed(values: readonly number[]): Indexed {
  return { index: 0, values: Uint8Array.from(values) };
}

/** The EGA's 64 colours: the bits of an index are rgbRGB, and the capitals weigh double. */
function egaColours(): Uint8Array {
  const colours = new Uint8Array(DAC_SIZE);
  for (let at = 0; at < 64 * 3; at++) {
    const bits = Math.floor(at / 3) >> (2 - (at % 3));
    colours[at] = (bits & 1 ? 42 : 0) + (bits & 8 ? 21 : 0);
  }
  return colours;
}

/** Mode 3: 80 by 25 characters in 16 colours. */
function mode3(): VgaState {
  return {
    misc: 0x67,
    sequencer: indexed([0x03, 0x00, 0x03, 0x00, 0x02]),
    graphics: indexed([0x00, 0x00, 0x00, 0x00, 0x00, 0x10, 0x0e, 0x00, 0xff]),
    crtc: indexed([
      0x5f, 0x4f, 0x50, 0x82, 0x55, 0x81, 0xbf, 0x1f, 0x00, 0x4f, 0x0d, 0x0e, 0x00, 0x00, 0x00, 0x00, 0x9c, 0x8e, 0x8f,
      0x28, 0x1f, 0x96, 0xb9, 0xa3, 0xff,
    ]),
    attribute: indexed([
      0x00, 0x01, 0x02, 0x03, 0x04, 0x05, 0x14, 0x07, 0x38, 0x39, 0x3a, 0x3b, 0x3c, 0x3d, 0x3e, 0x3f, 0x0c, 0x00, 0x0f,
      0x08, 0x00,
    ]),
    attributeWantsData: false,
    dac: { colours: egaColours(), mask: 0xff, readAt: 0, writeAt: 0, reading: false },
  };
}

const CELLS = TEXT_SIZE / CELL_SIZE;

export class Vga implements Registers, Stateful<VgaState> {
  /** A character and an attribute for each cell. For reading only: writes go through the memory. */
  readonly text: Uint8Array;
  /** Other cells have come into view. */
  readonly viewMoved = new Signal<void>();
  private state = mode3();

  constructor(
    private readonly clock: Clock,
    private readonly memory: TextMemory,
  ) {
    this.text = memory.ram.subarray(TEXT_ADDRESS, TEXT_ADDRESS + TEXT_SIZE);
  }

  get columns(): number {
    return this.crtc[Crtc.LastColumn] + 1;
  }

  get height(): number {
    const { crtc } = this;
    const overflow = crtc[Crtc.Overflow];
    const high = (overflow & Overflow.LastLineBit8 ? 0x100 : 0) | (overflow & Overflow.LastLineBit9 ? 0x200 : 0);
    return Math.floor(((high | crtc[Crtc.LastLine]) + 1) / ((crtc[Crtc.LastScanLine] & SCAN_LINE_BITS) + 1));
  }

  /** Counted from the first cell on display. */
  get cursor(): Position {
    const cell = (this.crtcWord(Crtc.CursorAddress) - this.crtcWord(Crtc.StartAddress)) & 0xffff;
    const stride = this.stride || this.columns;
    return { row: Math.floor(cell / stride), column: cell % stride };
  }

  /** The text on display, without the spaces that end each row. */
  rows(): string[] {
    return this.mapCells((code) => CODE_PAGE_437[code]).map((row) => row.join("").trimEnd());
  }

  /** The cells of the text memory that show from one place on the screen up to another, counted row by row. */
  cellsOnDisplay(first: number, end: number): number[] {
    const { columns, stride } = this;
    const start = this.crtcWord(Crtc.StartAddress);
    const cells: number[] = [];
    for (let at = first; at < end; at++)
      cells.push((start + Math.floor(at / columns) * stride + (at % columns)) % CELLS);
    return cells;
  }

  /** The row in which a cell would show, if the screen were tall enough. */
  rowOf(cell: number): number {
    return Math.floor(((cell - this.crtcWord(Crtc.StartAddress)) & (CELLS - 1)) / (this.stride || this.columns));
  }

  screen(): Screen {
    const blinking = (this.state.attribute.values[Attribute.Mode] & AttributeMode.Blink) !== 0;
    const cells = this.mapCells((code, attribute) => ({
      character: CODE_PAGE_437[code],
      foreground: attribute & 0xf,
      background: (attribute >> 4) & (blinking ? 0x7 : 0xf),
      blinks: blinking && attribute >= 0x80,
    }));
    const palette = Array.from({ length: 16 }, (_, index) => this.colour(index));
    return { cells, cursor: this.showsCursor ? this.cursor : undefined, palette };
  }

  read(offset: number): number {
    const { state } = this;
    const { attribute, sequencer, graphics, crtc, dac } = state;
    switch (offset) {
      case Port.Attribute:
        return attribute.index;
      case Port.AttributeRead:
        return attribute.values[attribute.index & Attribute.IndexBits] ?? 0;
      case Port.MiscWrite:
        return 0;
      case Port.MiscRead:
        return state.misc;
      case Port.SequencerIndex:
        return sequencer.index;
      case Port.Sequencer:
        return sequencer.values[sequencer.index] ?? 0;
      case Port.GraphicsIndex:
        return graphics.index;
      case Port.Graphics:
        return graphics.values[graphics.index] ?? 0;
      case Port.CrtcIndex:
        return crtc.index;
      case Port.Crtc:
        return crtc.values[crtc.index] ?? 0;
      case Port.DacMask:
        return dac.mask;
      case Port.DacReadIndex:
        return dac.reading ? 0b11 : 0;
      case Port.DacWriteIndex:
        return Math.floor(dac.writeAt / 3);
      case Port.Dac:
        return this.readDac();
      case Port.Status:
        state.attributeWantsData = false;
        return this.beamStatus();
      default:
        return FLOATING;
    }
  }

  write(offset: number, _size: Size, value: number): void {
    const { state } = this;
    const { sequencer, graphics, crtc, dac } = state;
    switch (offset) {
      case Port.Attribute:
        this.writeAttribute(value);
        break;
      case Port.MiscWrite:
        state.misc = value;
        break;
      case Port.SequencerIndex:
        sequencer.index = value;
        break;
      case Port.Sequencer:
        sequencer.values[sequencer.index] = value;
        this.selectPlanes();
        break;
      case Port.GraphicsIndex:
        graphics.index = value;
        break;
      case Port.Graphics:
        graphics.values[graphics.index] = value;
        break;
      case Port.CrtcIndex:
        crtc.index = value;
        break;
      case Port.Crtc: {
        const start = this.crtcWord(Crtc.StartAddress);
        this.writeCrtc(crtc.index, value);
        if (start !== this.crtcWord(Crtc.StartAddress)) this.viewMoved.emit();
        break;
      }
      case Port.DacMask:
        dac.mask = value;
        break;
      case Port.DacReadIndex:
        dac.readAt = value * 3;
        dac.reading = true;
        break;
      case Port.DacWriteIndex:
        dac.writeAt = value * 3;
        dac.reading = false;
        break;
      case Port.Dac:
        dac.colours[dac.writeAt] = value & DAC_MAXIMUM;
        dac.writeAt = (dac.writeAt + 1) % DAC_SIZE;
        break;
    }
  }

  /** Returns the registers to mode 3. The text stays. */
  reset(): void {
    this.state = mode3();
  }

  save(): VgaState {
    return structuredClone(this.state);
  }

  restore(state: VgaState): void {
    this.state = structuredClone(state);
  }

  private get crtc(): Uint8Array {
    return this.state.crtc.values;
  }

  /** Cells from one row to the next. */
  private get stride(): number {
    return this.crtc[Crtc.Offset] * 2;
  }

  private get showsCursor(): boolean {
    const start = this.crtc[Crtc.CursorStart];
    const hasShape = !(start & CURSOR_OFF) && (start & SCAN_LINE_BITS) <= (this.crtc[Crtc.CursorEnd] & SCAN_LINE_BITS);
    return hasShape && this.cursor.row < this.height && this.cursor.column < this.columns;
  }

  private crtcWord(highByte: number): number {
    return (this.crtc[highByte] << 8) | this.crtc[highByte + 1];
  }

  private mapCells<Result>(convert: (code: number, attribute: number) => Result): Result[][] {
    const { columns, height } = this;
    const text = this.state.textAside ?? this.text;
    return Array.from({ length: height }, (_, row) =>
      this.cellsOnDisplay(row * columns, (row + 1) * columns).map((cell) =>
        convert(text[cell * CELL_SIZE], text[cell * CELL_SIZE + 1]),
      ),
    );
  }

  /** A colour goes through the attribute controller's palette, and then through the DAC's. */
  private colour(index: number): string {
    const { attribute, dac } = this.state;
    const select = attribute.values[Attribute.ColourSelect];
    const fromSelect = attribute.values[Attribute.Mode] & AttributeMode.SelectBits54 ? 0xf0 : 0xc0;
    const entry = ((attribute.values[index] & ~fromSelect) | ((select << 4) & fromSelect)) & dac.mask;
    const levels = [...dac.colours.subarray(entry * 3, entry * 3 + 3)];
    const bytes = levels.map((level) => Math.round((level * 0xff) / DAC_MAXIMUM));
    return `#${bytes.map((byte) => hexDigits(byte, 2)).join("")}`;
  }

  private readDac(): number {
    const { dac } = this.state;
    const level = dac.colours[dac.readAt];
    dac.readAt = (dac.readAt + 1) % DAC_SIZE;
    return level;
  }

  private beamStatus(): number {
    const position = cyclesAt(this.clock, Beam.Hertz);
    const line = Math.floor(position / Beam.Width) % Beam.Height;
    const blanking = line >= Beam.ShownHeight || position % Beam.Width >= Beam.ShownWidth;
    const retracing = line >= Beam.RetraceLine && line < Beam.RetraceLine + RETRACE_LINES;
    return (blanking ? Status.Blanking : 0) | (retracing ? Status.VerticalRetrace : 0);
  }

  /** Font loaders set the graphics controller's graphics bit too. Only this one changes what is on display. */
  private writeAttribute(value: number): void {
    const { state } = this;
    const index = state.attribute.index & Attribute.IndexBits;
    if (!state.attributeWantsData) state.attribute.index = value & 0x3f;
    else if (index === Attribute.Mode && value & AttributeMode.Graphics) throw new Unsupported("a VGA graphics mode");
    else state.attribute.values[index] = value;
    state.attributeWantsData = !state.attributeWantsData;
  }

  private writeCrtc(index: number, value: number): void {
    const { crtc } = this;
    const isProtected = index <= Crtc.Overflow && crtc[Crtc.RetraceEnd] & CRTC_PROTECT;
    const writable = isProtected ? (index === Crtc.Overflow ? Overflow.LineCompareBit8 : 0) : 0xff;
    crtc[index] = (crtc[index] & ~writable) | (value & writable);
  }

  /** A font is written to plane 2, often through the text's own addresses, and must not overwrite the text. */
  private selectPlanes(): void {
    const { state } = this;
    if (!(state.sequencer.values[SEQUENCER_MAP_MASK] & TEXT_PLANES)) {
      state.textAside ??= this.text.slice();
    } else if (state.textAside) {
      this.memory.writeBytes(TEXT_ADDRESS, state.textAside);
      state.textAside = undefined;
    }
  }
}
