// The MC146818 real-time clock and its battery-backed RAM. The time is brought up to date when somebody looks.
import { KiB, MiB, type Size } from "../common/sizes.ts";
import { fromBcd, toBcd } from "./bcd.ts";
import { cyclesAt, jittered, SECOND, timeOf } from "./crystal.ts";
import type { Disk } from "./disk.ts";
import { FLOATING } from "./port-bus.ts";
import type { Clock, Line, Registers, Stateful, Timer } from "./wiring.ts";

const HERTZ = 32_768;
/** "Update in progress" shows for 244 µs before each second. */
const UPDATE_WARNING_CYCLES = 8;
const RAM_SIZE = 128;
const HOUR = 3600;
const DAY = 24 * HOUR;

const Register = {
  AlarmSecond: 0x01,
  AlarmMinute: 0x03,
  AlarmHour: 0x05,
  A: 0x0a,
  B: 0x0b,
  C: 0x0c,
  D: 0x0d,
  FloppyTypes: 0x10,
  DiskTypes: 0x12,
  Equipment: 0x14,
  BaseMemory: 0x15,
  ExtendedMemory: 0x17,
  ExtendedDiskTypes: 0x19,
  DiskGeometries: 0x1b,
  Checksum: 0x2e,
  ExtendedMemoryFound: 0x30,
  MemoryAbove16M: 0x34,
  BootOrder: 0x3d,
  SkipsBootMenu: 0x3f,
} as const;
const A = { Rate: 0x0f, DividerReset: 0x60, UpdateInProgress: 0x80, Default: 0x26 } as const;
const B = { Hours24: 0x02, Binary: 0x04, Set: 0x80 } as const;
/** These bits enable an interrupt in register B, and report it in register C. */
const Interrupt = { Update: 0x10, Alarm: 0x20, Periodic: 0x40, All: 0x70 } as const;
const C_REQUESTING = 0x80;
const D_BATTERY_GOOD = 0x80;
const PM = 0x80;
const ALARM_ANY = 0xc0;
const Equipment = { Floppy: 0x01, Colour80Columns: 0x20 } as const;
/** The first type sends the reader to the second, which says that the geometry is none of IBM's. */
const DiskType = { Extended: 0xf, UserDefined: 47 } as const;
const NO_PRECOMPENSATION = [0xff, 0xff];
const MANY_HEADS = 0xc8;
/** For a ROM that was written for Bochs: the hard disk in the low half, and then the CD. */
const BOOT_ORDER = 0x32;
const FLOPPY_TYPE_OF_SECTORS: Readonly<Record<number, number>> = { 720: 1, 2400: 2, 1440: 3, 2880: 4, 5760: 5 };

/** Every run starts on Wednesday, 1 January 2025. */
const START = { second: 0, minute: 0, hour: 0, weekday: 4, day: 1, month: 1, year: 25, century: 20 };
type Calendar = typeof START;

const FIELD_OF_REGISTER: Readonly<Record<number, keyof Calendar | undefined>> = {
  0x00: "second",
  0x02: "minute",
  0x04: "hour",
  0x06: "weekday",
  0x07: "day",
  0x08: "month",
  0x09: "year",
  0x32: "century",
};

/** What the machine has, for the RAM to tell. */
interface Fitted {
  readonly memorySize: number;
  readonly disks: readonly (Disk | undefined)[];
  readonly floppy?: Disk;
}

interface CmosState {
  index: number;
  ram: Uint8Array;
  calendar: Calendar;
  /** The crystal cycle up to which the calendar and the flags are current. */
  currentTo: number;
  /** A crystal cycle in which a second began. */
  phase: number;
}

function secondOfDay({ hour, minute, second }: Calendar): number {
  return hour * HOUR + minute * 60 + second;
}

function later(calendar: Calendar, seconds: number): Calendar {
  const time = secondOfDay(calendar) + seconds;
  const days = Math.floor(time / DAY);
  const clock = { hour: Math.floor((time % DAY) / HOUR), minute: Math.floor((time % HOUR) / 60), second: time % 60 };
  if (days === 0) return { ...calendar, ...clock };
  const date = new Date(0);
  date.setUTCFullYear(calendar.century * 100 + calendar.year, calendar.month - 1, calendar.day + days);
  return {
    ...clock,
    weekday: ((calendar.weekday + 6 + days) % 7) + 1,
    day: date.getUTCDate(),
    month: date.getUTCMonth() + 1,
    year: date.getUTCFullYear() % 100,
    century: Math.floor(date.getUTCFullYear() / 100),
  };
}

