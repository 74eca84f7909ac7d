// Expected values are from IBM's PS/2 BIOS Technical Reference, EDD 1.1, El Torito 1.0 and APM 1.2.
import { describe, expect, test } from "vitest";
import { KiB, MiB } from "../../emulator/common/sizes.ts";
import { ISO_IMAGE_SECTOR, isoOf, mediumOf, signed } from "./images.ts";
import { bootSector, numbered, Pc, runBootSector, surveyDisk, surveyLines } from "./pc.ts";

const MILLISECOND = 100_000;

test("the BIOS and the chips answer as those of Bochs or QEMU do", () => {
  const pc = new Pc({ memorySize: 64 * MiB, disks: [mediumOf(surveyDisk())] }).run();
  expect(pc.output.split("\n")).toEqual(surveyLines());
});

describe("the hand-over to a boot sector", () => {
  test("gives it its drive, zero segments, a stack, interrupts and A20", () => {
    const pc = new Pc({ disks: [mediumOf(signed())] });
    expect(pc.state).toMatchObject({ cs: 0, ds: 0, es: 0, ss: 0, ip: 0x7c00, sp: 0x6f00, dl: 0x80, interrupts: true });
    expect(pc.memory.a20).toBe(true);
    expect(pc.loads).toEqual([{ address: 0x7c00, length: 512, source: { drive: "hda", sector: 0 } }]);
  });

  test("does not lean on RAM that starts as zeros", () => {
    const pc = runBootSector("mov ah, 1\n int 0x16\n pushf\n mov ax, 0x0e41\n int 0x10\n popf", { fillMemory: 0xa5 });
    expect(pc.state.zero).toBe(true);
    expect(pc.screen.join("")).toBe("A");
  });

  test("passes over a disk that cannot boot", () => {
    expect(new Pc({ disks: [mediumOf(new Uint8Array(512))], floppy: mediumOf(signed()) }).state.dl).toBe(0);
  });

  test("names the first medium's fault if nothing boots", () => {
    const disks = [mediumOf(new Uint8Array(512), "a.img")];
    expect(() => new Pc({ disks, floppy: mediumOf(new Uint8Array()) })).toThrow(
      /^a\.img cannot boot: it has no boot sig/,
    );
  });

  test("int 18h goes on to the next device, and halts after the last", () => {
    const floppy = mediumOf(bootSector("mov ax, 0x0e46\n int 0x10\n int 0x18"));
    expect(runBootSector("int 0x18", { floppy }).screen.slice(0, 2)).toEqual(["F", "No bootable device."]);
  });

  test("int 19h loads the boot sector again, and keeps memory", () => {
    const pc = runBootSector(`
      inc byte [0x500]
      cmp byte [0x500], 3
      je done
      mov byte [0x7c00], 0xf4
      int 0x19
      done: mov al, [0x500]`);
    expect(pc.state).toMatchObject({ al: 3, dl: 0x80, sp: 0x6f00 });
  });
});

describe("calls", () => {
  test("are announced with their caller, and whether they are supported", () => {
    const pc = runBootSector("mov ax, 0xd820\n int 0x15\n int 0x21\n int 0x12");
    expect(pc.calls).toEqual([
      { vector: 0x15, function: 0xd8, ax: 0xd820, supported: false, caller: 0x7c03 },
      { vector: 0x21, function: 0x86, ax: 0x8620, supported: false, caller: 0x7c05 },
      { vector: 0x12, function: 0x86, ax: 0x8620, supported: true, caller: 0x7c07 },
    ]);
    expect(pc.state).toMatchObject({ ax: 639, carry: true });
  });

  test("can be hooked and chained", () => {
    const pc = runBootSector(`
      mov eax, hook
      xchg eax, [0x10 * 4]
      mov [old], eax
      mov ax, 0x0e00 + 'a'
      int 0x10
      jmp done
      hook: sub al, 0x20
      jmp far [cs:old]
      old: dd 0
      done:`);
    expect(pc.screen[0]).toBe("A");
  });

  test("cannot be made by writing to the ROM's port", () => {
    expect(runBootSector("mov ax, 0x0e41\n out 0xe3, al").calls).toEqual([]);
  });

  test("int 11h reports the equipment", () => {
    expect(runBootSector("int 0x11", { floppy: mediumOf(signed()) }).state.ax).toBe(0x4221);
  });
});

