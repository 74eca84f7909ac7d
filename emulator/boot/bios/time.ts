// IRQ 0's tick count, int 1Ah, and the waits of int 15h, which the real-time clock measures.
import { Seg } from "../../cpu/registers.ts";
import { fromBcd } from "../../devices/bcd.ts";
import type { Bios } from "./bios.ts";
import { AH, AL, BX, type Call, CH, CL, CX, DH, DL, DX, linear, type Service, select } from "./call.ts";
import { Bda } from "./data-area.ts";
import { dozes } from "./doze.ts";

const TICKS_PER_DAY = 0x18_00b0;
const SECONDS_PER_DAY = 86_400;

const Port = { CmosIndex: 0x70, CmosData: 0x71, SlaveMask: 0xa1 } as const;
const Cmos = {
  Seconds: 0x00,
  Minutes: 0x02,
  Hours: 0x04,
  Day: 0x07,
  Month: 0x08,
  Year: 0x09,
  Control: 0x0b,
  Cause: 0x0c,
  Century: 0x32,
} as const;
const PERIODIC = 0x40;
const RTC_IRQ_IN_SLAVE = 0x01;
/** The clock's periodic interrupt runs at 1024 Hz. */
const MICROSECONDS_PER_PERIOD = 976;
/** Values of Bda.WaitState. */
const Wait = { Idle: 0x00, Running: 0x01, Elapsed: 0x80 } as const;
const BUSY = 0x83;

function readCmos({ ports }: Bios, index: number): number {
  ports.write(Port.CmosIndex, 1, index);
  return ports.read(Port.CmosData, 1);
}

function writeCmos({ ports }: Bios, index: number, value: number): void {
  ports.write(Port.CmosIndex, 1, index);
  ports.write(Port.CmosData, 1, value);
}

/** Starts the tick count at the time of day. */
export function initialiseTicks(bios: Bios): void {
  const seconds = [Cmos.Hours, Cmos.Minutes, Cmos.Seconds]
    .map((index) => readCmos(bios, index))
    .reduce((total, bcd) => total * 60 + fromBcd(bcd), 0);
  bios.data.set(Bda.Ticks, Math.floor((seconds * TICKS_PER_DAY) / SECONDS_PER_DAY));
}

export const timerInterrupt: Service = (_, { data }) => {
  const ticks = data.get(Bda.Ticks) + 1;
  data.set(Bda.Ticks, ticks < TICKS_PER_DAY ? ticks : 0);
  if (ticks >= TICKS_PER_DAY) data.set(Bda.PassedMidnight, 1);
  data.set(Bda.Polls, 0);
};

function getTicks(call: Call, bios: Bios): void {
  if (dozes(call, bios)) return;
  const { data } = bios;
  call.set(CX, data.get(Bda.Ticks) >>> 16);
  call.set(DX, data.get(Bda.Ticks));
  call.set(AL, data.get(Bda.PassedMidnight));
  data.set(Bda.PassedMidnight, 0);
  call.setCarry(false);
}

function setTicks(call: Call, { data }: Bios): void {
  data.set(Bda.Ticks, inCxDx(call));
  data.set(Bda.PassedMidnight, 0);
  call.setCarry(false);
}

function inCxDx(call: Call): number {
  return call.get(CX) * 0x1_0000 + call.get(DX);
}

// The time and the date pass in these registers, in BCD.
const CLOCK_REGISTERS = [CH, CL, DH, DL];
const TIME = [Cmos.Hours, Cmos.Minutes, Cmos.Seconds];
const DATE = [Cmos.Century, Cmos.Year, Cmos.Month, Cmos.Day];

function getClock(fields: readonly number[]): Service {
  return (call, bios) => {
    call.set(DL, 0); // No daylight saving.
    for (const [position, index] of fields.entries()) call.set(CLOCK_REGISTERS[position], readCmos(bios, index));
    call.finish(0);
  };
}

function setClock(fields: readonly number[]): Service {
  const HOLD = 0x80;
  return (call, bios) => {
    const control = readCmos(bios, Cmos.Control);
    writeCmos(bios, Cmos.Control, control | HOLD);
    for (const [position, index] of fields.entries()) writeCmos(bios, index, call.get(CLOCK_REGISTERS[position]));
    writeCmos(bios, Cmos.Control, control & ~HOLD);
    call.finish(0);
  };
}

export const time: Service = select(
  AH,
  {
    0x00: getTicks,
    0x01: setTicks,
    0x02: getClock(TIME),
    0x03: setClock(TIME),
    0x04: getClock(DATE),
    0x05: setClock(DATE),
  },
  (call) => call.setCarry(true),
);

function setPeriodic(bios: Bios, on: boolean): void {
  const control = readCmos(bios, Cmos.Control);
  writeCmos(bios, Cmos.Control, on ? control | PERIODIC : control & ~PERIODIC);
}

/** Counts down the microseconds in CX:DX, and then marks the byte at `flagPointer`. False if a wait is running. */
function startWait(call: Call, bios: Bios, flagPointer: number): boolean {
  const { data, ports } = bios;
  const isFree = data.get(Bda.WaitState) !== Wait.Running;
  call.setCarry(!isFree);
  if (!isFree) return false;
  data.set(Bda.WaitState, Wait.Running);
  data.set(Bda.WaitFlagPointer, flagPointer);
  data.set(Bda.WaitMicroseconds, inCxDx(call));
  readCmos(bios, Cmos.Cause); // A period that ended earlier must not count.
  setPeriodic(bios, true);
  ports.write(Port.SlaveMask, 1, ports.read(Port.SlaveMask, 1) & ~RTC_IRQ_IN_SLAVE);
  return true;
}

function stopWait(bios: Bios): void {
  setPeriodic(bios, false);
  bios.data.set(Bda.WaitState, Wait.Idle);
}

export const clockInterrupt: Service = (_, bios) => {
  const { data, memory } = bios;
  if (!(readCmos(bios, Cmos.Cause) & PERIODIC) || data.get(Bda.WaitState) !== Wait.Running) return;
  // The first period is only part of one, so the wait ends a period after its count runs out, and is never short.
  const left = data.get(Bda.WaitMicroseconds);
  data.set(Bda.WaitMicroseconds, Math.max(0, left - MICROSECONDS_PER_PERIOD));
  if (left > 0) return;
  stopWait(bios);
  const pointer = data.get(Bda.WaitFlagPointer);
  const flag = linear(pointer >>> 16, pointer & 0xffff);
  memory.write(flag, 1, memory.read(flag, 1) | Wait.Elapsed);
};

/** Int 15h/83h: returns at once, and marks the byte at ES:BX later. */
export const eventWait: Service = select(
  AL,
  {
    0x00: (call, bios) => startWait(call, bios, (bios.cpu.segments[Seg.ES].selector << 16) | call.get(BX)),
    0x01: (call, bios) => {
      stopWait(bios);
      call.setCarry(false);
    },
  },
  (call) => call.setCarry(true),
);

/** Int 15h/86h. */
export const wait: Service = (call, bios) => {
  if (call.resumed) call.unfinished = bios.data.get(Bda.WaitState) === Wait.Running;
  else if (inCxDx(call) === 0) call.setCarry(false);
  else if (startWait(call, bios, Bda.WaitState.address)) call.unfinished = true;
  else call.finish(BUSY);
};
