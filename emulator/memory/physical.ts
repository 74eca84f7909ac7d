import type { Listener } from "../common/signal.ts";
import { MiB, type Size } from "../common/sizes.ts";
import { Area, acquireArena, releaseArena } from "./arena.ts";
import { CopyRun } from "./copy-run.ts";
import { Page } from "./page.ts";
import { RamImage } from "./ram-image.ts";
import { Tlb } from "./tlb.ts";
import { Watches } from "./watches.ts";

export enum FrameFlag {
  /** It has its power-on content. RAM that starts dirty is filled as it is first used. */
  Ready = 1 << 0,
  /** It was written since the last snapshot. */
  Changed = 1 << 1,
  Rom = 1 << 2,
  /** Decoded instructions came from it. */
  Code = 1 << 3,
  /** Cached translations came from it. */
  Table = 1 << 4,
}

/** What `locate` returns where neither RAM nor ROM answers. */
export const UNBACKED = -1;

const A20 = 1 << 20;

export interface WriteEvent {
  /** Where in RAM the bytes landed: after the A20 gate, and within one frame. */
  readonly address: number;
  readonly length: number;
  /** The walker writes only accessed and dirty bits. Loaders and the BIOS count as devices. */
  readonly source: "processor" | "walker" | "device";
}

/** Memory-mapped registers. */
interface Mapped {
  read(offset: number, size: Size): number;
  write(offset: number, size: Size, value: number): void;
  /** Whether a register can be read without any effect, and gives the same until something else happens to the device. */
  isSteady?(offset: number): boolean;
}

interface Mapping {
  readonly base: number;
  readonly length: number;
  readonly registers: Mapped;
}

/** Hears of a write to a frame that carries its flag, before the bytes change. */
type FrameGuard = (frame: number, offset: number, length: number) => void;

export interface MemoryState {
  readonly ram: RamImage;
  readonly a20: boolean;
}

/** The physical address space: RAM from address 0, the ROM at the top of the first MiB and of 4 GiB, and devices. */
export class PhysicalMemory {
  readonly arena: WebAssembly.Memory;
  /** For reading only: snapshots, watches and decoded code depend on seeing every write. */
  readonly ram: Uint8Array;
  readonly view: DataView;
  readonly frameFlags: Uint8Array;
  /** Here because its shortcuts depend on the state of the frames. */
  readonly tlb: Tlb;
  readonly watches = new Watches<WriteEvent>();
  readonly copyRun: CopyRun;
  guardCode: FrameGuard = () => {};
  guardTable: FrameGuard = () => {};
  private readonly frameCount: number;
  /** For each frame: how far from its start REP instructions have written, without a gap. */
  private readonly filled: Uint16Array;
  private readonly mappings: Mapping[] = [];
  private romFrames = 0;
  private addressMask = -1;
  private readonly readyFrames: number[] = [];
  private changedFrames: number[] = [];
  /** RAM equals this image, but for `changedFrames`. */
  private image = new RamImage();

  /** `size` is a whole number of pages, and at least 1 MiB. `fill` is the byte that RAM holds at power-on. */
  constructor(
    readonly size: number,
    private readonly fill = 0,
  ) {
    this.arena = acquireArena(size);
    this.ram = new Uint8Array(this.arena.buffer, Area.Ram, size);
    this.view = new DataView(this.arena.buffer, Area.Ram, size);
    this.frameCount = size >>> Page.Shift;
    this.filled = new Uint16Array(this.frameCount);
    this.frameFlags = new Uint8Array(this.arena.buffer, Area.FrameFlags, this.frameCount);
    this.tlb = new Tlb(this.arena);
    this.copyRun = new CopyRun(this.arena);
  }

  mapDevice(base: number, length: number, registers: Mapped): void {
    this.mappings.push({ base: base >>> 0, length, registers });
  }

  /** The ROM's last byte is at 0xFFFFF, and again at 0xFFFFFFFF. */
  mapRom(bytes: Uint8Array): void {
    const frames = Math.ceil(bytes.length / Page.Size);
    const first = MiB / Page.Size - frames;
    for (let frame = first; frame < first + frames; frame++) this.prepareWrite(frame, 0, Page.Size);
    for (let frame = first; frame < first + frames; frame++) this.frameFlags[frame] |= FrameFlag.Rom;
    this.ram.set(bytes, MiB - bytes.length);
    this.romFrames = frames;
    this.tlb.dropShortcuts();
  }

  get a20(): boolean {
    return this.addressMask === -1;
  }

  set a20(open: boolean) {
    if (open === this.a20) return;
    this.addressMask = open ? -1 : ~A20;
    this.tlb.dropShortcuts();
  }

