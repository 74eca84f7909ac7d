import { describe, expect, test } from "vitest";
import { InputError } from "../../emulator/common/errors.ts";
import { GiB, MiB } from "../../emulator/common/sizes.ts";
import { culprit } from "../../emulator/web/page/entry-fields.ts";
import { COLOUR_SHIFT, Mark, type Picture, TIMELINE_COLUMNS } from "../../emulator/web/protocol.ts";
import { MAX_ROWS } from "../../emulator/web/worker/rows.ts";
import { MISTAKES, PAGER, paused, published, Reader, register, stateAt } from "./reader.ts";

const ABSENT = 0xc000_0000;
const READ_ONLY = 0xc000_1000;
const HEAP = 0x4000_0000;

const pager = (...define: string[]) => paused({ image: PAGER, memory: 16 * MiB, define });
const faults = ({ timeline }: Picture) => timeline.lanes[0].total;

function blamedBit({ walk: { walk, fault, mode } }: Picture) {
  const blamed = walk && fault && culprit(walk, fault.access, mode);
  return blamed && `${blamed.name} of ${blamed.step.level.name} entry ${blamed.step.index}`;
}

describe("moving", () => {
  test("a step and a step back return to the same picture of the processor", () => {
    const reader = pager();
    const before = reader.move("step", 3);
    expect(before.code.source.find(({ isCurrent }) => isCurrent)?.text).toContain("lidt");
    expect(before.code.disassembly.find(({ isCurrent }) => isCurrent)?.text).toMatch(/^lidt .*; idt_pointer/);
    expect(reader.move("step").now).toBe(4);
    expect(reader.move("step-back")).toMatchObject({ now: 3, processor: before.processor, code: before.code });
  });

  test("next and previous fault visit the same moments, and the timeline counts each fault once", () => {
    const reader = pager();
    const times = [1, 2, 3, 4].map(() => reader.move("next-fault").now);
    expect([1, 2, 3].map(() => reader.move("previous-fault").now)).toEqual(times.slice(0, 3).reverse());
    expect(reader.move("previous-fault")).toMatchObject({ now: 0, status: { text: "At the start of the run" } });
    expect(faults(reader.move("run"))).toBe(4);
  });

  test("a bar of the timeline leads to its event", () => {
    const reader = pager();
    const [, loads] = reader.move("run").timeline.lanes;
    expect(loads.bars.map(({ label }) => label)).toEqual(["CR3 loaded with 0x00200000"]);
    expect(register(reader.ask({ kind: "travel", time: loads.bars[0].time }), "cr3")).toBe(0);
    expect(register(reader.ask({ kind: "travel", time: loads.bars[0].time + 1 }), "cr3")).toBe(0x20_0000);
  });

  test("--until pauses once in each run, and --max-instructions for good", () => {
    const reader = paused({ image: PAGER, memory: 16 * MiB, until: "<img", maxInstructions: 500 });
    expect(reader.move("run").serial).toBe("<img");
    expect(reader.move("run", 2).now).toBe(500);
    expect(reader.ask({ kind: "restart" }).serial).toBe("<img");
  });

  test("requests that come faster than turns are all carried out", () => {
    const step = { kind: "move", motion: "step" } as const;
    expect(pager().ask(step, step, step).now).toBe(3);
  });

  test("a pace of ten faults a second holds, and a pause ends it", () => {
    const reader = pager("BUSY").send({ kind: "pace", pace: 10 }, { kind: "move", motion: "run" });
    expect(faults(reader.wait(1950))).toBe(20);
    expect(reader.move("pause").status.kind).toBe("paused");
    expect(faults(reader.picture)).toBe(20);
  });

  test("a page that is slow to draw gets no queue of pictures", () => {
    const reader = pager("BUSY").send({ kind: "pace", pace: 100 }, { kind: "move", motion: "run" });
    const before = reader.pictures;
    reader.draws = false;
    reader.wait(500);
    expect(reader.pictures - before).toBeLessThanOrEqual(1);
  });
});

