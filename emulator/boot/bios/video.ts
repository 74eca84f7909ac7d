// Int 10h: the text services of a VGA BIOS. A function that it lacks returns with nothing changed.
import { Unsupported } from "../../common/errors.ts";
import { hex } from "../../common/format.ts";
import { Seg } from "../../cpu/registers.ts";
import { loadRealSegment } from "../../cpu/segments.ts";
import type { Position } from "../../devices/vga.ts";
import type { Bios } from "./bios.ts";
import {
  AH,
  AL,
  AX,
  BH,
  BL,
  BP,
  BX,
  type Call,
  CH,
  CL,
  CX,
  DH,
  DL,
  DX,
  nothingToDo,
  type Service,
  select,
} from "./call.ts";
import { Bda } from "./data-area.ts";
import { ROM_SEGMENT, Rom } from "./rom.ts";
import { CRTC_PORT, TextScreen } from "./text-screen.ts";

export const COLOUR_TEXT_MODE = 3;
const MONOCHROME_MODE = 7;
const COLUMNS_BY_MODE = [40, 40, 80, 80];
const KEEP_CONTENT = 0x80;
const HAS_256_KIB = 0x60;
const VESA_MODE_NUMBER = 0x1ff;
const VESA_SUCCESS = 0x004f;
const StringMode = { MovesCursor: 1, HasAttributes: 2 } as const;
const Port = { Attribute: 0x3c0, DacIndex: 0x3c8, Dac: 0x3c9, Status: 0x3da } as const;
const AttributeMode = { Index: 0x10, Blinking: 0x0c, Bright: 0x04 } as const;
const DISPLAY_ON = 0x20;
const VGA_COLOUR_DISPLAY = 0x08;

export function setMode(bios: Bios, request: number): void {
  const mode = request & ~KEEP_CONTENT;
  const columns = COLUMNS_BY_MODE[mode];
  if (columns === undefined) {
    const kind = mode === MONOCHROME_MODE ? "monochrome" : "graphics";
    throw new Unsupported(`${kind} mode ${hex(mode, 2)}, set through int 10h: only colour text modes are modelled`);
  }
  bios.data.set(Bda.VideoMode, mode);
  bios.data.set(Bda.VideoControl, HAS_256_KIB | (request & KEEP_CONTENT));
  bios.data.set(Bda.CrtcPort, CRTC_PORT);
  new TextScreen(bios).reset(columns, !(request & KEEP_CONTENT));
}

function setVesaMode(call: Call, bios: Bios): void {
  setMode(bios, call.get(BX) & VESA_MODE_NUMBER);
  call.set(AX, VESA_SUCCESS);
}

function getMode(call: Call, { data }: Bios): void {
  call.set(AL, data.get(Bda.VideoMode) | (data.get(Bda.VideoControl) & KEEP_CONTENT));
  call.set(AH, data.get(Bda.Columns));
  call.set(BH, data.get(Bda.ActivePage));
}

function getCursor(call: Call, bios: Bios): void {
  const { row, column } = new TextScreen(bios).cursor(call.get(BH));
  call.set(DX, (row << 8) | column);
  call.set(CX, bios.data.get(Bda.CursorShape));
}

function positionInDx(call: Call): Position {
  return { row: call.get(DH), column: call.get(DL) };
}

function scroll(call: Call, screen: TextScreen, lines: number): void {
  const topLeft = { row: call.get(CH), column: call.get(CL) };
  screen.scroll(screen.activePage, topLeft, positionInDx(call), lines, call.get(BH));
}

function repeatCharacter(call: Call, screen: TextScreen, attribute?: number): void {
  const page = call.get(BH);
  const { row, column } = screen.cursor(page);
  const count = Math.min(call.get(CX), screen.rows * screen.columns);
  for (let index = 0; index < count; index++)
    screen.put(page, { row, column: column + index }, call.get(AL), attribute);
}

