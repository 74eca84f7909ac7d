// Starts the runs of one thread. Most tests boot what the test before them did, so what is slow to make is kept.
import { writeSync } from "node:fs";
import { Run } from "../explain/run.ts";
import { trace } from "../explain/trace.ts";
import type { Deadline } from "../host/deadline.ts";
import { type Assembler, type LoadedGuest, loadGuest } from "../host/guest.ts";
import { type Assembly, assemble } from "../host/nasm.ts";
import type { RunOptions } from "../host/options.ts";
import { Symbols } from "../symbols/symbols.ts";

const KEPT_PROGRAMS = 4;
const STANDARD_ERROR = 2;

interface Program {
  assembly?: Assembly;
  symbols?: Symbols;
}

export class Guests {
  private readonly programs = new Map<string, Program>();
  private last: { readonly key: string; readonly guest: LoadedGuest } | undefined;

  /**
   * The run is good until the next one starts; dispose of it before then. Its disks are throwaway copies, whatever the
   * options say. Throws an InputError if the guest cannot boot.
   */
  start({ seed, fillMemory, mips, ...options }: RunOptions, deadline: Deadline): Run {
    const program = this.programOf(options);
    const guest = this.load(options, program, deadline);
    program.symbols ??= new Symbols(guest.symbols, guest.readSource);
    return new Run(
      { ...guest, config: { ...guest.config, seed, fillMemory, mips } },
      {
        symbols: program.symbols,
        beforePowerOn: (machine, symbols) => options.trace && trace(machine, symbols, options.trace, writeTraceLine),
      },
    );
  }

  /** Closes the image files. */
  close(): void {
    this.last?.guest.close();
    this.last = undefined;
  }

  private load(options: RunOptions, program: Program, deadline: Deadline): LoadedGuest {
    const key = JSON.stringify(options);
    if (this.last?.key === key) return this.last.guest;
    this.close();
    const assembleOnce: Assembler = (path, defines) => (program.assembly ??= assemble(path, defines, deadline));
    this.last = { key, guest: loadGuest({ ...options, saveDisks: false }, assembleOnce) };
    return this.last.guest;
  }

  private programOf({ image, define, symbols, disk, floppy, cdrom, bios }: RunOptions): Program {
    const hasMedia = Boolean(disk?.length || floppy || cdrom || bios);
    const key = JSON.stringify([image ?? hasMedia, define, symbols]);
    const program = this.programs.get(key) ?? {};
    this.programs.delete(key);
    this.programs.set(key, program);
    for (const old of [...this.programs.keys()].slice(0, -KEPT_PROGRAMS)) this.programs.delete(old);
    return program;
  }
}

/** A worker's own stream would queue the lines without a bound until the test is over. */
function writeTraceLine(line: string): void {
  for (let rest = Buffer.from(line); rest.length > 0; ) {
    try {
      rest = rest.subarray(writeSync(STANDARD_ERROR, rest));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") return;
    }
  }
}
