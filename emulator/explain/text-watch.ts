// Notices the very instruction at which a text appears, in the guest's output or on its screen.
import { CODE_PAGE_437 } from "../devices/code-page-437.ts";
import { CELL_SIZE, TEXT_ADDRESS, type Vga } from "../devices/vga.ts";
import type { Machine, OutputEvent } from "../machine/machine.ts";
import type { WriteEvent } from "../memory/physical.ts";

const CRTC_PORTS = [0x3d4, 0x3d5];
/** Many kernels print each character on the screen first. The output gets this many instructions to catch up. */
const MIRROR_DELAY = 100_000;

/** Whether the screen shows a text: over several rows if it has line ends, or else running on from row to row. */
function screenShows(vga: Vga, text: string): boolean {
  const rows = vga.rows();
  const filled = rows.map((row) => row.padEnd(vga.columns)).join("");
  return filled.includes(text) || `${rows.join("\n").trimEnd()}\n`.includes(text);
}

export class TextWatch {
  /** The count from which the text counts as seen. */
  seenAt = Number.POSITIVE_INFINITY;
  private hasStopped = false;
  private isViewMoving = false;
  private isWatchingCrtc = false;
  private readonly bytes: Uint8Array;
  private readonly lines: readonly string[];
  private readonly unwatch: (() => void)[];

  /** `isQuiet` says when the machine is only being replayed. */
  constructor(
    private readonly machine: Machine,
    private readonly text: string,
    private readonly isQuiet: () => boolean,
  ) {
    this.bytes = new TextEncoder().encode(text);
    this.lines = text.split("\n").filter((line) => line !== "");
    this.unwatch = [
      machine.onOutput.on((event) => this.onOutput(event)),
      machine.memory.watchWrites(TEXT_ADDRESS, machine.board.vga.text.length, (write) => this.onWrite(write)),
    ];
  }

  /** Call whenever the machine has stopped. Returns whether it was this watch that stopped it. */
  afterStop(): boolean {
    const { hasStopped, machine } = this;
    if (this.isViewMoving && screenShows(machine.board.vga, this.text)) this.seenAt = machine.now;
    this.hasStopped = this.isViewMoving = false;
    return hasStopped;
  }

  dispose(): void {
    for (const unwatch of this.unwatch) unwatch();
  }

  private stop(seenAt: number): void {
    this.seenAt = Math.min(this.seenAt, seenAt);
    this.hasStopped = true;
    this.machine.requestStop();
  }

  private onOutput({ byte, from }: OutputEvent): void {
    if (byte !== this.bytes.at(-1) || from === "parallel" || this.isQuiet()) return;
    if (this.outputEndsWith(this.text)) this.stop(this.machine.now);
  }

  /** Many guests end their lines with CR LF, which also stands for a plain line end. */
  private outputEndsWith(...endings: string[]): boolean {
    const { output } = this.machine;
    const tail = output.text(output.length - 2 * this.bytes.length);
    const plain = tail.replace(/\r(\n|$)/g, "$1");
    return endings.some((ending) => tail.endsWith(ending) || plain.endsWith(ending));
  }

  /** Reading the whole screen is slow, so it is done only after a write that completes one of the text's lines. */
  private onWrite({ address, length }: WriteEvent): void {
    const { machine, text } = this;
    const first = Math.ceil((address - TEXT_ADDRESS) / CELL_SIZE);
    const end = Math.ceil((address + length - TEXT_ADDRESS) / CELL_SIZE);
    if (!this.lines.some((line) => overlapsLine(machine.board.vga.text, line, first, end)) || this.isQuiet()) return;
    if (screenShows(machine.board.vga, text)) {
      const beginnings = Array.from({ length: text.length - 1 }, (_, last) => text.slice(0, last + 1));
      this.stop(machine.now + (this.outputEndsWith(...beginnings) ? MIRROR_DELAY : 0));
    } else if (!this.isWatchingCrtc) {
      this.watchCrtc();
    }
  }

  /** The text may lie in a part of the memory that comes into view when the guest moves the start address. */
  private watchCrtc(): void {
    this.isWatchingCrtc = true;
    const unwatch = this.machine.board.ports.accesses.on(({ direction, port }) => {
      if (direction !== "out" || !CRTC_PORTS.includes(port) || this.isQuiet()) return;
      this.isViewMoving = true;
      this.stop(Number.POSITIVE_INFINITY);
    });
    this.unwatch.push(unwatch);
  }
}

/** Whether the text memory holds the line at a place that includes one of the cells from `first` to before `end`. */
function overlapsLine(cells: Uint8Array, line: string, first: number, end: number): boolean {
  for (let start = Math.max(0, first - line.length + 1); start < end && first < end; start++) {
    let matched = 0;
    while (matched < line.length && CODE_PAGE_437[cells[(start + matched) * CELL_SIZE]] === line[matched]) matched++;
    if (matched === line.length) return true;
  }
  return false;
}
