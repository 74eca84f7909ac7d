// Starts the runs of one thread. Most tests boot what the test before them did, so what is slow to make is kept.
import { writeSync } from "node:fs";
import { Run } from "../explain/run.ts";
import { trace } from "../explain/trace.ts";
import { type LoadedGuest, loadGuest } from "../host/guest.ts";
import { type Assembly, assemble } from "../host/nasm.ts";
import type { RunOptions } from "../host/options.ts";
import { Symbols } from "../symbols/symbols.ts";

const KEPT_PROGRAMS = 4;
const STANDARD_ERROR = 2;

interface Program {
  assembly?: Assembly;
  symbols?: Symbols;
}

export interface StartedRun {
  readonly run: Run;
  /** Closes the files, and hands the memory on to the next run. */
  close(): void;
}

export class Guests {
  private readonly programs = new Map<string, Program>();

  /** The disks are throwaway copies, whatever the options say. Throws an InputError if the guest cannot boot. */
  start(options: RunOptions): StartedRun {
    const program = this.programOf(options);
    const guest = loadGuest(
      { ...options, saveDisks: false },
      (...source) => (program.assembly ??= assemble(...source)),
    );
    try {
      program.symbols ??= new Symbols(guest.symbols, guest.readSource);
      return startRun(guest, options, program.symbols);
    } catch (error) {
      guest.close();
      throw error;
    }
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

function startRun(guest: LoadedGuest, options: RunOptions, symbols: Symbols): StartedRun {
  const run = new Run(guest, {
    symbols,
    beforePowerOn: (machine) => options.trace && trace(machine, symbols, options.trace, writeTraceLine),
  });
  const close = (): void => {
    run.dispose();
    guest.close();
  };
  return { run, close };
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
