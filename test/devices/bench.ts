// A board on a test bench: a clock that the test winds by hand, and no processor.
import { MiB } from "../../emulator/common/sizes.ts";
import { Board } from "../../emulator/machine/board.ts";

export const MS = 100_000;
export const SECOND = 1000 * MS;

class FakeClock {
  now = 0;
  timers = [];
  expiries = 0;

  constructor(
    public seed = 0,
    public mips = 100,
  ) {}

  ticks(microseconds) {
    return microseconds * this.mips;
  }

  timer(onExpiry) {
    const timer = {
      deadline: Infinity,
      onExpiry,
      at: (time) => {
        if (!Number.isInteger(time)) throw new Error(`a deadline of ${time}`);
        timer.deadline = time;
      },
      cancel: () => {
        timer.deadline = Infinity;
      },
    };
    this.timers.push(timer);
    return timer;
  }

  jitter(most) {
    if (!this.seed) return 0;
    this.seed = (this.seed * 48271) % 0x7fffffff;
    return this.seed % (most + 1);
  }

  /** Stops early, and returns true, once `until` holds. */
  advance(ticks, until = () => false) {
    const end = this.now + ticks;
    while (!until()) {
      const next = this.timers.reduce((first, timer) => (timer.deadline < first.deadline ? timer : first));
      this.now = Math.max(this.now, Math.min(next.deadline, end));
      if (next.deadline > end) return false;
      next.deadline = Infinity;
      this.expiries++;
      next.onExpiry();
    }
    return true;
  }
}

/** An image whose every 512 bytes start with their sector number. */
export function numberedImage(sectors, more = {}) {
  const read = (offset, length) => {
    const bytes = Buffer.alloc(length);
    for (let at = 0; at < length && offset + at < sectors * 512; at += 512)
      bytes.writeUIntLE((offset + at) / 512, at, 6);
    return new Uint8Array(bytes);
  };
  return { name: "numbered.img", size: sectors * 512, read, ...more };
}

export function bench({ seed = 0, mips = 100, ...config } = {}) {
  const clock = new FakeClock(seed, mips);
  const ram = new Uint8Array(MiB);
  const mapped = new Map();
  const memory = {
    ram,
    size: 64 * MiB,
    mapDevice: (base, _length, registers) => mapped.set(base, registers),
    writeBytes: (address, bytes) => ram.set(bytes, address),
  };
  const seen = { intr: false, a20: false, events: [], output: "" };
  const wiring = {
    clock,
    memory,
    interrupt: (high) => Object.assign(seen, { intr: high }),
    a20: (open) => Object.assign(seen, { a20: open }),
    reset: () => seen.events.push("reset"),
    powerOff: () => seen.events.push("power-off"),
    exit: (value) => seen.events.push(`exit ${value}`),
    output: (byte, from) => Object.assign(seen, { output: `${seen.output}${from}:${String.fromCharCode(byte)} ` }),
  };
  const board = new Board(wiring, { disks: [], ...config });
  const inb = (port) => board.ports.read(port, 1);
  const out = (port, ...bytes) => {
    for (const byte of bytes) board.ports.write(port, 1, byte);
  };
  /** Remaps the PICs to 0x20 and 0x28, and unmasks the given IRQs. */
  const listen = (...irqs) => {
    const mask = ~irqs.reduce((bits, irq) => bits | (1 << irq), 4);
    out(0x20, 0x11);
    out(0x21, 0x20, 4, 1, mask & 0xff);
    out(0xa0, 0x11);
    out(0xa1, 0x28, 2, 1, (mask >> 8) & 0xff);
  };
  /** Like HLT: returns the next vector, or undefined if none comes in time. */
  const halt = (most = SECOND) => (clock.advance(most, () => seen.intr) ? board.acknowledgeInterrupt() : undefined);
  const eoi = () => {
    out(0xa0, 0x20);
    out(0x20, 0x20);
  };
  const apic = (offset, value?) =>
    value === undefined ? mapped.get(0xfee00000).read(offset, 4) >>> 0 : mapped.get(0xfee00000).write(offset, 4, value);
  const ioApic = (register, value?) => {
    const chip = mapped.get(0xfec00000);
    chip.write(0, 4, register);
    return value === undefined ? chip.read(0x10, 4) >>> 0 : chip.write(0x10, 4, value);
  };
  return { board, clock, ram, seen, inb, out, listen, halt, eoi, apic, ioApic };
}

export function record(signal) {
  const events = [];
  signal.on((event) => events.push(event));
  return events;
}
