import type { Load } from "../boot/parts.ts";
import { all } from "../common/signal.ts";
import { disassemble } from "../cpu/disassembler.ts";
import { MAX_LENGTH } from "../cpu/instruction.ts";
import { Reg } from "../cpu/registers.ts";
import type { Run } from "../explain/run.ts";
import { backtrace, type Frame } from "../symbols/backtrace.ts";

const WIDEST_STORE = 4;

export interface LastWrite {
  /** `goto(time)` stops just before it. */
  readonly time: number;
  /** "interrupt": the processor, as it pushed a frame on its way into a handler. */
  readonly by: "processor" | "interrupt" | "bios" | "debugger";
  /** Where the processor was. */
  readonly frames: readonly Frame[];
  /** The address of `old` and `value`: of the whole store, if an instruction made it. */
  readonly physical: number;
  readonly old: Uint8Array | undefined;
  readonly value: Uint8Array;
  readonly instruction: string | undefined;
  /** The port that INS read it from. */
  readonly port: number | undefined;
  /** What the BIOS was loading. */
  readonly load: Load | undefined;
}

/** Replays the step of a write. One that the step does not make was made before it, by the debugger. */
export function describeWrite(run: Run, time: number, physical: number, length: number): LastWrite {
  const { machine, history, symbols } = run;
  const { memory, cpu } = machine;
  history.goto(time);
  const frames = backtrace(cpu, symbols);
  const code = disassemble(cpu.mmu.peekBytes(cpu.instructionAddress, MAX_LENGTH), cpu.eip, cpu.cs.size);
  const port = /^ins/.test(code?.instruction.form.mnemonic ?? "") ? cpu.getRegister(Reg.EDX, 2) : undefined;
  let write: Pick<LastWrite, "by" | "physical" | "value"> = {
    by: "debugger",
    physical,
    value: memory.readBytes(physical, length),
  };
  let load: Load | undefined;
  const listen = (): (() => void) =>
    all(
      memory.watchWrites(physical, length, (event) => {
        if (event.source === "walker" || machine.now !== time) return;
        const by = event.source === "device" ? "bios" : cpu.delivering ? "interrupt" : "processor";
        const shown = event.length <= WIDEST_STORE ? event : { address: physical, length };
        write = { by, physical: shown.address, value: memory.readBytes(shown.address, shown.length) };
      }),
      machine.firmware?.loads.on((event) => {
        load = event;
      }),
    );
  if (time < machine.furthest) history.replay(time, time + 1, listen);
  history.goto(time);
  const old = write.by === "debugger" ? undefined : memory.readBytes(write.physical, write.value.length);
  return { ...write, time, frames, old, load, port, instruction: code?.text };
}
