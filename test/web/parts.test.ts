import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import { OutputLog } from "../../emulator/machine/output-log.ts";
import { mediumOf } from "../../emulator/machine/set-up.ts";
import { keyboardRequest, serialRequest } from "../../emulator/web/page/keys.ts";
import { Geometry } from "../../emulator/web/page/map-geometry.ts";
import { Mark } from "../../emulator/web/protocol.ts";
import { droppedGuest, isSample, nameOf } from "../../emulator/web/worker/guests.ts";
import { Lane, MAX_CLUSTERS } from "../../emulator/web/worker/lane.ts";
import { BLOCK_SIZE, mediumInBlocks } from "../../emulator/web/worker/media.ts";
import { serialText } from "../../emulator/web/worker/pictures.ts";
import { layOutMap, MAX_ROWS } from "../../emulator/web/worker/rows.ts";
import { stateAt } from "./reader.ts";

const SEEDED = { seed: 1, numRuns: 15 };

test("a lane counts a million events in bounded memory, and can forget the later half", () => {
  const lane = new Lane<number>();
  for (let index = 0; index < 1e6; index++) lane.add(10 * index, index);
  expect(lane.length).toBeLessThan(MAX_CLUSTERS);
  expect(lane.bars(0, 1e7, String).reduce((sum, { count }) => sum + count, 0)).toBe(1e6);
  lane.forgetFrom(5e6);
  expect(lane.total).toBe(5e5);
});

test("rows cover every page once and lose no mark, and a drawn page can be clicked", () => {
  const state = fc.constantFrom(0, Mark.Mapped, Mark.Mapped | Mark.User | Mark.Dirty, Mark.Note);
  const runs = fc.array(fc.tuple(state, fc.integer({ min: 1, max: 150 })), {
    minLength: 8,
    maxLength: 400,
    size: "max",
  });
  const property = fc.property(runs, (list) => {
    const states = Uint16Array.from(list.flatMap(([value, length]) => Array(length).fill(value)));
    const { pages, columns } = layOutMap(states, new Uint16Array(256), 24);
    expect(pages.length).toBeLessThanOrEqual(MAX_ROWS);
    expect([...pages.map(({ first }) => first), states.length]).toEqual([
      0,
      ...pages.map((row) => row.first + row.pages),
    ]);
    const geometry = new Geometry(pages, columns, 10);
    for (let page = 0; page < states.length; page += 37) {
      const drawn = stateAt(pages, page << 12);
      expect(drawn & states[page]).toBe(states[page]);
      if (!(drawn & Mark.Mixed)) expect(drawn).toBe(states[page]);
      const { x = 0, y = 0 } = geometry.pageBox(page) ?? {};
      expect(stateAt(pages, (geometry.pageAt(x + 1, y + 1) ?? 0) << 12)).toBe(drawn);
    }
  });
  fc.assert(property, SEEDED);
});

test("a program's pages fold only as far as the room demands", () => {
  const states = new Uint16Array(100 * 32 + 5).fill(Mark.Mapped | Mark.User);
  const { pages } = layOutMap(states, new Uint16Array(256), 24);
  expect(pages).toHaveLength(24);
  expect(pages.reduce((sum, row) => sum + row.pages, 0)).toBe(states.length);
  expect(pages.filter(({ cells }) => cells.length === 1)).toHaveLength(1);
});

test("a medium in blocks reads as the whole file does, and gets each block once", () => {
  const bytes = new Uint8Array(2 * BLOCK_SIZE + 700).map((_, index) => index % 251);
  const starts: number[] = [];
  const medium = mediumInBlocks("disk", bytes.length, (start, end) => {
    starts.push(start);
    return bytes.subarray(start, end);
  });
  for (const offset of [0, BLOCK_SIZE - 100, BLOCK_SIZE, bytes.length - 100, bytes.length + 100]) {
    expect(medium.read(offset, 512)).toEqual(mediumOf("disk", bytes).read(offset, 512));
  }
  expect(starts).toEqual([0, BLOCK_SIZE, 2 * BLOCK_SIZE]);
});

test("serial text has no control sequences, and a backspace erases", () => {
  const output = new OutputLog();
  for (const byte of Buffer.from("\x1b[1;32mok\x1b[0m\r\n$ lx\b \bs\x07")) output.append(byte);
  expect(serialText(output)).toBe("ok\n$ ls");
});

test("the browser's keys become the guest's, but Tab stays with the page", () => {
  const key = (name: string, held = {}) => ({
    ...{ key: name, ctrlKey: false, altKey: false, metaKey: false, shiftKey: false, getModifierState: () => false },
    ...held,
  });
  expect(keyboardRequest(key("A", { shiftKey: true }))).toEqual({ kind: "type", text: "A" });
  expect(keyboardRequest(key("c", { ctrlKey: true }))).toEqual({ kind: "press", text: "ctrl+c" });
  expect(serialRequest(key("c", { ctrlKey: true }))).toEqual({ kind: "serial", text: "\x03" });
  expect(serialRequest(key("ArrowUp"))).toEqual({ kind: "serial", text: "\x1b[A" });
  expect([keyboardRequest(key("Tab")), serialRequest(key("Tab"))]).toEqual([undefined, undefined]);
});

describe("dropped files", () => {
  const file = (path: string) =>
    mediumOf(path.replace(/.*\//, ""), new Uint8Array(readFileSync(new URL(`../../${path}`, import.meta.url))));

  test("a disk is found among its symbols, in any order", () => {
    const { config, symbols } = droppedGuest(
      ["lst", "img", "map"].map((type) => file(`kernel/prebuilt/sample.${type}`)),
    );
    expect([nameOf(config), isSample(config), config.memorySize]).toEqual(["sample.img", true, 4 * MiB]);
    expect(symbols?.map(({ name }) => name)).toEqual(["sample.lst", "sample.map"]);
  });

  test("a kernel brings its own symbols, and takes a source and a data disk", () => {
    const data = mediumOf("data.img", new Uint8Array(MiB));
    const guest = droppedGuest([data, ...["c", "elf"].map((type) => file(`test/guests/workloads/faults.${type}`))]);
    expect(guest.config).toMatchObject({ kernel: { name: "faults.elf" }, disks: [{ name: "data.img" }] });
    expect(guest.symbols?.map(({ name }) => name)).toEqual(["faults.elf"]);
    expect(guest.readSource?.("/elsewhere/faults.c")).toContain("on_page_fault");
  });

  test("what cannot boot is named, with the cure", () => {
    expect(() => droppedGuest([file("test/guests/view/pager.asm")])).toThrow('run "faultline view pager.asm"');
    expect(() => droppedGuest([mediumOf("none.img", new Uint8Array())])).toThrow(/none\.img.*empty/);
  });
});
