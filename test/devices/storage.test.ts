import { describe, expect, test } from "vitest";
import { Unsupported } from "../../emulator/common/errors.ts";
import { Disk } from "../../emulator/devices/disk.ts";
import { bench, MS, numberedImage, record } from "./bench.ts";

const filled = (byte, sectors = 1) => new Uint8Array(512 * sectors).fill(byte);

describe("disk", () => {
  test("a short image is the start of a larger medium", () => {
    const disk = new Disk("hda", numberedImage(3));
    expect([disk.sectors, disk.read(2, 1)[0], disk.read(3, 1)[0]]).toEqual([66 * 16 * 63, 2, 0]);
    expect([disk.write(60_000, filled(1)), disk.read(disk.sectors, 1)]).toEqual([true, undefined]);
    expect(new Disk("a", numberedImage(3), "floppy").geometry).toEqual({
      cylinders: 80,
      heads: 2,
      sectorsPerTrack: 18,
    });
  });

  test("a snapshot restores many times, and shares what did not change", () => {
    const disk = new Disk("hda", numberedImage(100));
    disk.write(31, filled(1, 2));
    const saved = disk.save();
    for (const byte of [2, 3]) {
      disk.write(32, filled(byte));
      expect(disk.save().blocks.get(0)).toBe(saved.blocks.get(0));
      disk.restore(saved);
      expect([30, 31, 32, 33].map((sector) => disk.peek(sector, 1)[0])).toEqual([30, 1, 1, 33]);
    }
  });

  test("the overlay is bounded", () => {
    const disk = new Disk("hda", numberedImage(2 ** 25));
    const block = new Uint8Array(16384);
    disk.restore({ blocks: new Map(Array.from({ length: 32768 }, (_, index) => [index, block])), failures: [] });
    expect(disk.write(0, filled(1))).toBe(true);
    expect(() => disk.write(2 ** 24, filled(1))).toThrow(/512 MiB of disk hda/);
  });

  test("writes reach the file, except during replay", () => {
    const calls = [];
    const persist = { write: (offset) => calls.push(offset), flush: () => calls.push("flush") };
    const disk = new Disk("hda", numberedImage(4, { persist }));
    for (const persisting of [true, false]) {
      disk.persisting = persisting;
      disk.write(2, filled(1));
      disk.flush();
    }
    expect(calls).toEqual([1024, "flush"]);
  });

  test("an injected failure hits its sector so many times", () => {
    const disk = new Disk("hda", numberedImage(10));
    const transfers = record(disk.transfers);
    disk.fail({ operation: "read", sector: 5, times: 2 });
    for (const first of [0, 4, 5, 5]) disk.read(first, 2);
    expect(transfers.map((transfer) => transfer.failed)).toEqual([false, true, true, false]);
  });
});

