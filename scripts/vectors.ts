// Runs single-instruction recordings of a real processor: tsx scripts/vectors.ts FILE
//
// FILE, plain or gzipped, has one JSON object a line. Each gives the registers and memory before an instruction and a
// HLT, and what had changed after them.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { InputError, Unsupported } from "../emulator/common/errors.ts";
import { hex } from "../emulator/common/format.ts";
import { MiB } from "../emulator/common/sizes.ts";
import { printable } from "../emulator/common/text.ts";
import { Cpu } from "../emulator/cpu/cpu.ts";
import { Interpreter } from "../emulator/cpu/interpreter.ts";
import { REGISTER_NAMES, SEGMENT_NAMES, Seg } from "../emulator/cpu/registers.ts";
import { loadRealSegment } from "../emulator/cpu/segments.ts";
import { resetCpu } from "../emulator/cpu/state.ts";
import { PhysicalMemory } from "../emulator/memory/physical.ts";

interface State {
  readonly regs: Readonly<Record<string, number>>;
  readonly ram: readonly (readonly [address: number, byte: number])[];
}

interface Recording {
  readonly form: string;
  readonly name: string;
  readonly initial: State;
  readonly final: State;
  readonly flagsMask: number;
}

const RAM_SIZE = 2 * MiB;
/** Enough for the longest REP. */
const MAX_TICKS = 0x20000;
const MAX_SHOWN = 50;
const GZIP_MAGIC = 0x8b1f;
const SEGMENTS = [Seg.ES, Seg.CS, Seg.SS, Seg.DS];

/** A processor and RAM, with nothing on its ports. */
class Bench {
  private readonly memory = new PhysicalMemory(RAM_SIZE);
  private readonly cpu = new Cpu(this.memory, { read: () => -1, write: () => {} });
  private readonly interpreter = new Interpreter(this.cpu);
  private written: number[] = [];

  constructor() {
    this.memory.watchWrites(0, RAM_SIZE, ({ address, length }) => {
      for (let i = 0; i < length; i++) this.written.push(address + i);
    });
  }

  /** Returns how the result differs from the recording. */
  check(recording: Recording): string[] {
    this.load(recording.initial);
    try {
      this.run();
    } catch (error) {
      if (error instanceof Unsupported) return [`unsupported: ${error.message}`];
      throw error;
    }
    if (this.cpu.activity !== "halted") return ["it did not reach HLT"];
    return [...this.registerDifferences(recording), ...this.memoryDifferences(recording)];
  }

  private load({ regs, ram }: State): void {
    const { cpu, memory } = this;
    for (const address of new Set(this.written)) memory.write(address, 1, 0);
    this.written = [];
    resetCpu(cpu);
    for (const [index, name] of REGISTER_NAMES[2].entries()) cpu.registers[index] = regs[name];
    for (const index of SEGMENTS) loadRealSegment(cpu, index, regs[SEGMENT_NAMES[index]]);
    cpu.eip = regs.ip;
    cpu.setFlags(regs.flags);
    for (const [address, byte] of ram) memory.write(address, 1, byte);
  }

  private run(): void {
    const { cpu, interpreter } = this;
    const end = cpu.counter.now + MAX_TICKS;
    while (cpu.activity === "running" && cpu.counter.now < end) {
      cpu.counter.startSlice(end);
      if (cpu.needsSingleSteps) interpreter.stepCarefully();
      else interpreter.runSlice();
    }
  }

  private registerDifferences({ initial, final, flagsMask }: Recording): string[] {
    const { cpu } = this;
    const actual: Record<string, number> = { ip: cpu.eip, flags: cpu.flags.value };
    for (const [index, name] of REGISTER_NAMES[2].entries()) actual[name] = cpu.registers[index];
    for (const index of SEGMENTS) actual[SEGMENT_NAMES[index]] = cpu.segments[index].selector;
    return Object.entries({ ...initial.regs, ...final.regs }).flatMap(([name, expected]) => {
      const mask = name === "flags" ? flagsMask : 0xffff;
      return difference(name, actual[name] & mask, expected & mask);
    });
  }

  /** A write that the recording lacks is a difference too. */
  private memoryDifferences({ initial, final }: Recording): string[] {
    const expected = new Map([...this.written.map((address) => [address, 0] as const), ...initial.ram, ...final.ram]);
    return [...expected].flatMap(([address, byte]) =>
      difference(`[${hex(address, 6)}]`, this.memory.ram[address], byte),
    );
  }
}

function difference(name: string, actual: number, expected: number): string[] {
  return actual === expected ? [] : [`${name} is ${hex(actual, 1)}, not ${hex(expected, 1)}`];
}

function readText(path: string): string {
  try {
    const bytes = readFileSync(path);
    return (bytes.length > 1 && bytes.readUInt16LE() === GZIP_MAGIC ? gunzipSync(bytes) : bytes).toString();
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${(error as Error).message}`);
  }
}

function parse(line: string, place: string): Recording {
  const isState = (state?: State): boolean => typeof state?.regs === "object" && Array.isArray(state.ram);
  try {
    const recording: Recording = JSON.parse(line);
    if (isState(recording.initial) && isState(recording.final) && recording.flagsMask >= 0) return recording;
  } catch {
    // The message below says what a line should be.
  }
  throw new InputError(`${place} is not a JSON object with initial, final and flagsMask`);
}

function main(path: string | undefined): number {
  if (!path) throw new InputError("name a file of recordings: make vectors FILE=real-mode.jsonl.gz");
  const bench = new Bench();
  let [passed, failed] = [0, 0];
  for (const [index, line] of readText(path).split("\n").entries()) {
    if (line.trim() === "") continue;
    const recording = parse(line, `line ${index + 1} of ${path}`);
    const differences = bench.check(recording);
    if (differences.length === 0) passed++;
    else if (++failed <= MAX_SHOWN) {
      const title = `line ${index + 1}, form ${recording.form}, ${recording.name}`;
      console.log(printable(`${title}: ${differences.slice(0, 8).join("; ")}`));
    }
  }
  if (passed + failed === 0) throw new InputError(`${path} holds no recordings`);
  console.log(`${passed} passed, ${failed} failed`);
  return failed === 0 ? 0 : 1;
}

try {
  process.exitCode = main(process.argv[2]);
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  console.error(error.message);
  process.exitCode = 2;
}
