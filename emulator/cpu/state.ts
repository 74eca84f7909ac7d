import type { PagingMode } from "../memory/page-formats.ts";
import type { TlbState } from "../memory/tlb.ts";
import { derivePagingMode } from "./control-registers.ts";
import { type Activity, type Cpu, initialSystemRegisters, type SystemRegisters } from "./cpu.ts";
import type { DebugState } from "./debug-registers.ts";
import { Attribute, SystemType } from "./descriptor.ts";
import { Cr0, Reg, Seg, Word } from "./registers.ts";
import { DATA_ATTRIBUTES, SegmentWord, segmentWord } from "./segment.ts";

/** Family 6, model 1: a processor with CMOV and PAE, and without MMX. */
export const SIGNATURE = 0x0610;

/** Equal for two processors that no program could tell apart, whichever engine they ran on. */
export interface CpuState {
  readonly words: Int32Array;
  readonly eflags: number;
  readonly now: number;
  readonly isShadowed: boolean;
  readonly isRepeating: boolean;
  readonly activity: Activity;
  readonly system: Readonly<SystemRegisters>;
  readonly debug: DebugState;
  readonly pointers: PagingMode["pointers"];
  readonly tlb: TlbState;
}

/** The state after power-on or RESET (SDM volume 3, table 9-1). Time goes on. */
export function resetCpu(cpu: Cpu): void {
  const { now } = cpu.counter;
  cpu.words.fill(0);
  cpu.counter.now = now;
  cpu.counter.shadowedTick = -1;
  cpu.registers[Reg.EDX] = SIGNATURE;
  cpu.words[Word.Cr0] = Cr0.CacheDisable | Cr0.NotWriteThrough | Cr0.ExtensionType;
  cpu.setFlags(0);
  for (const segment of cpu.segments) segment.set(0, 0, 0xffff, DATA_ATTRIBUTES);
  cpu.segments[Seg.LDTR].set(0, 0, 0xffff, Attribute.Present | SystemType.Ldt);
  cpu.segments[Seg.TR].set(0, 0, 0xffff, Attribute.Present | SystemType.BusyTss32);
  cpu.cs.set(0xf000, 0xffff0000, 0xffff, DATA_ATTRIBUTES);
  cpu.eip = 0xfff0;
  cpu.system = initialSystemRegisters();
  cpu.activity = "running";
  cpu.isRepeating = false;
  cpu.debug.reset();
  cpu.mmu.tlb.flush(false);
  cpu.deriveAccesses();
  derivePagingMode(cpu, undefined);
}

export function saveCpu(cpu: Cpu): CpuState {
  const words = cpu.words.slice();
  // These words are working storage, or have more than one way to say the same thing.
  words.fill(0, Word.SystemFlags, Word.Remaining + 1).fill(0, Word.Deadline, Word.Cr0);
  words.fill(0, segmentWord(Seg.NewStack, SegmentWord.Selector));
  if (!cpu.isShadowed) words[Word.IsStackShadow] = 0;
  return {
    words,
    eflags: cpu.flags.value,
    now: cpu.counter.now,
    isShadowed: cpu.isShadowed,
    isRepeating: cpu.isRepeating,
    activity: cpu.activity,
    system: { ...cpu.system },
    debug: cpu.debug.save(),
    pointers: cpu.mmu.mode.pointers,
    tlb: cpu.mmu.tlb.save(),
  };
}

export function restoreCpu(cpu: Cpu, state: CpuState): void {
  cpu.words.set(state.words);
  cpu.setFlags(state.eflags);
  cpu.counter.now = state.now;
  cpu.counter.shadowedTick = state.isShadowed ? state.now : -1;
  cpu.isRepeating = state.isRepeating;
  cpu.activity = state.activity;
  cpu.system = { ...state.system };
  cpu.debug.restore(state.debug);
  cpu.mmu.tlb.restore(state.tlb);
  cpu.deriveAccesses();
  derivePagingMode(cpu, state.pointers);
}
