// Loading segment registers, with the checks of SDM volume 3, chapter 5.
import { Access } from "../memory/page.ts";
import type { Cpu } from "./cpu.ts";
import { Attribute, Descriptor, DPL_SHIFT, isConforming, Selector, SystemType } from "./descriptor.ts";
import { Fault, generalProtection, type Role, Vector } from "./fault.ts";
import { Seg } from "./registers.ts";
import { DATA_ATTRIBUTES } from "./segment.ts";

export const DATA_SEGMENTS = [Seg.ES, Seg.DS, Seg.FS, Seg.GS] as const;
const ACCESS_BYTE = 5;

export function isNull(selector: number): boolean {
  return (selector & Selector.Identity) === 0;
}

/** The processor reads its own tables as the supervisor, in whichever ring it runs. */
export function readDescriptorAt(cpu: Cpu, address: number): Descriptor {
  const low = cpu.linear.read(address, 4, Access.SupervisorRead);
  return new Descriptor(low, cpu.linear.read((address + 4) | 0, 4, Access.SupervisorRead), address);
}

/** The descriptor that a selector names, or undefined if its table does not reach that far. */
export function findDescriptor(cpu: Cpu, selector: number): Descriptor | undefined {
  const offset = selector & Selector.Offset;
  if (!(selector & Selector.Local)) {
    const { base, limit } = cpu.system.gdt;
    return offset + 7 > limit ? undefined : readDescriptorAt(cpu, (base + offset) | 0);
  }
  const ldt = cpu.segments[Seg.LDTR];
  return !ldt.isUsable || offset + 7 > ldt.limit >>> 0 ? undefined : readDescriptorAt(cpu, (ldt.base + offset) | 0);
}

/** The descriptor that a selector names. A null selector, or one outside its table, raises `vector`. */
export function readDescriptor(cpu: Cpu, selector: number, role: Role, vector = Vector.GeneralProtection): Descriptor {
  if (isNull(selector)) throw new Fault(vector, 0, { rule: "null-selector", role });
  const errorCode = selector & Selector.Identity;
  const isLocal = (selector & Selector.Local) !== 0;
  if (isLocal && (role === "ldt" || role === "tss")) {
    throw new Fault(vector, errorCode, { rule: "not-in-gdt", role, selector });
  }
  const descriptor = findDescriptor(cpu, selector);
  if (descriptor) return descriptor;
  const ldt = cpu.segments[Seg.LDTR];
  if (isLocal && !ldt.isUsable) throw new Fault(vector, errorCode, { rule: "no-ldt", role, selector });
  const limit = isLocal ? ldt.limit >>> 0 : cpu.system.gdt.limit;
  throw new Fault(vector, errorCode, { rule: "table-limit", role, selector, limit });
}

export function wrongType(selector: number, found: Descriptor, role: Role, vector = Vector.GeneralProtection): Fault {
  const { attributes } = found;
  return new Fault(vector, selector & Selector.Identity, { rule: "wrong-type", role, selector, attributes });
}

export function wrongPrivilege(
  selector: number,
  { dpl }: Descriptor,
  role: Role,
  ring: number,
  vector = Vector.GeneralProtection,
): Fault {
  return new Fault(vector, selector & Selector.Identity, { rule: "privilege", role, selector, dpl, ring });
}

export function requirePresent(selector: number, descriptor: Descriptor, role: Role, vector = Vector.NotPresent): void {
  if (descriptor.isPresent) return;
  throw new Fault(vector, selector & Selector.Identity, { rule: "not-present", role, selector });
}

/** Whether the current ring may use a descriptor through this selector. Conforming code is open to all. */
export function isVisible(cpu: Cpu, selector: number, descriptor: Descriptor): boolean {
  return descriptor.isConforming || descriptor.dpl >= Math.max(cpu.ring, selector & Selector.Rpl);
}

/** The descriptor of a stack for `ring`. */
export function readStackDescriptor(cpu: Cpu, selector: number, ring: number, vector: Vector): Descriptor {
  const descriptor = readDescriptor(cpu, selector, "stack", vector);
  if (!descriptor.isWritable) throw wrongType(selector, descriptor, "stack", vector);
  if ((selector & Selector.Rpl) !== ring || descriptor.dpl !== ring) {
    throw wrongPrivilege(selector, descriptor, "stack", ring, vector);
  }
  requirePresent(selector, descriptor, "stack", Vector.StackFault);
  return descriptor;
}

/** Checks code that is to run in `ring`: its DPL must be that ring, or for conforming code no higher. */
export function checkCode(selector: number, code: Descriptor, ring: number, vector = Vector.GeneralProtection): void {
  if (!code.isCode) throw wrongType(selector, code, "code", vector);
  if (code.isConforming ? code.dpl > ring : code.dpl !== ring) {
    throw wrongPrivilege(selector, code, "code", ring, vector);
  }
  requirePresent(selector, code, "code");
}

/** Checks that a far transfer lands inside its code segment. */
export function checkTarget(selector: number, limit: number, eip: number): void {
  if (eip >>> 0 <= limit >>> 0) return;
  const violation = { segment: Seg.CS, selector, offset: eip >>> 0, length: 1, limit: limit >>> 0 };
  throw generalProtection({ rule: "segment-limit", ...violation });
}