describe("int 10h", () => {
  const teletype = (text: string) => `
    mov si, text
    next: lodsb
    mov ah, 0x0e
    int 0x10
    cmp si, end
    jb next
    jmp end
    text: db ${text}
    end:`;

  test("the teletype obeys control characters, and moves the hardware cursor", () => {
    const pc = runBootSector(`${teletype('"ab", 8, "c", 10, "d", 13, 7, "e"')}\n mov ah, 3\n int 0x10`);
    expect(pc.screen.slice(0, 2)).toEqual(["ac", "e d"]);
    expect(pc.state).toMatchObject({ dx: 0x0101, cx: 0x0607 });
    expect(pc.board.vga.cursor).toEqual({ row: 1, column: 1 });
    expect(pc.output).toBe("");
  });

  test("the teletype wraps and scrolls at the last cell", () => {
    const pc = runBootSector(`mov ah, 2\n mov dx, 24 << 8 | 78\n int 0x10\n ${teletype('"xyz"')}`);
    expect(pc.screen.slice(23).map((row) => row.trim())).toEqual(["xy", "z"]);
  });

  test("09h repeats a character with its colour, 0Ah keeps the colour, and 08h reads both", () => {
    const pc = runBootSector(`
      mov ax, 0x0900 + '#'
      mov bx, 0x1e
      mov cx, 3
      int 0x10
      mov ax, 0x0a00 + '!'
      mov cx, 1
      int 0x10
      mov ah, 8
      int 0x10`);
    expect([pc.screen[0], pc.state.ax]).toEqual(["!##", 0x1e21]);
  });

  test.each([
    ["06h scrolls a window up", 0x0601, ["ae", "d"]],
    ["07h scrolls it down", 0x0701, ["a", "db"]],
    ["scrolling by 0 clears it", 0x0600, ["a", "d"]],
  ])("%s", (_, ax, rows) => {
    const pc = runBootSector(`${teletype('"ab", 13, 10, "de"')}
      mov ax, ${ax}\n mov bh, 0x17\n mov cx, 0x0001\n mov dx, 0x01ff\n int 0x10`);
    expect(pc.screen.slice(0, 2)).toEqual(rows);
  });

  test("13h writes a string with attributes, and can leave the cursor", () => {
    const pc = runBootSector(`
      mov ax, 0x1302\n mov cx, 2\n mov dx, 0x0203\n mov bp, text\n int 0x10
      jmp $ + 6
      text: db "h", 0x1f, "i", 0x2f`);
    expect([pc.screen[2], pc.board.vga.cursor]).toEqual(["   hi", { row: 0, column: 0 }]);
    expect(pc.memory.read(0xb8000 + 2 * 164, 2)).toBe(0x2f69);
  });

  test("each page has its own text", () => {
    const pc = runBootSector(
      "mov ax, 0x0e41\n int 0x10\n mov ax, 0x0501\n int 0x10\n mov ax, 0x0e42\n int 0x10\n mov ah, 0x0f\n int 0x10",
    );
    expect(pc.screen[0]).toBe("B");
    expect(pc.state).toMatchObject({ ax: 0x5003, bh: 1 });
    expect(pc.memory.read(0xb9000, 1)).toBe(0x42);
  });

  test.each([
    [0x0001, 25, 40],
    [0x1112, 50, 80],
  ])("function %i gives %i rows of %i", (ax, rows, columns) => {
    const { cells } = runBootSector(`mov ax, ${ax}\n int 0x10`).board.vga.screen();
    expect([cells.length, cells[0].length]).toEqual([rows, columns]);
  });

  test("1003h trades blinking for bright backgrounds, and 1010h sets a colour", () => {
    const { cells, palette } = runBootSector(`
      mov ax, 0x1003\n int 0x10
      mov ax, 0x1010\n mov dh, 63\n int 0x10
      mov ax, 0x0941\n mov bl, 0xf0\n inc cx\n int 0x10`).board.vga.screen();
    expect([cells[0][0].background, palette[0]]).toEqual([15, "#ff0000"]);
  });

  test.each(["mov ax, 0x13", "mov ax, 0x4f02\n mov bx, 0x4118"])("a graphics mode is unsupported: %s", (request) => {
    expect(runBootSector(`${request}\n int 0x10`).outcome).toBe("unsupported");
  });

  test("VBE says that it is not there", () => {
    expect(runBootSector("mov ax, 0x4f00\n int 0x10").state.al).not.toBe(0x4f);
  });
});