function writeString(call: Call, bios: Bios): void {
  const screen = new TextScreen(bios);
  const page = call.get(BH);
  const stride = call.get(AL) & StringMode.HasAttributes ? 2 : 1;
  const text = bios.memory.readBytes(call.pointer(Seg.ES, BP), call.get(CX) * stride);
  const before = screen.cursor(page);
  screen.moveCursor(page, positionInDx(call));
  for (let at = 0; at < text.length; at += stride)
    screen.type(page, text[at], stride === 2 ? text[at + 1] : call.get(BL));
  if (!(call.get(AL) & StringMode.MovesCursor)) screen.moveCursor(page, before);
}

/** Nothing is drawn here, so there is no font: the pointer leads to blank characters. */
function getFont(call: Call, { cpu, data }: Bios): void {
  call.set(CX, data.get(Bda.CharacterHeight));
  call.set(DL, data.get(Bda.LastRow));
  call.set(BP, Rom.BlankFont);
  loadRealSegment(cpu, Seg.ES, ROM_SEGMENT);
}

function getAdapter(call: Call): void {
  const COLOUR_WITH_256_KIB = 0x0003;
  const ENHANCED_DISPLAY_SWITCHES = 0x0009;
  call.set(BX, COLOUR_WITH_256_KIB);
  call.set(CX, ENHANCED_DISPLAY_SWITCHES);
}

function getDisplay(call: Call): void {
  call.set(AL, call.get(AH));
  call.set(BX, VGA_COLOUR_DISPLAY);
}

function writeAttributeRegister({ ports }: Bios, index: number, value: number): void {
  ports.read(Port.Status, 1); // Makes the controller expect an index.
  for (const byte of [index, value, DISPLAY_ON]) ports.write(Port.Attribute, 1, byte);
}

/** Chooses what bit 7 of an attribute means: blinking, or a bright background. */
function setBlinking(call: Call, bios: Bios): void {
  writeAttributeRegister(bios, AttributeMode.Index, call.get(BL) ? AttributeMode.Blinking : AttributeMode.Bright);
}

function setColour(call: Call, { ports }: Bios): void {
  ports.write(Port.DacIndex, 1, call.get(BL));
  for (const level of [DH, CH, CL]) ports.write(Port.Dac, 1, call.get(level));
}

function onScreen(service: (call: Call, screen: TextScreen) => void): Service {
  return (call, bios) => service(call, new TextScreen(bios));
}

export const video: Service = select(AH, {
  0x00: (call, bios) => setMode(bios, call.get(AL)),
  0x01: onScreen((call, screen) => screen.setCursorShape(call.get(CX))),
  0x02: onScreen((call, screen) => screen.moveCursor(call.get(BH), positionInDx(call))),
  0x03: getCursor,
  0x05: onScreen((call, screen) => screen.showPage(call.get(AL))),
  0x06: onScreen((call, screen) => scroll(call, screen, call.get(AL))),
  0x07: onScreen((call, screen) => scroll(call, screen, -call.get(AL))),
  0x08: onScreen((call, screen) => call.set(AX, screen.read(call.get(BH), screen.cursor(call.get(BH))))),
  0x09: onScreen((call, screen) => repeatCharacter(call, screen, call.get(BL))),
  0x0a: onScreen(repeatCharacter),
  0x0b: nothingToDo, // The border is not shown.
  // Boot sectors seldom set the page in BH, and BIOSes ignore it here.
  0x0e: onScreen((call, screen) => screen.type(screen.activePage, call.get(AL))),
  0x0f: getMode,
  0x10: select(AL, {
    0x00: (call, bios) => writeAttributeRegister(bios, call.get(BL) & 0xf, call.get(BH)),
    0x03: setBlinking,
    0x10: setColour,
  }),
  0x11: select(AL, {
    0x11: onScreen((_, screen) => screen.setCharacterHeight(14)),
    0x12: onScreen((_, screen) => screen.setCharacterHeight(8)),
    0x14: onScreen((_, screen) => screen.setCharacterHeight(16)),
    0x30: getFont,
  }),
  0x12: select(BL, { 0x10: getAdapter }),
  0x13: writeString,
  0x1a: select(AL, { 0x00: getDisplay }),
  0x4f: select(AL, { 0x02: setVesaMode }),
});