/** Changes a descriptor's access byte in its table. This is a write, and can page-fault. */
export function writeAccessByte(cpu: Cpu, descriptor: Descriptor, attributes: number): void {
  cpu.linear.write((descriptor.address + ACCESS_BYTE) | 0, 1, attributes & 0xff, Access.SupervisorWrite);
}

export function markAccessed(cpu: Cpu, descriptor: Descriptor): void {
  const { attributes } = descriptor;
  if (!(attributes & Attribute.Accessed)) writeAccessByte(cpu, descriptor, attributes | Attribute.Accessed);
}

/** Fills a register from a descriptor that passed its checks and is marked as accessed. It cannot fault. */
export function commitSegment(cpu: Cpu, index: Seg, selector: number, descriptor: Descriptor): void {
  const attributes = descriptor.isSystem ? descriptor.attributes : descriptor.attributes | Attribute.Accessed;
  cpu.segments[index].set(selector, descriptor.base, descriptor.limit, attributes);
  announceLoad(cpu, index);
}

/** The last step of a far transfer in protected mode. It cannot fault. */
export function commitCode(cpu: Cpu, selector: number, code: Descriptor, eip: number, ring: number): void {
  cpu.nextEip = eip;
  commitSegment(cpu, Seg.CS, (selector & Selector.Identity) | ring, code);
  cpu.setRing(ring);
}

/** MOV, POP or LDS to any register but CS. A task switch makes the same checks, and raises #TS. */
export function loadSegment(cpu: Cpu, index: Seg, selector: number, vector = Vector.GeneralProtection): void {
  if (cpu.mode !== "protected") {
    loadRealSegment(cpu, index, selector);
  } else if (index !== Seg.SS && isNull(selector)) {
    cpu.segments[index].setNull(selector);
    announceLoad(cpu, index);
  } else {
    const descriptor =
      index === Seg.SS ? readStackDescriptor(cpu, selector, cpu.ring, vector) : readData(cpu, selector, vector);
    markAccessed(cpu, descriptor);
    commitSegment(cpu, index, selector, descriptor);
  }
}

function readData(cpu: Cpu, selector: number, vector: Vector): Descriptor {
  const descriptor = readDescriptor(cpu, selector, "data", vector);
  if (!descriptor.isReadable) throw wrongType(selector, descriptor, "data", vector);
  if (!isVisible(cpu, selector, descriptor)) throw wrongPrivilege(selector, descriptor, "data", cpu.ring, vector);
  requirePresent(selector, descriptor, "data");
  return descriptor;
}

/** Real mode changes only the base, and so keeps a limit from protected mode: that is "unreal mode". */
export function loadRealSegment(cpu: Cpu, index: Seg, selector: number): void {
  const segment = cpu.segments[index];
  if (cpu.mode === "virtual-8086") {
    segment.set(selector, selector << 4, 0xffff, DATA_ATTRIBUTES | (3 << DPL_SHIFT));
  } else {
    const kept = index === Seg.CS ? segment.attributes & (Attribute.Big | Attribute.Granular) : segment.attributes;
    segment.set(
      selector,
      selector << 4,
      segment.limit,
      kept | (index === Seg.CS ? DATA_ATTRIBUTES : Attribute.Present),
    );
  }
  announceLoad(cpu, index);
}

/** Gives a register a flat 32-bit ring 0 segment without reading any table, as a boot loader leaves it. */
export function loadFlatSegment(cpu: Cpu, index: Seg, selector: number): void {
  const attributes = DATA_ATTRIBUTES | Attribute.Big | Attribute.Granular | (index === Seg.CS ? Attribute.Code : 0);
  cpu.segments[index].set(selector, 0, -1, attributes);
}

/** LLDT, or the same step of a task switch. */
export function loadLdt(cpu: Cpu, selector: number, vector: Vector, absentVector: Vector): void {
  if (isNull(selector)) {
    cpu.segments[Seg.LDTR].setNull(selector);
    return;
  }
  const descriptor = readDescriptor(cpu, selector, "ldt", vector);
  if (descriptor.type !== SystemType.Ldt) throw wrongType(selector, descriptor, "ldt", vector);
  requirePresent(selector, descriptor, "ldt", absentVector);
  commitSegment(cpu, Seg.LDTR, selector, descriptor);
}

/** After a return to an outer ring, no register may keep a segment of an inner one. */
export function dropInnerSegments(cpu: Cpu): void {
  for (let i = 0; i < DATA_SEGMENTS.length; i++) {
    const segment = cpu.segments[DATA_SEGMENTS[i]];
    if (!segment.isUsable && segment.selector === 0) continue;
    if (!segment.isUsable || (segment.dpl < cpu.ring && !isConforming(segment.attributes))) segment.setNull(0);
  }
}

function announceLoad(cpu: Cpu, index: Seg): void {
  if (cpu.events.segmentLoad.active) cpu.events.segmentLoad.emit(index);
}
