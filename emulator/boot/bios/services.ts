// What the trap in each vector's stub does.
import { bootFailed, bootstrap } from "./bootstrap.ts";
import { AX, type Service } from "./call.ts";
import { Bda } from "./data-area.ts";
import { disk } from "./disk.ts";
import { keyboardInterrupt, keys } from "./keyboard.ts";
import { printer, serial } from "./ports.ts";
import { Vector } from "./rom.ts";
import { system } from "./system.ts";
import { clockInterrupt, time, timerInterrupt } from "./time.ts";
import { video } from "./video.ts";

type ByVector = Readonly<Record<number, Service | undefined>>;

export const HARDWARE_HANDLERS: ByVector = {
  [Vector.Timer]: timerInterrupt,
  [Vector.Keyboard]: keyboardInterrupt,
  [Vector.RealTimeClock]: clockInterrupt,
};

export const SERVICES: ByVector = {
  [Vector.Video]: video,
  [Vector.Equipment]: (call, { data }) => call.set(AX, data.get(Bda.Equipment)),
  [Vector.MemorySize]: (call, { data }) => call.set(AX, data.get(Bda.MemoryKiB)),
  [Vector.Disk]: disk,
  [Vector.Serial]: serial,
  [Vector.System]: system,
  [Vector.Keys]: keys,
  [Vector.Printer]: printer,
  [Vector.BootFailed]: bootFailed,
  [Vector.Bootstrap]: bootstrap,
  [Vector.Time]: time,
};