describe("int 13h", () => {
  const chs = (ax: number, cx: number, dh: number) =>
    `mov ax, ${ax}\n mov cx, ${cx}\n mov dh, ${dh}\n mov bx, 0x8000\n int 0x13\n`;
  const lba = (ah: number, sector: number, count: number) => `
    mov si, 0x600
    mov dword [si], 16 | ${count} << 16
    mov dword [si + 4], 0x0800_0000
    mov dword [si + 8], ${sector}
    mov ax, ${ah} << 8
    int 0x13\n`;
  const onFloppy = (code: string, size?: number) => new Pc({ floppy: numbered(bootSector(code), size) }).run();
  const onDisk = (code: string, size?: number) => new Pc({ disks: [numbered(bootSector(code), size)] }).run();

  test("a floppy read runs on over tracks and cylinders", () => {
    const pc = onFloppy(chs(0x0214, 18, 0), 1440 * KiB);
    expect(pc.state).toMatchObject({ ax: 0x0014, carry: false });
    expect([pc.word(0x8000), pc.word(0x8000 + 19 * 512)]).toEqual([17, 36]);
    expect(pc.loads[1]).toEqual({
      address: 0x8000,
      length: 20 * 512,
      source: { drive: "floppy", sector: 17 },
      caller: 0x7c0b,
    });
  });

  test("past the end of a short image there are zeros", () => {
    const pc = new Pc({ floppy: numbered(bootSector(chs(0x0202, 2, 0)), 516), fillMemory: 0xff }).run();
    expect([pc.state.carry, pc.word(0x8000), pc.word(0x8004), pc.word(0x8200)]).toEqual([false, 1, 0, 0]);
  });

  test("the cylinder's two high bits are in CL", () => {
    expect(onDisk(chs(0x0201, 0x0142, 3), 200 * MiB).word(0x8000)).toBe((0x101 * 16 + 3) * 63 + 1);
  });

  test.each([
    ["sector 0", chs(0x0201, 0, 0), 0x01],
    ["no sectors", chs(0x0200, 1, 0), 0x01],
    ["a head that is not there", chs(0x0201, 1, 2), 0x04],
    ["a cylinder that is not there", chs(0x0201, 0x5001, 0), 0x04],
    ["a drive that is not there", `mov dl, 0x80\n ${chs(0x0201, 1, 0)}`, 0x01],
    ["an unknown function", "mov ah, 0x77\n int 0x13\n", 0x01],
  ])("%s fails, and 01h repeats the status", (_, code, status) => {
    const pc = onFloppy(`${code} setc cl\n mov ch, ah\n mov ah, 1\n int 0x13`, 1440 * KiB);
    expect(pc.state).toMatchObject({ cl: 1, ch: status, ah: status });
  });

  test("what is written is read back", () => {
    const pc = onDisk(`mov dword [0x8000], 0x1234\n ${chs(0x0301, 5, 0)} mov dword [0x8000], 0\n ${lba(0x42, 4, 1)}`);
    expect(pc.word(0x8000)).toBe(0x1234);
  });

  test("08h gives a floppy's geometry and parameter table", () => {
    const pc = onFloppy("mov ah, 8\n int 0x13\n mov al, [es:di + 4]", 1440 * KiB);
    expect(pc.state).toMatchObject({ al: 18, bl: 4, cx: 0x4f12, dx: 0x0101, carry: false });
  });

  test("08h translates a large disk, and 48h gives its true size", () => {
    const pc = onDisk(
      "mov ah, 8\n int 0x13\n push dx\n mov dl, 0x80\n mov si, 0x600\n mov word [si], 26\n mov ah, 0x48\n int 0x13\n pop dx",
      20480 * MiB,
    );
    expect(pc.state).toMatchObject({ cx: 0xffff, dx: 0xfe01, carry: false });
    expect([pc.word(0x610), pc.memory.read(0x618, 2)]).toEqual([20480 * 2048, 512]);
  });

  test("41h offers the extensions, and 42h reaches far sectors", () => {
    const pc = onDisk(`${lba(0x42, 40_000_000, 2)} mov ah, 0x41\n mov bx, 0x55aa\n int 0x13`, 20480 * MiB);
    expect(pc.state).toMatchObject({ bx: 0xaa55, cx: 1, carry: false });
    expect(pc.word(0x8200)).toBe(40_000_001);
  });

  test("42h past the disk's end fails, and says that nothing was read", () => {
    const pc = onDisk(lba(0x42, 0x7fff_ffff, 1));
    expect([pc.state.carry, pc.memory.read(0x602, 2)]).toEqual([true, 0]);
  });

  test("a CD boots with no emulation, and reads in sectors of 2048 bytes", () => {
    const code = bootSector(`mov si, 0x700\n mov ax, 0x4b01\n int 0x13\n ${lba(0x42, 16, 1)} ${lba(0x43, 16, 1)}`);
    const pc = new Pc({ cdrom: mediumOf(isoOf(code)) }).run();
    expect([pc.word(0x700), pc.word(0x704)]).toEqual([0x00e0_0013, ISO_IMAGE_SECTOR]);
    expect(pc.memory.readBytes(0x8001, 5)).toEqual(new TextEncoder().encode("CD001"));
    expect(pc.state).toMatchObject({ dl: 0xe0, ah: 0x03, carry: true });
  });

  test("a CD's boot image may choose its segment", () => {
    expect(new Pc({ cdrom: mediumOf(isoOf(signed(), { segment: 0x1000 })) }).state).toMatchObject({
      cs: 0x1000,
      ip: 0,
    });
  });

  test("a CD can stand in for a floppy", () => {
    const floppy = numbered(bootSector(chs(0x0203, 2, 1))).read(0, 40 * 512);
    const pc = new Pc({ cdrom: mediumOf(isoOf(floppy, { mediaType: 2, count: 1 })) }).run();
    expect([pc.state.dl, pc.word(0x8000), pc.word(0x8400)]).toEqual([0, 19, 21]);
  });
});