export class Cmos implements Registers, Stateful<CmosState> {
  private state: CmosState = {
    index: 0,
    ram: new Uint8Array(RAM_SIZE),
    calendar: { ...START },
    currentTo: 0,
    phase: 0,
  };
  private readonly timer: Timer;

  constructor(
    private readonly clock: Clock,
    private readonly irq: Line,
    fitted: Fitted,
  ) {
    this.timer = clock.timer(() => {
      this.catchUp();
      this.update();
    });
    this.state.ram.set([A.Default, B.Hours24, 0, D_BATTERY_GOOD], Register.A);
    this.describe(fitted);
  }

  /** Whether IRQ 8 is going to rise with no help from the guest. */
  get willInterrupt(): boolean {
    return this.timer.deadline !== Infinity;
  }

  /** The RAM, without the flags that time sets. */
  get settings(): Uint8Array {
    return this.state.ram.with(Register.C, 0);
  }

  read(offset: number): number {
    if (offset === 0) return FLOATING;
    this.catchUp();
    const { index, ram, calendar } = this.state;
    const field = FIELD_OF_REGISTER[index];
    if (field) return this.encode(field, calendar[field]);
    if (index === Register.A) return ram[index] | (this.isUpdating ? A.UpdateInProgress : 0);
    return index === Register.C ? this.takeFlags() : ram[index];
  }

  write(offset: number, _size: Size, value: number): void {
    if (offset === 0) {
      // The top bit masks NMI, which nothing here raises.
      this.state.index = value % RAM_SIZE;
      return;
    }
    this.catchUp();
    const { index, ram, calendar } = this.state;
    const field = FIELD_OF_REGISTER[index];
    if (field) calendar[field] = this.decode(field, value);
    else if (index === Register.A) this.writeA(value);
    else if (index === Register.B) ram[index] = value & B.Set ? value & ~Interrupt.Update : value;
    else if (index !== Register.C && index !== Register.D) ram[index] = value;
    this.update();
  }

  /** The time and the RAM run on the battery, and are not affected. */
  reset(): void {
    this.catchUp();
    this.state.ram[Register.B] &= ~Interrupt.All;
    this.takeFlags();
  }

  save(): CmosState {
    return structuredClone(this.state);
  }

  restore(state: CmosState): void {
    this.state = structuredClone(state);
  }

  /** Fills in what a BIOS's set-up program would have. */
  private describe({ memorySize, disks, floppy }: Fitted): void {
    const { ram } = this.state;
    const view = new DataView(ram.buffer);
    const store = (register: number, value: number): void =>
      view.setUint16(register, Math.min(Math.max(value, 0), 0xffff), true);
    store(Register.BaseMemory, Math.min(memorySize / KiB, 640));
    store(Register.ExtendedMemory, (memorySize - MiB) / KiB);
    store(Register.ExtendedMemoryFound, (memorySize - MiB) / KiB);
    store(Register.MemoryAbove16M, (memorySize - 16 * MiB) / (64 * KiB));
    if (floppy) ram[Register.FloppyTypes] = (FLOPPY_TYPE_OF_SECTORS[floppy.sectors] ?? 5) << 4;
    for (const [index, disk] of disks.slice(0, 2).entries()) if (disk) this.describeDisk(index, disk);
    ram[Register.Equipment] = Equipment.Colour80Columns | (floppy ? Equipment.Floppy : 0);
    ram[Register.BootOrder] = BOOT_ORDER;
    ram[Register.SkipsBootMenu] = 1;
    const sum = ram.subarray(Register.FloppyTypes, Register.Checksum).reduce((total, byte) => total + byte, 0);
    view.setUint16(Register.Checksum, sum);
  }

  private describeDisk(index: number, { geometry }: Disk): void {
    const { ram } = this.state;
    const cylinders = [geometry.cylinders & 0xff, geometry.cylinders >> 8];
    const entry = [
      ...cylinders,
      geometry.heads,
      ...NO_PRECOMPENSATION,
      MANY_HEADS,
      ...cylinders,
      geometry.sectorsPerTrack,
    ];
    ram[Register.DiskTypes] |= DiskType.Extended << (index === 0 ? 4 : 0);
    ram[Register.ExtendedDiskTypes + index] = DiskType.UserDefined;
    ram.set(entry, Register.DiskGeometries + index * entry.length);
  }

  private get dividerRuns(): boolean {
    return (this.state.ram[Register.A] & A.DividerReset) !== A.DividerReset;
  }

  private get calendarRuns(): boolean {
    return this.dividerRuns && !(this.state.ram[Register.B] & B.Set);
  }

