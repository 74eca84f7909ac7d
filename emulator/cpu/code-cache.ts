import { Signal } from "../common/signal.ts";
import { Page } from "../memory/page.ts";
import { FrameFlag, type PhysicalMemory } from "../memory/physical.ts";
import { type Instruction, MAX_LENGTH } from "./instruction.ts";

/** Past this many pages of code the cache starts again. A full page takes about a quarter of a megabyte. */
const MAX_PAGES = 512;
/** A page that takes this many writes may have become data, and is dropped to make them quick again. */
const FIRST_PATIENCE = 256;

/** The instructions that were executed from one frame, by their offset in it. */
export class CodePage {
  readonly instructions = new Array<Instruction | undefined>(Page.Size);
  count = 0;
  /** Writes that hit no instruction. */
  dataWrites = 0;

  constructor(readonly frame: number) {}

  /** Whether a write would change one of its instructions. */
  holdsCode(offset: number, length: number): boolean {
    for (let at = Math.max(0, offset - MAX_LENGTH + 1); at < offset + length; at++) {
      const instruction = this.instructions[at];
      if (instruction !== undefined && at + instruction.length > offset) return true;
    }
    return false;
  }
}

/** Decoded instructions, by physical page. A write through any mapping, or by a device, drops those that it hits. */
export class CodeCache {
  /** A page lost some or all of its instructions. */
  readonly changed = new Signal<CodePage>();
  private readonly pages = new Map<number, CodePage>();
  /** For frames that came back after being dropped as data: how many writes they may take next time. */
  private readonly patience = new Map<number, number>();

  constructor(private readonly memory: PhysicalMemory) {
    memory.guardCode = (frame, offset, length) => this.onWrite(frame, offset, length);
  }

  find(frame: number): CodePage | undefined {
    return this.pages.get(frame);
  }

  pageAt(frame: number): CodePage {
    const known = this.pages.get(frame);
    if (known) return known;
    if (this.pages.size >= MAX_PAGES) this.clear();
    const page = new CodePage(frame);
    this.pages.set(frame, page);
    this.memory.guard(frame, FrameFlag.Code);
    return page;
  }

  add(page: CodePage, offset: number, instruction: Instruction): void {
    if (page.instructions[offset] === undefined) page.count++;
    else this.changed.emit(page);
    page.instructions[offset] = instruction;
  }

  /** Forgets the instruction at one offset in every page. */
  dropAt(offset: number): void {
    for (const page of this.pages.values()) if (page.instructions[offset]) this.dropRange(page, offset, 1);
  }

  clear(): void {
    for (const page of this.pages.values()) this.drop(page);
  }

  private onWrite(frame: number, offset: number, length: number): void {
    const page = this.pages.get(frame) as CodePage;
    if (length === Page.Size) {
      this.drop(page);
    } else if (page.holdsCode(offset, length)) {
      this.dropRange(page, offset, length);
    } else if (++page.dataWrites >= FIRST_PATIENCE && page.dataWrites >= (this.patience.get(frame) ?? 0)) {
      this.patience.set(frame, 4 * page.dataWrites);
      this.drop(page);
    }
  }

  private dropRange(page: CodePage, offset: number, length: number): void {
    for (let at = Math.max(0, offset - MAX_LENGTH + 1); at < offset + length; at++) {
      const instruction = page.instructions[at];
      if (instruction === undefined || at + instruction.length <= offset) continue;
      page.instructions[at] = undefined;
      page.count--;
    }
    this.changed.emit(page);
  }

  private drop(page: CodePage): void {
    this.pages.delete(page.frame);
    this.memory.frameFlags[page.frame] &= ~FrameFlag.Code;
    this.changed.emit(page);
  }
}