describe("int 15h", () => {
  test("E820h lists the memory", () => {
    const pc = runBootSector(`
      mov di, 0x8000
      next: mov eax, 0xe820
      mov edx, 0x534d4150
      mov ecx, 24
      int 0x15
      add di, cx
      test ebx, ebx
      jnz next`);
    const entries = Array.from({ length: (pc.state.di - 0x8000) / 20 }, (_, n) =>
      [0, 8, 16].map((at) => pc.word(0x8000 + 20 * n + at)),
    );
    expect(entries.filter(([, , type]) => type === 1)).toEqual([
      [0, 0x9fc00, 1],
      [MiB, 3 * MiB, 1],
    ]);
    expect(pc.state.eax).toBe(0x534d4150);
  });

  test.each([
    [4, 0xe801, { ax: 3072, cx: 3072, bx: 0, dx: 0 }],
    [128, 0xe801, { ax: 15360, cx: 15360, bx: 1792, dx: 1792 }],
    [4, 0x8800, { ax: 3072 }],
    [128, 0x8800, { ax: 64512 }],
  ])("%i MiB by function %i", (megabytes, ax, sizes) => {
    const pc = runBootSector(`mov ax, ${ax}\n stc\n int 0x15`, { memorySize: megabytes * MiB });
    expect(pc.state).toMatchObject({ ...sizes, carry: false });
  });

  test("A20 closes and opens", () => {
    const pc = runBootSector(
      "mov ax, 0x2400\n int 0x15\n mov ax, 0x2402\n int 0x15\n mov bl, al\n mov ax, 0x2401\n int 0x15",
    );
    expect([pc.state.bl, pc.memory.a20]).toEqual([0, true]);
  });

  test("87h copies to extended memory, even with A20 closed", () => {
    const pc = runBootSector(`
      mov ax, 0x2400\n int 0x15
      mov si, 0x600
      mov dword [si + 0x12], 0x93_007c00
      mov dword [si + 0x1a], 0x93_100000
      mov cx, 256
      mov ah, 0x87
      int 0x15
      mov ax, 0x2401\n int 0x15`);
    expect(pc.memory.readBytes(MiB, 512)).toEqual(pc.memory.readBytes(0x7c00, 512));
  });

  test("86h waits no less than it is asked to, with interrupts off as well", () => {
    const pc = runBootSector("cli\n mov ah, 0x86\n mov cx, 1\n mov dx, 100000 - 65536\n int 0x15");
    expect(pc.state.carry).toBe(false);
    expect(pc.machine.now / MILLISECOND).toBeGreaterThanOrEqual(100);
    expect(pc.machine.now / MILLISECOND).toBeLessThan(103);
    expect(pc.calls).toHaveLength(1);
  });

  test("83h marks a byte later", () => {
    const pc = runBootSector(
      "mov ax, 0x8300\n mov bx, 0x600\n mov dx, 5000\n int 0x15\n again: hlt\n test byte [bx], 0x80\n jz again",
    );
    expect(Math.floor(pc.machine.now / MILLISECOND / 5)).toBe(1);
  });

  test("APM switches the machine off", () => {
    const pc = runBootSector(`
      mov ax, 0x5300\n int 0x15\n cmp bx, "MP"\n jne done
      mov ax, 0x5301\n xor bx, bx\n int 0x15\n jc done
      mov ax, 0x530e\n mov cx, 0x0102\n int 0x15\n jc done
      mov ax, 0x5307\n mov bx, 1\n mov cx, 3\n int 0x15
      done:`);
    expect(pc.outcome).toBe("power-off");
  });
});

