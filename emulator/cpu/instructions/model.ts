// What kind of processor this is: CPUID, the time-stamp counter and the model-specific registers.
import { Unsupported } from "../../common/errors.ts";
import { derivePagingMode } from "../control-registers.ts";
import type { Cpu } from "../cpu.ts";
import { generalProtection } from "../fault.ts";
import { Cr4, Efer, Reg } from "../registers.ts";
import { SIGNATURE } from "../state.ts";

enum Feature {
  DebugExtensions = 1 << 2,
  LargePages = 1 << 3,
  TimeStampCounter = 1 << 4,
  ModelSpecificRegisters = 1 << 5,
  Pae = 1 << 6,
  Cmpxchg8b = 1 << 8,
  Apic = 1 << 9,
  GlobalPages = 1 << 13,
  Cmov = 1 << 15,
  All = DebugExtensions |
    LargePages |
    TimeStampCounter |
    ModelSpecificRegisters |
    Pae |
    Cmpxchg8b |
    Apic |
    GlobalPages |
    Cmov,
}

enum Msr {
  TimeStampCounter = 0x10,
  ApicBase = 0x1b,
  Efer = 0xc0000080,
}

const VENDOR = "FaultlineCPU";
const BRAND = "Faultline i386 with later integer and paging";
const EXTENDED = 0x80000000;
const NO_EXECUTE_FEATURE = 1 << 20;
const ADDRESS_WIDTHS = (32 << 8) | 32;
const APIC_ADDRESS = ~0xfff;
const APIC_ENABLED = 1 << 11;
const APIC_RESERVED = 0x6ff;

export function identify(cpu: Cpu): void {
  const { registers } = cpu;
  const features = cpu.system.apicBase & APIC_ENABLED ? Feature.All : Feature.All & ~Feature.Apic;
  const answer = leaf(registers[Reg.EAX] >>> 0, features);
  [registers[Reg.EAX], registers[Reg.EBX], registers[Reg.ECX], registers[Reg.EDX]] = answer;
}

/** EAX, EBX, ECX and EDX. As on Intel's chips, a leaf that does not exist answers like the highest basic one. */
function leaf(number: number, features: number): readonly number[] {
  if (number === 0) return [1, word(VENDOR, 0), word(VENDOR, 2), word(VENDOR, 1)];
  const extended = number - EXTENDED;
  if (extended < 0 || extended > 8) return [SIGNATURE, 0, 0, features];
  if (extended === 0) return [EXTENDED + 8, 0, 0, 0];
  if (extended === 1) return [0, 0, 0, NO_EXECUTE_FEATURE];
  if (extended <= 4) return [0, 1, 2, 3].map((i) => word(BRAND, 4 * (extended - 2) + i));
  return [extended === 8 ? ADDRESS_WIDTHS : 0, 0, 0, 0];
}

function word(text: string, index: number): number {
  return [...text.slice(4 * index, 4 * index + 4)].reduce((sum, it, i) => sum | (it.charCodeAt(0) << (8 * i)), 0);
}

export function readTimeStamp(cpu: Cpu): void {
  if (cpu.cr4 & Cr4.TimeStampDisable) cpu.requireRing0();
  if (cpu.events.timeStamp.active) cpu.events.timeStamp.emit();
  setEdxEax(cpu, BigInt(cpu.counter.now) + cpu.system.timeStampOffset);
}

export function readMsr(cpu: Cpu): void {
  cpu.requireRing0();
  const register = cpu.registers[Reg.ECX] >>> 0;
  if (register === Msr.TimeStampCounter) readTimeStamp(cpu);
  else if (register === Msr.ApicBase) setEdxEax(cpu, BigInt(cpu.system.apicBase >>> 0));
  else if (register === Msr.Efer) setEdxEax(cpu, BigInt(cpu.system.efer));
  else throw generalProtection({ rule: "msr", register });
}

export function writeMsr(cpu: Cpu): void {
  cpu.requireRing0();
  const { registers, system } = cpu;
  const [register, low, high] = [registers[Reg.ECX] >>> 0, registers[Reg.EAX], registers[Reg.EDX]];
  if (register === Msr.TimeStampCounter) {
    system.timeStampOffset = (BigInt(high) << 32n) + BigInt(low >>> 0) - BigInt(cpu.counter.now);
  } else if (register === Msr.ApicBase && high === 0 && !(low & APIC_RESERVED)) {
    if ((low ^ system.apicBase) & APIC_ADDRESS) throw new Unsupported("moving the local APIC's registers");
    system.apicBase = low;
    cpu.events.apicSwitch.emit((low & APIC_ENABLED) !== 0);
  } else if (register === Msr.Efer && low & Efer.LongMode) {
    throw new Unsupported("long mode (64-bit), asked for by setting EFER.LME");
  } else if (register === Msr.Efer && high === 0 && !(low & ~Efer.NoExecute)) {
    system.efer = low;
    derivePagingMode(cpu, cpu.mmu.mode.pointers);
    cpu.mmu.tlb.flush(false);
  } else {
    throw generalProtection({ rule: "msr", register });
  }
}

function setEdxEax(cpu: Cpu, value: bigint): void {
  cpu.registers[Reg.EAX] = Number(BigInt.asIntN(32, value));
  cpu.registers[Reg.EDX] = Number(BigInt.asIntN(32, value >> 32n));
}