describe("ATA", () => {
  function drive(config = {}, base = 0x1f0) {
    const rig = bench({ disks: [numberedImage(2 ** 33)], ...config });
    rig.listen(14, 15);
    const { ports } = rig.board;
    const command = (code, { count = 1, address = [0, 0, 0], device = 0xe0 } = {}) => {
      for (const [index, byte] of [count, ...address, device, code].entries()) rig.out(base + 2 + index, byte);
    };
    const take = (length = 512) =>
      Buffer.from(Int32Array.from({ length: length / 4 }, () => ports.read(base, 4)).buffer);
    const give = (bytes) => {
      for (const word of new Uint16Array(bytes.buffer)) ports.write(base, 2, word);
    };
    /** The status that a handler finds, if an interrupt comes. */
    const wait = () => {
      const status = rig.halt() && rig.inb(base + 7);
      rig.eoi();
      return status;
    };
    return { ...rig, command, take, give, wait };
  }

  test("IDENTIFY gives the geometry, the model and both sizes", () => {
    const { command, take } = drive();
    command(0xec);
    const data = take();
    expect([1, 3, 6].map((word) => data.readUInt16LE(2 * word))).toEqual([16383, 16, 63]);
    expect([data.readUInt32LE(120), data.readUIntLE(200, 6)]).toEqual([0x0fffffff, 2 ** 33]);
    expect(data.subarray(54, 94).swap16().toString().trim()).toBe("FAULTLINE HARD DISK");
  });

  test("CHS, LBA28 and LBA48 find their sectors", () => {
    const { command, take, out } = drive();
    command(0x20, { address: [3, 2, 1], device: 0xa4 });
    expect(take().readUIntLE(0, 6)).toBe((0x102 * 16 + 4) * 63 + 2);
    command(0x20, { address: [3, 2, 1], device: 0xe4 });
    expect(take().readUIntLE(0, 6)).toBe(0x4010203);
    for (const [index, byte] of [0, 0x84, 1, 0].entries()) out(0x1f2 + index, byte);
    command(0x24, { address: [3, 2, 1] });
    expect(take().readUIntLE(0, 6)).toBe(0x1_84010203);
  });

  test("a read is ready at once, and interrupts before each sector but not after the last", () => {
    const { command, take, wait, inb, seen } = drive();
    command(0x20, { count: 2, address: [7, 0, 0] });
    expect([inb(0x1f7), seen.intr]).toEqual([0x58, false]);
    expect([wait(), take()[0], wait(), take()[0], wait(), inb(0x1f7)]).toEqual([0x58, 7, 0x58, 8, undefined, 0x50]);
  });

  test("a driver has ten thousand instructions to go to sleep in before the interrupt", () => {
    const { command, clock, seen } = drive();
    command(0x20, { count: 1, address: [7, 0, 0] });
    clock.advance(MS, () => seen.intr);
    expect(clock.now).toBe(10_000);
  });

  test("WRITE MULTIPLE interrupts after each block", () => {
    const { command, give, wait, board } = drive();
    command(0xc6, { count: 2 });
    command(0xc5, { count: 3 });
    expect([wait(), give(filled(1, 2)), wait(), give(filled(2)), wait()].filter(Boolean)).toEqual([0x58, 0x50]);
    expect([0, 1, 2, 3].map((sector) => board.disks[0].peek(sector, 1)[0])).toEqual([1, 1, 2, 3]);
  });

  test("errors say what went wrong, and where", () => {
    const { command, take, wait, inb, board } = drive({ disks: [numberedImage(9)] });
    command(0x20, { address: [0, 0, 2] });
    expect([wait(), inb(0x1f1)]).toEqual([0x41, 0x10]);
    command(0x01);
    expect([wait(), inb(0x1f1)]).toEqual([0x41, 0x04]);
    board.disks[0].fail({ operation: "read", sector: 1, times: 1 });
    command(0x20, { count: 3 });
    take();
    expect([wait(), inb(0x1f1), inb(0x1f3)]).toEqual([0x41, 0x40, 1]);
    expect(() => command(0xc8)).toThrow(Unsupported);
  });

  test("nIEN silences the drive, and a soft reset leaves the signature", () => {
    const { command, wait, out, inb } = drive();
    out(0x3f6, 2);
    command(0xe7);
    expect(wait()).toBeUndefined();
    out(0x3f6, 4);
    expect(inb(0x3f6)).toBe(0x80);
    out(0x3f6, 0);
    expect([1, 2, 3, 4, 5, 7].map((offset) => inb(0x1f0 + offset))).toEqual([1, 1, 1, 0, 0, 0x50]);
  });

  test("an absent drive has a status of 0", () => {
    const { command, inb, wait } = drive();
    command(0xec, { device: 0xb0 });
    expect([inb(0x1f7), inb(0x177), wait()]).toEqual([0, 0, undefined]);
  });

  test("with a seed the drive is busy for a while, and impatience is reported", () => {
    const { command, inb, board, clock, take } = drive({ seed: 5 });
    const misuses = record(board.ata[0].misuses);
    command(0x20, { address: [9, 0, 0] });
    expect(inb(0x1f7)).toBe(0x80);
    inb(0x1f0);
    command(0xec);
    clock.advance(MS);
    expect(take()[0]).toBe(9);
    inb(0x1f0);
    expect(misuses.map(({ kind }) => kind)).toEqual(["data-while-busy", "command-while-busy", "data-without-request"]);
  });

  test("a CD-ROM shows its signature, and answers packets", () => {
    const { command, inb, give, take, wait } = drive({ cdrom: numberedImage(400) }, 0x170);
    const packet = (...bytes) => {
      command(0xa0, { address: [0, 0, 8] });
      give(Uint8Array.from({ length: 12 }, (_, index) => bytes[index] ?? 0));
    };
    command(0xec);
    expect([wait(), inb(0x174), inb(0x175)]).toEqual([0x41, 0x14, 0xeb]);
    command(0xa1);
    expect(take().readUInt16LE(0)).toBe(0x85c0);
    packet(0x25);
    expect([...take(8)]).toEqual([0, 0, 0, 99, 0, 0, 8, 0]);
    packet(0xa8, 0, 0, 0, 0, 16, 0, 0, 0, 2);
    expect([wait(), inb(0x175), take(2048)[0], wait(), take(2048)[0]]).toEqual([0x58, 8, 64, 0x58, 68]);
    expect([wait(), inb(0x172)]).toEqual([0x50, 3]);
    packet(0x28, 0, 0, 0, 0, 100, 0, 0, 1);
    expect([wait(), inb(0x171)]).toEqual([0x41, 0x50]);
    packet(0x03, 0, 0, 0, 16);
    expect(take(16)[12]).toBe(0x21);
  });
});