describe("int 16h", () => {
  const readKeys = (ah: number, count: number, before = "") => `
    mov di, 0x8000
    mov cx, ${count}
    next: mov ah, ${ah}
    int 0x16
    stosw
    ${before}
    loop next`;
  const keysAt = (pc: Pc, count: number) => [...new Uint16Array(pc.memory.readBytes(0x8000, 2 * count).buffer)];

  test.each([
    [0x00, [0x1e61, 0x1e41, 0x0221, 0x1c0d, 0x2e03, 0x4800, 0x3b00, 0x2d00]],
    [0x10, [0x1e61, 0x1e41, 0x0221, 0x1c0d, 0x2e03, 0x48e0, 0x3b00, 0x2d00]],
  ])("function %i gives scan codes and characters", (ah, expected) => {
    const pc = new Pc({ disks: [mediumOf(bootSector(readKeys(ah, 8)))] });
    pc.board.keyboard.type("aA!\n");
    for (const chord of ["ctrl+c", "up", "f1", "alt+x"]) pc.board.keyboard.press(chord);
    expect(keysAt(pc.run(), 8)).toEqual(expected);
  });

  test("a slow reader loses no key", () => {
    const text = "abcdefghijklmnopqrstuvwxyz0123456789";
    const pc = new Pc({ disks: [mediumOf(bootSector(readKeys(0, text.length, "hlt\n".repeat(12))))] });
    pc.board.keyboard.type(text);
    expect(String.fromCharCode(...keysAt(pc.run(), text.length).map((key) => key & 0xff))).toBe(text);
  });

  test("01h sees a key without taking it, though interrupts are off", () => {
    const pc = new Pc({
      disks: [mediumOf(bootSector("cli\n poll: mov ah, 1\n int 0x16\n jz poll\n mov bx, ax\n mov ah, 0\n int 0x16"))],
    });
    pc.board.keyboard.type("q");
    expect(pc.run().state).toMatchObject({ ax: 0x1071, bx: 0x1071 });
  });

  test("05h stores a key until the buffer has 15", () => {
    expect(runBootSector("dec bx\n next: inc bx\n mov ah, 5\n int 0x16\n test al, al\n jz next").state.bx).toBe(15);
  });

  test("the firmware tells when only a key can help", () => {
    const { firmware } = runBootSector("mov ah, 0\n int 0x16");
    expect([firmware.isWaitingForKey, firmware.ownsTimer]).toEqual([true, true]);
    const hooked = runBootSector("cli\n mov dword [0x1c * 4], 0x7c00").firmware;
    expect([hooked.isWaitingForKey, hooked.ownsTimer]).toEqual([false, false]);
  });
});