describe("input", () => {
  test("keys wake a guest that waits for them, and a restart forgets them", () => {
    const reader = pager();
    expect(reader.move("run").status.text).toBe("Waiting for input");
    // Set 1: A is 0x1e, the up arrow is 0xe0 0x48, and a release adds 0x80.
    expect(reader.ask({ kind: "type", text: "a" }, { kind: "press", text: "up" }).serial).toMatch(/> 1e9ee048e0c8$/);
    expect(reader.ask({ kind: "restart" }).serial).toMatch(/> $/);
    expect(faults(reader.picture)).toBe(4);
  });

  test("a key in the past starts a new future", () => {
    const reader = pager();
    reader.move("run");
    reader.move("previous-fault", 3);
    expect(faults(reader.ask({ kind: "type", text: "a" }))).toBe(2);
    expect(faults(reader.move("run"))).toBe(4);
  });

  test("a character with no key is refused, and the run goes on", () => {
    const reader = pager();
    reader.move("run");
    expect(reader.ask({ kind: "type", text: "é" }, { kind: "type", text: "b" }).serial).toMatch(/> 30b0$/);
    expect(reader.problems).toEqual(['a US keyboard has no key for "é"']);
  });

  test("the prompt's breakpoints stop a run, also after a restart", () => {
    const reader = pager();
    reader.ask({ kind: "command", line: "break demand" });
    expect(reader.move("run").code.place).toMatch(/in demand$/);
    expect(reader.ask({ kind: "restart" }).code.place).toMatch(/in demand$/);
    reader.ask({ kind: "command", line: "print/x $cr3" });
    expect(reader.printed).toMatch(/\(faultline\) print\/x \$cr3\n.*0x200000\n$/);
  });

  test("a guest that cannot be opened leaves the one before it", () => {
    const reader = pager();
    reader.move("step");
    reader.load = () => {
      throw new InputError("it is empty");
    };
    expect(reader.ask({ kind: "open" })).toMatchObject({ name: "pager.asm", now: 1 });
    expect(reader.problems).toEqual(["it is empty"]);
  });
});

describe("the walk", () => {
  test.each([
    ["32-bit", [], [768, 0]],
    ["PAE", ["PAE"], [3, 0, 0]],
  ])("follows each fault, and blames its bit, in %s paging", (_, define, indices) => {
    const reader = pager(...define);
    const { walk } = reader.move("next-fault");
    expect(walk.walk?.steps.map(({ index }) => index)).toEqual(indices);
    expect(walk.fault).toMatchObject({ linear: ABSENT + 0x10, errorCode: 0b010 });
    expect(blamedBit(reader.picture)).toBe("P of table entry 0");
    expect(reader.move("next-fault", 3).walk.fault).toMatchObject({ linear: READ_ONLY, errorCode: 0b011 });
    expect(blamedBit(reader.picture)).toBe("R/W of table entry 1");
  });

  test("takes an expression, and reports one that means nothing", () => {
    const reader = pager();
    reader.move("run");
    const { walk } = reader.ask({ kind: "look-up", expression: "ABSENT + 0x10" });
    expect(walk).toMatchObject({ walk: { physical: 0x30_0010 }, bytes: [1, 0, 0, 0], cached: 0x30_0000 });
    reader.ask({ kind: "look-up", expression: "nonesuch" });
    expect(reader.problems).toEqual([expect.stringContaining("nonesuch")]);
  });
});

