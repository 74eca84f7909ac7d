import { expect, test } from "vitest";
import { MiB } from "../../emulator/common/sizes.ts";
import { Page } from "../../emulator/memory/page.ts";
import { PhysicalMemory } from "../../emulator/memory/physical.ts";

const [START, LENGTH] = [0x1800, 3 * Page.Size];

test.each([0, 0xaa])("in RAM that starts as %i, clear zeroes its range alone, whatever was there", (fill) => {
  const memory = new PhysicalMemory(MiB, fill);
  memory.write(0x2000, 4, -1);
  const before = memory.save();
  memory.write(0x3000, 4, -1);
  memory.clear(START, LENGTH);
  expect([...memory.readBytes(START - 1, LENGTH + 2)]).toEqual([fill, ...Array(LENGTH).fill(0), fill]);
  memory.restore(before);
  expect([0x2000, 0x4000].map((address) => memory.read(address, 1))).toEqual([0xff, fill]);
});

test("clearing untouched RAM adds nothing to a snapshot, and a watch still hears of it", () => {
  const memory = new PhysicalMemory(MiB);
  const before = memory.save();
  let heard = 0;
  memory.watchWrites(0, MiB, ({ length }) => {
    heard += length;
  });
  memory.clear(START, LENGTH);
  expect([memory.save().ram.differences(before.ram), heard]).toEqual([[], LENGTH]);
});