  /** The frame of `ram` that answers at a physical address, or UNBACKED. */
  locate(address: number): number {
    let frame = (address & this.addressMask) >>> Page.Shift;
    if (frame >= this.frameCount) {
      if (address >>> Page.Shift < Page.Count - this.romFrames) return UNBACKED;
      frame &= MiB / Page.Size - 1;
    }
    if (!(this.frameFlags[frame] & FrameFlag.Ready)) this.makeReady(frame);
    return frame;
  }

  /** A 4-byte value is signed. Where nothing answers, every bit reads as one. */
  read(address: number, size: Size): number {
    if ((address & Page.OffsetMask) + size > Page.Size) {
      let value = 0;
      for (let i = 0; i < size; i++) value |= this.read(address + i, 1) << (8 * i);
      return value;
    }
    const frame = this.locate(address);
    if (frame !== UNBACKED) return this.load(within(frame, address), size);
    const mapping = this.mappingAt(address);
    const value = mapping ? mapping.registers.read((address >>> 0) - mapping.base, size) : -1;
    return value & (-1 >>> (32 - 8 * size));
  }

  write(address: number, size: Size, value: number, source: WriteEvent["source"] = "device"): void {
    if ((address & Page.OffsetMask) + size > Page.Size) {
      for (let i = 0; i < size; i++) this.write(address + i, 1, (value >> (8 * i)) & 0xff, source);
      return;
    }
    const frame = this.locate(address);
    if (frame === UNBACKED) {
      const mapping = this.mappingAt(address);
      mapping?.registers.write((address >>> 0) - mapping.base, size, value & (-1 >>> (32 - 8 * size)));
    } else if (!(this.frameFlags[frame] & FrameFlag.Rom)) {
      this.prepareWrite(frame, address & Page.OffsetMask, size, source === "walker");
      this.store(within(frame, address), size, value);
      this.announceWrite(within(frame, address), size, source);
    }
  }

  /** Reads an aligned word without disturbing any device: their registers read as all ones. */
  peekWord(address: number): number {
    const frame = this.locate(address);
    return frame === UNBACKED ? -1 : this.view.getInt32(within(frame, address), true);
  }

