// Int 15h: the memory map, A20, copying to extended memory, and power management.
import { KiB, MiB } from "../../common/sizes.ts";
import { Seg } from "../../cpu/registers.ts";
import { loadRealSegment } from "../../cpu/segments.ts";
import { extendedKiB, memoryMap } from "../memory-map.ts";
import { Packer } from "../packer.ts";
import type { Bios } from "./bios.ts";
import {
  AH,
  AL,
  AX,
  BX,
  type Call,
  CX,
  DI,
  DX,
  EAX,
  EBX,
  ECX,
  EDX,
  nothingToDo,
  type Service,
  SI,
  select,
} from "./call.ts";
import { Bda } from "./data-area.ts";
import { ROM_SEGMENT, Rom } from "./rom.ts";
import { eventWait, wait } from "./time.ts";

const NOT_SUPPORTED = 0x86;
const refuse: Service = (call) => call.finish(NOT_SUPPORTED);
const succeed: Service = (call) => call.finish(0);

const SMAP = 0x534d_4150;
const MAP_ENTRY_SIZE = 20;

function getMapEntry(call: Call, bios: Bios): void {
  const regions = memoryMap(bios.memory.size);
  const index = call.get(EBX);
  if (call.get(EDX) !== SMAP || call.get(CX) < MAP_ENTRY_SIZE || index >= regions.length) {
    refuse(call, bios);
    return;
  }
  const { start, end, type } = regions[index];
  const entry = new Packer().u64(start, end - start).u32(type);
  bios.memory.writeBytes(call.pointer(Seg.ES, DI), entry.build());
  call.set(EAX, SMAP);
  call.set(EBX, (index + 1) % regions.length);
  call.set(ECX, MAP_ENTRY_SIZE);
  call.setCarry(false);
}

/** KiB between 1 and 16 MiB, and blocks of 64 KiB above that. */
function getMemorySizes(call: Call, { memory }: Bios): void {
  const low = extendedKiB(Math.min(memory.size, 16 * MiB));
  const high = Math.floor(Math.max(0, memory.size - 16 * MiB) / (64 * KiB));
  for (const register of [AX, CX]) call.set(register, low);
  for (const register of [BX, DX]) call.set(register, high);
  call.setCarry(false);
}

function getExtendedSize(call: Call, { memory }: Bios): void {
  call.set(AX, extendedKiB(Math.min(memory.size, 64 * MiB)));
  call.setCarry(false);
}

const A20_PORT = 0x92;
const A20_OPEN = 0x02;
const FAST_RESET = 0x01;

function setA20({ ports }: Bios, open: boolean): void {
  const others = ports.read(A20_PORT, 1) & ~(A20_OPEN | FAST_RESET);
  ports.write(A20_PORT, 1, open ? others | A20_OPEN : others);
}

const BY_KEYBOARD_AND_PORT = 0b11;
const a20: Service = select(
  AL,
  {
    0x00: succeeding((_, bios) => setA20(bios, false)),
    0x01: succeeding((_, bios) => setA20(bios, true)),
    0x02: succeeding((call, { memory }) => call.set(AL, Number(memory.a20))),
    0x03: succeeding((call) => call.set(BX, BY_KEYBOARD_AND_PORT)),
  },
  refuse,
);

/** Copies CX words between the bases of two descriptors in the table at ES:SI. */
function moveBlock(call: Call, bios: Bios): void {
  const { memory } = bios;
  const Descriptor = { Source: 0x10, Destination: 0x18 } as const;
  const baseOf = (descriptor: number): number => {
    const at = call.pointer(Seg.ES, SI) + descriptor;
    return (memory.read(at + 2, 4) & 0xff_ffff) | (memory.read(at + 7, 1) << 24);
  };
  const [source, destination] = [baseOf(Descriptor.Source), baseOf(Descriptor.Destination)];
  const wasOpen = memory.a20;
  setA20(bios, true);
  memory.writeBytes(destination, memory.readBytes(source, 2 * call.get(CX)));
  setA20(bios, wasOpen);
}

function getConfiguration(call: Call, { cpu }: Bios): void {
  loadRealSegment(cpu, Seg.ES, ROM_SEGMENT);
  call.set(BX, Rom.Configuration);
}

function getExtendedDataArea(_: Call, { cpu, data }: Bios): void {
  loadRealSegment(cpu, Seg.ES, data.get(Bda.ExtendedSegment));
}

const APM_VERSION = 0x0102;
const POWER_OFF = 3;
const STATE_UNAVAILABLE = 0x60;

function checkApm(call: Call): void {
  const SIGNATURE = 0x504d;
  call.set(AX, APM_VERSION);
  call.set(BX, SIGNATURE);
  call.set(CX, 0); // No protected-mode interface.
  call.setCarry(false);
}

function agreeApmVersion(call: Call): void {
  call.set(AX, Math.min(call.get(CX), APM_VERSION));
  call.setCarry(false);
}

function setPowerState(call: Call, bios: Bios): void {
  if (call.get(CX) === POWER_OFF) bios.powerOff();
  else call.finish(STATE_UNAVAILABLE);
}

const apm: Service = select(
  AL,
  {
    0x00: checkApm,
    0x01: succeed, // Connect.
    0x04: succeed, // Disconnect.
    0x07: setPowerState,
    0x08: succeed, // Enable power management.
    0x0d: succeed, // Enable it for a device.
    0x0e: agreeApmVersion,
    0x0f: succeed, // Engage it.
  },
  refuse,
);

function succeeding(service: Service): Service {
  return (call, bios) => {
    service(call, bios);
    call.finish(0);
  };
}

export const system: Service = select(
  AH,
  {
    0x24: a20,
    0x4f: nothingToDo, // The keyboard intercept: CF stays set, so the key is taken.
    0x53: apm,
    0x83: eventWait,
    0x86: wait,
    0x87: succeeding(moveBlock),
    0x88: getExtendedSize,
    0x90: succeed, // Hooks for multitasking systems: a device is busy,
    0x91: succeed, // and it has finished.
    0xc0: succeeding(getConfiguration),
    0xc1: succeeding(getExtendedDataArea),
    0xe8: select(AL, { 0x01: getMemorySizes, 0x20: getMapEntry }, refuse),
  },
  refuse,
);