describe("the map", () => {
  test("marks tables, accessed, dirty and cached pages, and looking changes none of them", () => {
    const reader = pager();
    reader.move("run");
    const { map } = reader.ask({ kind: "focus", focus: { kind: "address", linear: 0x70_0000 } });
    const marks = (address: number) => stateAt(map.pages, address) & ((1 << COLOUR_SHIFT) - 1);
    expect(marks(ABSENT)).toBe(Mark.Mapped | Mark.Accessed | Mark.Dirty | Mark.Cached);
    expect(marks(0x70_0000)).toBe(Mark.Mapped);
    expect(marks(0x8000_0000)).toBe(0);
    expect(stateAt(map.frames, 0x20_0000) & Mark.Directory).toBeTruthy();
    expect(stateAt(map.frames, 0x20_5000) & Mark.Table).toBeTruthy();
    expect(stateAt(map.frames, 0) & (Mark.Mapped | Mark.Cached)).toBe(Mark.Mapped);
  });

  test("a frame leads to its pages, and a page to its frame", () => {
    const reader = pager();
    reader.move("run");
    const { map } = reader.ask({ kind: "focus", focus: { kind: "frame", frame: 0x300 } });
    expect(map.uses.map(({ linear }) => linear)).toEqual([ABSENT, 0x30_0000]);
    expect(map.page).toBe(ABSENT >>> 12);
    expect(reader.ask({ kind: "focus", focus: { kind: "address", linear: READ_ONLY } }).map.frame).toBe(0x301);
  });

  test("a picture stays small with 1 GiB mapped and many faults behind it", () => {
    const reader = paused({ image: PAGER, memory: GiB, define: ["MAPPED=1024", "FAULTS=17000"] });
    const picture = reader.move("run");
    expect(faults(picture)).toBe(17_001);
    expect(picture.timeline.lanes[0].bars.length).toBeLessThanOrEqual(TIMELINE_COLUMNS);
    expect(picture.map.pages.length).toBeLessThanOrEqual(MAX_ROWS);
    expect(JSON.stringify(picture).length).toBeLessThan(200_000);
    expect(register(reader.move("previous-fault", 3), "ecx")).toBe(2);
  });
});

describe("the sample kernel", () => {
  test("its pages arrive and are evicted as FIFO says", () => {
    const reader = paused({});
    reader.send({ kind: "reboot", commandLine: "policy=fifo frames=3 references=7,0,1,2,0,3,0" }).move("pause");
    const resident: string[] = [];
    while (reader.move("next-fault").status.kind === "paused") {
      const { map, walk } = reader.picture;
      const pages = [0, 1, 2, 3, 7].filter((page) => stateAt(map.pages, HEAP + page * 0x1000) & Mark.Mapped);
      if ((walk.fault?.linear ?? 0) >>> 22 === HEAP >>> 22) resident.push(pages.join(""));
    }
    // At each fault, before the kernel has handled it.
    expect(resident).toEqual(["", "7", "07", "017", "012", "123"]);
    expect(reader.picture).toMatchObject({ status: { text: "Exited with 0" }, findings: [] });
    expect(reader.picture.serial).toContain("faults=6");
  });

  test("a frame has the colour of the address space that maps it", () => {
    const reader = paused({});
    const { map } = reader.move("next-fault", 20);
    const [kernel, sleeper, hog] = map.spaces;
    expect([kernel, sleeper, hog].map(({ isLoaded }) => isLoaded)).toEqual([false, false, true]);
    const { frame = 0 } = reader.ask(
      { kind: "space", root: sleeper.root },
      { kind: "focus", focus: { kind: "address", linear: HEAP } },
    ).map;
    expect(stateAt(map.frames, frame << 12) >> COLOUR_SHIFT).toBe(sleeper.colour);
    expect(stateAt(map.frames, frame << 12) & Mark.Elsewhere).toBeTruthy();
  });
});

test("a guest that is still going is explained when the reader asks", () => {
  const reader = pager();
  expect(reader.move("next-fault")).toMatchObject({ explainedAt: undefined, story: "" });
  const { now, explainedAt, story } = reader.ask({ kind: "explain" });
  expect(explainedAt).toBe(now);
  expect(story).toContain("0xc0000010");
});

test("a triple fault stops before its step, and its finding stays while the reader goes to the cause", () => {
  const reader = new Reader(() => published({ image: MISTAKES, define: ["KERNEL_NOT_MAPPED"] }));
  const { status, findings } = reader.wait();
  expect(status.kind).toBe("failed");
  expect(findings[0].id).toBe("code-unmapped");
  expect(blamedBit(reader.picture)).toMatch(/^P of /);
  const earlier = reader.ask({ kind: "travel", time: findings[0].blame.time });
  expect(earlier.code.source.find(({ isCurrent }) => isCurrent)?.text).toContain("mov cr0");
  expect(earlier.findings).toEqual(findings);
});