  private get isUpdating(): boolean {
    return this.calendarRuns && this.nextMultiple(HERTZ) - this.state.currentTo <= UPDATE_WARNING_CYCLES;
  }

  private get isRequesting(): boolean {
    return (this.state.ram[Register.B] & this.state.ram[Register.C] & Interrupt.All) !== 0;
  }

  /** The next cycle in which the divider has counted a multiple of `period`. */
  private nextMultiple(period: number): number {
    const { currentTo, phase } = this.state;
    return phase + (Math.floor((currentTo - phase) / period) + 1) * period;
  }

  private nextPeriodic(): number {
    const rate = this.state.ram[Register.A] & A.Rate;
    if (rate === 0 || !this.dividerRuns) return Infinity;
    // With this crystal, rates 1 and 2 repeat rates 8 and 9.
    return this.nextMultiple(1 << ((rate <= 2 ? rate + 7 : rate) - 1));
  }

  private nextUpdate(): number {
    return this.calendarRuns ? this.nextMultiple(HERTZ) : Infinity;
  }

  private nextAlarm(): number {
    const { ram, calendar } = this.state;
    const misses = (field: keyof Calendar, register: number, value: number): boolean =>
      ram[register] < ALARM_ANY && this.decode(field, ram[register]) !== value;
    const second = ram[Register.AlarmSecond] < ALARM_ANY ? this.decode("second", ram[Register.AlarmSecond]) : undefined;
    if (second !== undefined && second >= 60) return Infinity;
    const first = secondOfDay(calendar) + 1;
    for (let time = first; time < first + DAY; ) {
      if (misses("hour", Register.AlarmHour, Math.floor(time / HOUR) % 24)) time += HOUR - (time % HOUR);
      else if (misses("minute", Register.AlarmMinute, Math.floor(time / 60) % 60)) time += 60 - (time % 60);
      else if (second !== undefined && second !== time % 60) time++;
      else return this.nextUpdate() + (time - first) * HERTZ;
    }
    return Infinity;
  }

  /** Sets the flags of everything that has happened since the last look, and advances the calendar. */
  private catchUp(): void {
    const { state } = this;
    const now = cyclesAt(this.clock, HERTZ);
    const update = this.nextUpdate();
    if (this.nextPeriodic() <= now) state.ram[Register.C] |= Interrupt.Periodic;
    if (update <= now) {
      state.ram[Register.C] |= Interrupt.Update | (this.nextAlarm() <= now ? Interrupt.Alarm : 0);
      state.calendar = later(state.calendar, 1 + Math.floor((now - update) / HERTZ));
    }
    state.currentTo = now;
  }

  /** The line stays high until register C is read, and until then nothing needs a timer. */
  private update(): void {
    this.irq(this.isRequesting);
    const enabled = this.isRequesting ? 0 : this.state.ram[Register.B];
    const next = Math.min(
      enabled & Interrupt.Periodic ? this.nextPeriodic() : Infinity,
      enabled & Interrupt.Update ? this.nextUpdate() : Infinity,
      enabled & Interrupt.Alarm ? this.nextAlarm() : Infinity,
    );
    if (next === Infinity) {
      this.timer.cancel();
      return;
    }
    this.timer.at(jittered(this.clock, timeOf(this.clock, HERTZ, next)));
  }

  private takeFlags(): number {
    const flags = this.state.ram[Register.C] | (this.isRequesting ? C_REQUESTING : 0);
    this.state.ram[Register.C] = 0;
    this.update();
    return flags;
  }

  /** The first update comes half a second after the divider is released. */
  private writeA(value: number): void {
    const { clock } = this;
    if (!this.dividerRuns) this.state.phase = cyclesAt(clock, HERTZ, clock.now + clock.ticks(SECOND / 2));
    this.state.ram[Register.A] = value & ~A.UpdateInProgress;
  }

  private encode(field: keyof Calendar, value: number): number {
    const format = this.state.ram[Register.B];
    const twelveHour = field === "hour" && !(format & B.Hours24);
    const shown = twelveHour ? value % 12 || 12 : value;
    return ((format & B.Binary ? shown : toBcd(shown)) | (twelveHour && value >= 12 ? PM : 0)) & 0xff;
  }

  private decode(field: keyof Calendar, byte: number): number {
    const format = this.state.ram[Register.B];
    const twelveHour = field === "hour" && !(format & B.Hours24);
    const digits = twelveHour ? byte & ~PM : byte;
    const shown = format & B.Binary ? digits : fromBcd(digits);
    return twelveHour ? (shown % 12) + (byte & PM ? 12 : 0) : shown;
  }
}
