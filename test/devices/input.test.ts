import { describe, expect, test } from "vitest";
import { InputError, Unsupported } from "../../emulator/common/errors.ts";
import { scanCodesOfKeys, scanCodesOfText } from "../../emulator/devices/keymap.ts";
import { bench, MS } from "./bench.ts";

/** Reads `port` on every interrupt, until no more come. */
function serve({ halt, inb, eoi }, port) {
  const bytes = [];
  while (halt() !== undefined) {
    bytes.push(inb(port));
    eoi();
  }
  return bytes;
}

function poll({ inb, clock }, statusPort, dataPort) {
  const bytes = [];
  for (let round = 0; round < 1000; round++) {
    if (inb(statusPort) & 1) bytes.push(inb(dataPort));
    clock.advance(MS / 10);
  }
  return bytes;
}

describe("16550", () => {
  function setUp({ out, inb }) {
    out(0x3fb, 0x80);
    out(0x3f8, 3);
    out(0x3f9, 0);
    out(0x3fb, 3);
    out(0x3fa, 0xc7);
    out(0x3fc, 0x1e);
    out(0x3f8, 0xae);
    expect(inb(0x3f8)).toBe(0xae);
    out(0x3fc, 0x0f);
  }
  const bytes = Array.from({ length: 100 }, (_, index) => index);

  test("input from before the set-up reaches a polling guest whole", () => {
    const rig = bench();
    rig.board.serial.receive(bytes);
    for (let round = 0; round < 3; round++) rig.inb(0x3fd);
    setUp(rig);
    expect([poll(rig, 0x3fd, 0x3f8), rig.seen.output]).toEqual([bytes, ""]);
  });

  test("and a guest that makes a dummy read, remaps the PIC late and reads one byte an interrupt", () => {
    const rig = bench();
    rig.board.serial.receive(bytes);
    rig.listen(4);
    setUp(rig);
    rig.out(0x3f9, 1);
    rig.inb(0x3f8);
    rig.clock.advance(100 * MS);
    rig.listen(4);
    expect(serve(rig, 0x3f8)).toEqual(bytes);
  });

  test("the FIFO times out, triggers and overruns, in the data sheet's order of priority", () => {
    const { out, inb, clock } = bench();
    out(0x3fa, 0x41);
    out(0x3fc, 0x10);
    out(0x3f9, 0x05);
    out(0x3f8, 1, 2, 3);
    expect(inb(0x3fa)).toBe(0xc1);
    clock.advance(5 * MS);
    expect(inb(0x3fa)).toBe(0xcc);
    out(0x3f8, ...bytes.slice(4, 18));
    expect([inb(0x3fa), inb(0x3fd), inb(0x3fa), inb(0x3f8)]).toEqual([0xc6, 0x63, 0xc4, 1]);
  });

  test("the transmitter interrupts when empty, until the cause is read", () => {
    const { out, inb, listen, halt, eoi, seen } = bench();
    listen(4);
    out(0x3f9, 2);
    expect([halt(), inb(0x3fa), inb(0x3fa)]).toEqual([0x24, 2, 1]);
    eoi();
    out(0x3f8, 0x41);
    expect([halt(), seen.output]).toEqual([0x24, "serial:A "]);
  });

  test("loopback turns the modem outputs into inputs", () => {
    const { out, inb } = bench();
    out(0x3fc, 0x1a);
    expect([inb(0x3fe), inb(0x3fe)]).toEqual([0x92, 0x90]);
  });
});

describe("8042", () => {
  const drain = (rig) => poll(rig, 0x64, 0x60);

  test("text and chords become scan codes", () => {
    expect(scanCodesOfText("A\r\n\x03")).toEqual([0x2a, 0x1e, 0x9e, 0xaa, 0x1c, 0x9c, 0x1d, 0x2e, 0xae, 0x9d]);
    expect(scanCodesOfKeys("Ctrl+up")).toEqual([0x1d, 0xe0, 0x48, 0xe0, 0xc8, 0x9d]);
    expect(() => scanCodesOfText("é")).toThrow(InputError);
    expect(() => scanCodesOfKeys("constructor")).toThrow(/no key named "constructor"/);
  });

  test("keys typed early survive a flush and a remapped PIC, and translation undoes set 2", () => {
    const rig = bench();
    const text = String.fromCharCode(...Array.from({ length: 128 }, (_, code) => code));
    rig.board.keyboard.type(text);
    rig.listen(1);
    rig.clock.advance(200 * MS);
    rig.listen(1);
    for (let round = 0; round < 16; round++) rig.inb(0x60);
    expect(serve(rig, 0x60)).toEqual(scanCodesOfText(text));
  });

  test("without translation the guest sees set 2, or set 1 if it asks", () => {
    const rig = bench();
    rig.out(0x64, 0x60);
    rig.out(0x60, 0x04);
    for (const key of ["a", "up", "f7"]) rig.board.keyboard.press(key);
    expect(drain(rig)).toEqual([0x1c, 0xf0, 0x1c, 0xe0, 0x75, 0xe0, 0xf0, 0x75, 0x83, 0xf0, 0x83]);
    rig.board.keyboard.type("a");
    rig.out(0x60, 0xf0, 1);
    expect(drain(rig)).toEqual([0xfa, 0xfa, 0x1e, 0x9e]);
    expect(() => rig.out(0x60, 0xf0, 3)).toThrow(Unsupported);
  });

  test("the controller and the keyboard answer their commands", () => {
    const rig = bench();
    rig.out(0x64, 0xaa, 0xab, 0xa8, 0x20);
    rig.out(0x60, 0xff, 0xf2, 0xee, 0xed, 7, 0xf0, 0);
    expect(drain(rig)).toEqual([0x55, 0, 0x45, 0xfa, 0xaa, 0xfa, 0xab, 0x41, 0xee, 0xfa, 0xfa, 0xfa, 0xfa, 0x41]);
  });

  test("a disabled keyboard keeps its keys", () => {
    const rig = bench();
    rig.out(0x64, 0xad);
    rig.board.keyboard.type("a");
    expect(drain(rig)).toEqual([]);
    rig.out(0x64, 0xae);
    expect(drain(rig)).toEqual([0x1e, 0x9e]);
  });

  test("the mouse answers on IRQ 12", () => {
    const rig = bench();
    rig.listen(12);
    rig.out(0x64, 0x60);
    rig.out(0x60, 0x46);
    rig.out(0x64, 0xd4);
    rig.out(0x60, 0xff);
    expect(serve(rig, 0x60)).toEqual([0xfa, 0xaa, 0x00]);
  });
});