  /** Like `peekWord`, this disturbs no device. */
  readBytes(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length).fill(0xff);
    this.forEachPiece(address, length, (start, done, count) =>
      bytes.set(this.ram.subarray(start, start + count), done),
    );
    return bytes;
  }

  /** A write by a device, a loader or a debugger. Only RAM takes it. */
  writeBytes(address: number, bytes: Uint8Array): void {
    this.forEachPiece(address, bytes.length, (start, done, count) => {
      const frame = start >>> Page.Shift;
      if (this.frameFlags[frame] & FrameFlag.Rom) return;
      this.prepareWrite(frame, start & Page.OffsetMask, count);
      this.ram.set(bytes.subarray(done, done + count), start);
      this.announceWrite(start, count, "device");
    });
  }

  /** Like `writeBytes` with zeros. Frames that still have their zeros from power-on cost neither memory nor a snapshot. */
  clear(address: number, length: number): void {
    this.forEachPiece(address, length, (start, _, count) => {
      const frame = start >>> Page.Shift;
      const isZero = this.fill === 0 && this.frameFlags[frame] === FrameFlag.Ready && !this.image.frame(frame);
      if (isZero) this.announceWrite(start, count, "device");
      else this.writeBytes(start, new Uint8Array(count));
    });
  }

  /** Sets accessed or dirty bits in a paging-structure entry. */
  setEntryBits(address: number, bits: number): void {
    this.write(address, 1, (this.peekWord(address) | bits) & 0xff, "walker");
  }

  /** Calls the listener after each write to a range of RAM. Returns the function that stops it. */
  watchWrites(address: number, length: number, listener: Listener<WriteEvent>): () => void {
    this.tlb.dropShortcuts();
    return this.watches.add(address >>> 0, length, listener);
  }

  /** Asks for the guard of `flag` to hear of writes to a frame. */
  guard(frame: number, flag: FrameFlag.Code | FrameFlag.Table): void {
    const flags = this.frameFlags[frame];
    this.frameFlags[frame] = flags | flag;
    if (takesDirectWrites(flags)) this.tlb.dropWriteShortcuts(frame);
  }

  /** Whether a write to the frame needs no bookkeeping. A watch may still want to hear of it. */
  isDirectlyWritable(frame: number): boolean {
    return takesDirectWrites(this.frameFlags[frame]);
  }

  /** Whether a word at this address is RAM that can change with no effect on a watch or on decoded code. */
  isQuiet(address: number): boolean {
    const frame = this.locate(address);
    return frame !== UNBACKED && !(this.frameFlags[frame] & FrameFlag.Code) && !this.watches.coversPage(frame);
  }

  /** Whether an address with no memory can be read with no regard for the time, and with no effect. */
  isSteady(address: number): boolean {
    const mapping = this.mappingAt(address);
    return !mapping || (mapping.registers.isSteady?.((address >>> 0) - mapping.base) ?? false);
  }

  /** Notes what a REP instruction has written, from an offset in RAM on. */
  noteFill(offset: number, length: number): void {
    const frame = offset >>> Page.Shift;
    const start = offset & Page.OffsetMask;
    if (start <= this.filled[frame]) this.filled[frame] = Math.max(this.filled[frame], start + length);
  }

  /** A hint that spares a replay: true if REP instructions have covered the whole frame, at any time. False proves nothing. */
  wasFilled(frame: number): boolean {
    return this.filled[frame] >= Page.Size;
  }

  markChanged(frame: number): void {
    if (this.frameFlags[frame] & FrameFlag.Changed) return;
    this.frameFlags[frame] |= FrameFlag.Changed;
    this.changedFrames.push(frame);
  }

  /** The bookkeeping that comes before every store to `ram`, unless the frame is directly writable. */
  prepareWrite(frame: number, offset: number, length: number, keepsTranslations = false): void {
    const flags = this.frameFlags[frame];
    if (!(flags & FrameFlag.Ready)) this.makeReady(frame);
    this.markChanged(frame);
    if (flags & FrameFlag.Code) this.guardCode(frame, offset, length);
    if (flags & FrameFlag.Table && !keepsTranslations) this.guardTable(frame, offset, length);
  }

  load(offset: number, size: Size): number {
    if (size === 4) return this.view.getInt32(offset, true);
    return size === 1 ? this.view.getUint8(offset) : this.view.getUint16(offset, true);
  }

  store(offset: number, size: Size, value: number): void {
    if (size === 4) this.view.setInt32(offset, value, true);
    else if (size === 1) this.view.setUint8(offset, value);
    else this.view.setUint16(offset, value, true);
  }

  save(): MemoryState {
    this.image = this.image.updated(this.changedFrames, this.ram);
    this.forgetChanges();
    return { ram: this.image, a20: this.a20 };
  }

  restore({ ram, a20 }: MemoryState): void {
    for (const frame of new Set([...this.changedFrames, ...ram.differences(this.image)])) {
      this.prepareWrite(frame, 0, Page.Size);
      const content = ram.frame(frame);
      if (content) this.ram.set(content, frame * Page.Size);
      else this.fillFrame(frame, this.fill);
    }
    this.image = ram;
    this.a20 = a20;
    this.forgetChanges();
  }

  /** Zeroes what was used of RAM, the TLB and the registers, and gives up the arena. */
  dispose(): void {
    this.tlb.flush(false);
    for (const frame of this.readyFrames) {
      this.fillFrame(frame, 0);
      this.frameFlags[frame] = 0;
    }
    new Uint8Array(this.arena.buffer, Area.Processor, Page.Size).fill(0);
    releaseArena(this.arena);
  }

  private forgetChanges(): void {
    for (const frame of this.changedFrames) this.frameFlags[frame] &= ~FrameFlag.Changed;
    this.changedFrames = [];
    this.tlb.dropWriteShortcuts();
  }

  private makeReady(frame: number): void {
    this.frameFlags[frame] |= FrameFlag.Ready;
    this.readyFrames.push(frame);
    if (this.fill !== 0) this.fillFrame(frame, this.fill);
  }

  private fillFrame(frame: number, byte: number): void {
    this.ram.fill(byte, frame * Page.Size, (frame + 1) * Page.Size);
  }

  private announceWrite(address: number, length: number, source: WriteEvent["source"]): void {
    if (this.watches.covers(address, length)) this.watches.notify(address, length, { address, length, source });
  }

  private mappingAt(address: number): Mapping | undefined {
    for (const mapping of this.mappings) if ((address - mapping.base) >>> 0 < mapping.length) return mapping;
    return undefined;
  }

  /** Visits the parts of a range that RAM or ROM backs, a frame at a time. */
  private forEachPiece(
    address: number,
    length: number,
    visit: (start: number, done: number, count: number) => void,
  ): void {
    for (let done = 0; done < length; ) {
      const at = (address + done) | 0;
      const count = Math.min(length - done, Page.Size - (at & Page.OffsetMask));
      const frame = this.locate(at);
      if (frame !== UNBACKED) visit(within(frame, at), done, count);
      done += count;
    }
  }
}

/** The offset in `ram` of an address that `locate` placed in `frame`. */
export function within(frame: number, address: number): number {
  return ((frame << Page.Shift) | (address & Page.OffsetMask)) >>> 0;
}

function takesDirectWrites(flags: number): boolean {
  return flags === (FrameFlag.Ready | FrameFlag.Changed);
}