describe("a guest that polls", () => {
  const untilTick = (poll: string) => `again: inc ebp\n ${poll}\n cmp byte [0x46c], 4\n jb again`;

  test.each(["mov ah, 1\n int 0x16", "mov ah, 0\n int 0x1a"])("sleeps through most of each tick: %s", (poll) => {
    const pc = runBootSector(untilTick(poll));
    expect(pc.memory.read(0x46c, 1)).toBe(4);
    expect(pc.state.ebp).toBeLessThan(4 * 300);
  });

  test.each([
    ["the timer is masked", "mov al, 0xfd\n out 0x21, al"],
    ["it has interrupts off", "cli"],
  ])("is never put to sleep if %s", (_, before) => {
    const pc = runBootSector(`${before}\n mov cx, 1000\n again: mov ah, 1\n int 0x16\n loop again`);
    expect(pc.state.cx).toBe(0);
    expect(pc.machine.now).toBeLessThan(MILLISECOND);
  });
});

describe("time", () => {
  test("the timer ticks 18.2 times a second, and calls int 1Ch", () => {
    const pc = runBootSector(`
      mov dword [0x1c * 4], tick
      mov ah, 1\n xor dx, dx\n int 0x1a
      again: hlt
      cmp bp, 18
      jb again
      mov ah, 0\n int 0x1a
      jmp $ + 4
      tick: inc bp
      iret`);
    expect(pc.state).toMatchObject({ cx: 0, dx: 18 });
    expect(pc.machine.now / MILLISECOND).toBeCloseTo((18 * 65536) / 1193.182, 0);
  });

  test("the count starts again at midnight", () => {
    const pc = runBootSector("mov ah, 1\n mov cx, 0x18\n mov dx, 0xaf\n int 0x1a\n hlt\n mov ah, 0\n int 0x1a");
    expect(pc.state).toMatchObject({ al: 1, cx: 0, dx: 0 });
  });

  test.each([
    ["time", 3, 0x2359, 0x5800],
    ["date", 5, 0x1999, 0x1231],
  ])("the %s is set and read in BCD", (_, ah, cx, dx) => {
    const pc = runBootSector(
      `mov ah, ${ah}\n mov cx, ${cx}\n mov dx, ${dx}\n int 0x1a\n xor cx, cx\n xor dx, dx\n mov ah, ${ah - 1}\n int 0x1a`,
    );
    expect(pc.state).toMatchObject({ cx, dx, carry: false });
  });

  test("there is no PCI BIOS", () => {
    expect(runBootSector("mov ax, 0xb101\n int 0x1a").state.carry).toBe(true);
  });
});

describe("int 14h and 17h", () => {
  test("COM1 echoes a byte", () => {
    const pc = new Pc({
      disks: [
        mediumOf(bootSector("xor dx, dx\n mov ax, 0xe3\n int 0x14\n mov ah, 2\n int 0x14\n mov ah, 1\n int 0x14")),
      ],
    });
    pc.board.serial.receive(Uint8Array.of(0x41));
    expect(pc.run().output).toBe("A");
  });

  test.each([0, 1])("receiving on port %i times out", (port) => {
    expect(runBootSector(`mov dx, ${port}\n mov ah, 2\n int 0x14`).state.ah & 0x80).toBe(0x80);
  });

  test("the printer is selected, and not busy", () => {
    expect(runBootSector("xor dx, dx\n mov ax, 0x0041\n int 0x17").state.ah & 0xb9).toBe(0x90);
  });
});

test("the MP tables can be found, sum to zero, and list one processor", () => {
  const rom = Buffer.from(new Pc({ disks: [mediumOf(signed())] }).memory.readBytes(0xf0000, 64 * KiB));
  const sum = (start: number, length: number) => rom.subarray(start, start + length).reduce((a, b) => a + b) & 0xff;
  const pointer = rom.indexOf("_MP_");
  const table = rom.readUInt32LE(pointer + 4) - 0xf0000;
  const end = table + rom.readUInt16LE(table + 4);
  expect([pointer % 16, sum(pointer, 16), rom.toString("latin1", table, table + 4), sum(table, end - table)]).toEqual([
    0,
    0,
    "PCMP",
    0,
  ]);
  const types = [];
  for (let at = table + 44; at < end; at += rom[at] === 0 ? 20 : 8) types.push(rom[at]);
  expect(types).toEqual([0, 1, 2, ...Array(15).fill(3), 4, 4]);
  expect(rom.readUInt16LE(table + 34)).toBe(types.length);
});
