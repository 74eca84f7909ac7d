import { PageBit } from "../memory/page.ts";
import { PAGING_32, PAGING_PAE, type PagingMode, POINTER_RESERVED } from "../memory/page-formats.ts";
import type { Cpu } from "./cpu.ts";
import { type Fault, generalProtection, type Violation } from "./fault.ts";
import { Cr0, Cr4, Efer, Word } from "./registers.ts";

const CR0_CACHING = Cr0.CacheDisable | Cr0.NotWriteThrough;
const CR0_COPROCESSOR = Cr0.MonitorCoprocessor | Cr0.Emulation | Cr0.TaskSwitched | Cr0.NumericError;
const CR0_BITS = Cr0.ProtectedMode | Cr0.WriteProtect | Cr0.AlignmentMask | Cr0.Paging | CR0_CACHING | CR0_COPROCESSOR;
const CR4_PAGING = Cr4.LargePages | Cr4.Pae | Cr4.GlobalPages;
const CR4_BITS = CR4_PAGING | Cr4.TimeStampDisable | Cr4.DebugExtensions;

/** MOV to CR0, CR2, CR3 or CR4, with its checks and its effects on the TLB (SDM volume 3, section 4.10.4.1). */
export function writeControlRegister(cpu: Cpu, register: number, value: number): void {
  const old = cpu.words[Word.Cr0 + register];
  if (register === 0) writeCr0(cpu, (value & CR0_BITS) | Cr0.ExtensionType);
  else if (register === 2) cpu.words[Word.Cr2] = value;
  else if (register === 3) writeCr3(cpu, value | 0);
  else writeCr4(cpu, value | 0);
  const { controlRegister } = cpu.events;
  if (controlRegister.active) {
    controlRegister.emit({ register, old: old >>> 0, value: cpu.words[Word.Cr0 + register] >>> 0 });
  }
}

function writeCr0(cpu: Cpu, value: number): void {
  if (value & Cr0.Paging && !(value & Cr0.ProtectedMode)) throw refusal(0, value, "paging-without-protection");
  if ((value & CR0_CACHING) === Cr0.NotWriteThrough) throw refusal(0, value, "write-through-with-cache");
  const changed = cpu.cr0 ^ value;
  const reloads = changed & (Cr0.Paging | CR0_CACHING);
  const pointers = reloads ? readPointers(cpu, value, cpu.cr3, cpu.cr4) : cpu.mmu.mode.pointers;
  cpu.words[Word.Cr0] = value;
  derivePagingMode(cpu, pointers);
  cpu.deriveAccesses();
  if (changed & Cr0.Paging) cpu.mmu.tlb.flush(false);
  else if (changed & Cr0.WriteProtect) cpu.mmu.tlb.dropShortcuts();
  if (changed & Cr0.ProtectedMode) cpu.announcePrivilege();
}

function writeCr3(cpu: Cpu, value: number): void {
  const { mode, tlb } = cpu.mmu;
  mode.pointers = readPointers(cpu, cpu.cr0, value, cpu.cr4);
  mode.cr3 = value;
  cpu.words[Word.Cr3] = value;
  tlb.flush(true);
}

function writeCr4(cpu: Cpu, value: number): void {
  if (value & ~CR4_BITS) throw refusal(4, value, "reserved-bit");
  const changesPaging = (cpu.cr4 ^ value) & CR4_PAGING;
  const pointers = changesPaging ? readPointers(cpu, cpu.cr0, cpu.cr3, value) : cpu.mmu.mode.pointers;
  cpu.words[Word.Cr4] = value;
  derivePagingMode(cpu, pointers);
  if (changesPaging) cpu.mmu.tlb.flush(false);
}

/** With PAE paging, the four entries of the pointer table, checked as the processor loads them (section 4.4.1). */
function readPointers(cpu: Cpu, cr0: number, cr3: number, cr4: number): PagingMode["pointers"] {
  if (!(cr0 & Cr0.Paging && cr4 & Cr4.Pae)) return undefined;
  return [0, 1, 2, 3].map((index) => {
    const address = (cr3 & PAGING_PAE.rootMask) + index * PAGING_PAE.entrySize;
    const low = cpu.memory.peekWord(address);
    if (low & PageBit.Present && (low & POINTER_RESERVED || cpu.memory.peekWord(address + 4))) {
      throw generalProtection({ rule: "pointer-table", index, address: address >>> 0 });
    }
    return low;
  });
}

/** Tells the MMU what the control registers now say. */
export function derivePagingMode(cpu: Cpu, pointers: PagingMode["pointers"]): void {
  const { mode } = cpu.mmu;
  const isPae = (cpu.cr4 & Cr4.Pae) !== 0;
  mode.enabled = (cpu.cr0 & Cr0.Paging) !== 0;
  mode.format = isPae ? PAGING_PAE : PAGING_32;
  mode.cr3 = cpu.cr3;
  mode.pointers = pointers;
  mode.largePages = isPae || (cpu.cr4 & Cr4.LargePages) !== 0;
  mode.globalPages = (cpu.cr4 & Cr4.GlobalPages) !== 0;
  mode.writeProtect = (cpu.cr0 & Cr0.WriteProtect) !== 0;
  mode.noExecute = isPae && (cpu.system.efer & Efer.NoExecute) !== 0;
}

function refusal(register: number, value: number, why: Extract<Violation, { rule: "control-register" }>["why"]): Fault {
  return generalProtection({ rule: "control-register", register, value: value >>> 0, why });
}
