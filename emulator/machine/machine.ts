import { Firmware } from "../boot/firmware.ts";
import { InputError, Unsupported } from "../common/errors.ts";
import { Signal } from "../common/signal.ts";
import type { BreakAddress } from "../cpu/breakpoints.ts";
import { Cpu } from "../cpu/cpu.ts";
import type { ExecutionEvent } from "../cpu/events.ts";
import { deliverInterrupt } from "../cpu/exceptions.ts";
import { type Engine, Interpreter } from "../cpu/interpreter.ts";
import { resetCpu, restoreCpu, saveCpu } from "../cpu/state.ts";
import { PortBus } from "../devices/port-bus.ts";
import { PhysicalMemory } from "../memory/physical.ts";
import { Translator } from "../translator/translator.ts";
import { Board, type BoardWiring, type OutputSource } from "./board.ts";
import { InstructionClock } from "./clock.ts";
import type { MachineConfig } from "./config.ts";
import { type Loop, LoopDetector } from "./idle/loop-detector.ts";
import { RebootDetector } from "./idle/reboot-detector.ts";
import { canWake, wakesOnInput } from "./idle/wake.ts";
import { type Input, InputLog, type TimedInput } from "./input.ts";
import { OutputLog } from "./output-log.ts";
import type { Ending, Snapshot } from "./snapshot.ts";
import { Work } from "./work.ts";

/** Why `run` returned. */
export type Stop = { readonly kind: "time" | "requested" } | { readonly kind: "ended"; readonly ending: Ending } | Idle;

/** Nothing new will happen without input. It changes no state, and the machine can be run on. */
export interface Idle {
  readonly kind: "idle";
  readonly how: "halted" | "spinning" | "faulting" | "rebooting";
  readonly wakesOnInput: boolean;
}

const PROGRESS_STEP = 1 << 18;

export interface OutputEvent {
  readonly byte: number;
  readonly from: OutputSource;
}

/** The PC. Given the same configuration and the same inputs at the same counts, it does the same, bit for bit. */
export class Machine {
  readonly memory: PhysicalMemory;
  readonly cpu: Cpu;
  readonly clock: InstructionClock;
  readonly board: Board;
  /** Absent when a ROM replaces the built-in BIOS. */
  readonly firmware: Firmware | undefined;
  readonly output = new OutputLog();
  readonly inputs = new InputLog();
  /** Also during a replay: see `isReplaying`. */
  readonly onOutput = new Signal<OutputEvent>();
  /** Input arrived at this time, so whatever was known of later times no longer holds. */
  readonly onNewFuture = new Signal<number>();
  /** The machine is about to go to another moment. */
  readonly onRestore = new Signal<void>();
  /** Between two slices, each time that a little more work has been done. A listener may stop the machine, or throw. */
  readonly onProgress = new Signal<void>();
  /** How often each exception was raised, by vector. */
  exceptions: Record<number, number> = {};
  ending: Ending | undefined = undefined;
  /** The latest time that this history has reached. */
  furthest = 0;
  /** Set while the guest is proved to poll for ever, unless it gets input. That does not stop the machine. */
  endlessPoll: Loop | undefined = undefined;
  /** What running has cost so far, replays included: see work.ts. */
  work = 0;
  private readonly interpreter: Interpreter;
  private readonly engine: Engine;
  private readonly loops = new LoopDetector(this);
  private readonly reboots = new RebootDetector(this);
  private nextProgress = PROGRESS_STEP;
  private isStopRequested = false;
  private isResetRequested = false;

  /** Nothing is loaded until `powerOn`, so that listeners can subscribe first. */
  constructor(readonly config: MachineConfig) {
    const memory = new PhysicalMemory(config.memorySize, config.fillMemory);
    const cpu = new Cpu(memory, new PortBus());
    memory.tlb.capacity = config.tlbEntries ?? Number.POSITIVE_INFINITY;
    this.memory = memory;
    this.cpu = cpu;
    this.clock = new InstructionClock(cpu.counter, config.seed, config.mips);
    this.board = this.buildBoard();
    cpu.ports = this.board.ports;
    const { ports, disks, floppy, cdrom } = this.board;
    const powerOff = (): void => this.end({ outcome: "power-off" });
    const timerWillInterrupt = (): boolean => this.board.wakeSources().timer;
    this.firmware = config.bios
      ? undefined
      : new Firmware({ cpu, memory, ports, disks, floppy, cdrom, powerOff, timerWillInterrupt }, config);
    this.interpreter = new Interpreter(cpu);
    this.engine =
      config.engine === "interpreter" ? this.interpreter : new Translator(cpu, this.interpreter, config.translateAfter);
    cpu.events.apicSwitch.on((enabled) => {
      this.board.localApic.enabled = enabled;
    });
    cpu.events.exception.on(({ vector }) => {
      this.exceptions[vector] = (this.exceptions[vector] ?? 0) + 1;
    });
    this.charge(cpu.events.exception, () => Work.Exception);
    // A slice that ended between the fetch of an instruction and its execution would pass for a breakpoint.
    cpu.events.newCode.on(() => {
      this.work += Work.Decode;
    });
    this.charge(this.firmware?.calls, () => Work.BiosCall);
    for (const disk of this.board.allDisks) this.charge(disk.transfers, ({ count }) => count * Work.Sector);
  }

  get now(): number {
    return this.cpu.counter.now;
  }

  /** Whether the current step has been taken before. What prints or counts should then keep quiet. */
  get isReplaying(): boolean {
    return this.now < this.furthest;
  }

  /** Takes the machine to the guest's first instruction. Throws an InputError if nothing can boot. */
  powerOn(): this {
    resetCpu(this.cpu);
    this.board.reset();
    if (this.config.bios) this.memory.mapRom(this.config.bios);
    this.firmware?.powerOn();
    return this;
  }

  /**
   * Runs until the count reaches `until`, or something stops the machine. With `waits`, an idle guest is no reason to
   * stop, and its time passes as it would while someone makes up their mind to type.
   */
  run(until: number, waits = false): Stop {
    this.isStopRequested = false;
    this.settle();
    for (;;) {
      if (this.ending) return { kind: "ended", ending: this.ending };
      if (this.isStopRequested) return { kind: "requested" };
      if (this.now >= until) return { kind: "time" };
      const idle = this.advance(until, waits || this.inputs.nextTime < Number.POSITIVE_INFINITY);
      this.settle();
      if (idle) return idle;
      if (this.work < this.nextProgress) continue;
      this.nextProgress = this.work + PROGRESS_STEP;
      this.onProgress.emit();
    }
  }

  /** For listeners: makes `run` return after the current instruction, or before it from a breakpoint. */
  requestStop(): void {
    this.isStopRequested = true;
    this.cpu.counter.endSlice();
  }

  /** Counts work that an instruction causes beyond its own. */
  spend(work: number): void {
    this.work += work;
    if (this.work >= this.nextProgress) this.cpu.counter.endSlice();
  }

  /** Calls the listener before the instruction at an address is executed. Returns the function that removes it. */
  breakAt(address: BreakAddress, listener: (event: ExecutionEvent) => void): () => void {
    return this.interpreter.fetcher.breakpoints.add(address, listener);
  }

  /** Forgets all decoded code, so that `newCode` tells of every instruction again. */
  forgetCode(): void {
    this.engine.forget?.();
    this.interpreter.fetcher.cache.clear();
  }

  /** Gives input now, between two calls of `run`. In the past, this starts a new future. */
  input(input: Input): void {
    this.dropFuture();
    this.schedule([{ time: this.now, input }]);
  }

  /** Forgets all that lies after the present. */
  dropFuture(): void {
    this.inputs.dropFuture();
    this.furthest = this.now;
    this.onNewFuture.emit(this.now);
  }

  /** Adds the inputs of an earlier run, in order of time, to make this run repeat it. */
  schedule(inputs: readonly TimedInput[]): void {
    for (const input of inputs) this.inputs.entries.push(input);
    this.settle();
  }

  save(): Snapshot {
    return {
      time: this.now,
      cpu: saveCpu(this.cpu),
      memory: this.memory.save(),
      clock: this.clock.save(),
      board: this.board.save(),
      inputs: this.inputs.position,
      output: this.output.length,
      exceptions: { ...this.exceptions },
      ending: this.ending,
    };
  }

  restore(snapshot: Snapshot): void {
    this.onRestore.emit();
    this.forgetLoops();
    this.board.restore(snapshot.board);
    this.clock.restore(snapshot.clock);
    this.memory.restore(snapshot.memory);
    restoreCpu(this.cpu, snapshot.cpu);
    this.interpreter.breakpointTick = -1;
    this.inputs.position = snapshot.inputs;
    this.output.length = snapshot.output;
    this.exceptions = { ...snapshot.exceptions };
    this.ending = snapshot.ending;
  }

  /** Hands the machine's memory on to the next one. Nothing may use it afterwards. */
  dispose(): void {
    this.engine.dispose?.();
    this.memory.dispose();
  }

  /** Runs to the next moment at which a device, an input or the caller has something to say. */
  private advance(until: number, waits: boolean): Idle | undefined {
    const { cpu, loops, now, isReplaying } = this;
    const stopsIfIdle = !waits && !isReplaying;
    const horizon = Math.min(until, this.clock.nextDeadline, this.inputs.nextTime, isReplaying ? this.furthest : until);
    for (const drive of this.board.allDisks) drive.persisting = !isReplaying;

    if (cpu.takesInterrupt) {
      loops.stop();
      this.guarded(() => deliverInterrupt(cpu, this.board.acknowledgeInterrupt()));
      cpu.counter.tick(1);
      return undefined;
    }
    if (cpu.activity === "halted") {
      loops.stop();
      const isIdle = (stopsIfIdle && !canWake(this)) || horizon === Number.POSITIVE_INFINITY;
      if (isIdle) return { kind: "idle", how: "halted", wakesOnInput: wakesOnInput(this) };
      cpu.counter.now = horizon;
      return undefined;
    }

    const nextLook = loops.nextLook(now);
    this.execute(Math.min(horizon, nextLook));
    if (this.now === now || this.ending) return undefined;
    if (stopsIfIdle) return this.lookForLoop(nextLook);
    loops.stop();
    if (this.isResetRequested) this.reboots.forget();
    return undefined;
  }

  private execute(until: number): void {
    const { cpu, now } = this;
    const { accessCount } = this.board.ports;
    cpu.counter.startSlice(until);
    const { needsSingleSteps } = cpu;
    if (needsSingleSteps) this.work += Work.SingleStep;
    const takesOneStep = needsSingleSteps || cpu.isShadowed || this.loops.isLooking;
    this.guarded(() => (takesOneStep ? this.interpreter.stepCarefully() : this.engine.runSlice()));
    this.work += this.now - now + (this.board.ports.accessCount - accessCount) * Work.PortAccess;
  }

  private lookForLoop(nextLook: number): Idle | undefined {
    if (this.isResetRequested) {
      const loop = this.reboots.beforeReset();
      return loop && { kind: "idle", how: "rebooting", ...loop };
    }
    if (!this.loops.isLooking) {
      if (this.now === nextLook && !this.endlessPoll) this.loops.start();
      return undefined;
    }
    const loop = this.loops.observe();
    if (loop && loop.how !== "polling") return { kind: "idle", how: loop.how, wakesOnInput: loop.wakesOnInput };
    this.endlessPoll = loop;
    return undefined;
  }

  private forgetLoops(): void {
    this.loops.stop();
    this.reboots.forget();
    this.endlessPoll = undefined;
  }

  private charge<Event>(signal: Signal<Event> | undefined, cost: (event: Event) => number): void {
    signal?.on((event) => this.spend(cost(event)));
  }

  /** Ends the run, in a step of its own, if the guest needs something that is not modelled. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Unsupported)) throw error;
      this.end({ outcome: "unsupported", what: error.message });
      this.cpu.counter.tick(1);
    }
  }

  /** Does what is due between two instructions. */
  private settle(): void {
    if (this.cpu.activity === "shut-down") this.ending ??= { outcome: "triple-fault" };
    if (this.isResetRequested) this.reset();
    this.clock.expireTimers();
    for (let input = this.inputs.takeDue(this.now); input; input = this.inputs.takeDue(this.now)) {
      this.forgetLoops();
      this.apply(input);
      this.clock.expireTimers();
    }
    this.furthest = Math.max(this.furthest, this.now);
  }

  private apply(input: Input): void {
    const { board } = this;
    if (input.kind === "type") board.keyboard.type(input.text);
    else if (input.kind === "press") board.keyboard.press(input.keys);
    else if (input.kind === "serial") board.serial.receive(Uint8Array.from(input.bytes));
    else if (input.kind === "reset") this.reset();
    else if (input.kind === "change") input.apply();
    else (input.disk === "floppy" ? board.floppy : board.disks[input.disk])?.fail(input.failure);
  }

  private reset(): void {
    this.isResetRequested = false;
    this.ending = undefined;
    this.loops.stop();
    this.work += Work.Reset;
    try {
      this.powerOn();
      this.reboots.afterReset();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.end({ outcome: "unsupported", what: `a reset with nothing left to boot (${error.message})` });
    }
  }

  private end(ending: Ending): void {
    this.ending ??= ending;
    this.cpu.counter.endSlice();
  }

  private buildBoard(): Board {
    const { cpu, memory, clock, config } = this;
    const wiring: BoardWiring = {
      clock,
      memory,
      interrupt: (high) => {
        cpu.interruptRequest = high;
      },
      a20: (open) => {
        memory.a20 = open;
      },
      reset: () => {
        if (config.powersOffOnReset) this.end({ outcome: "power-off" });
        else this.isResetRequested = true;
        cpu.counter.endSlice();
      },
      powerOff: () => this.end({ outcome: "power-off" }),
      exit: (value) => this.end({ outcome: "exit", value: value >>> 0 }),
      output: (byte, from) => {
        if (from !== "parallel") this.output.append(byte);
        if (this.onOutput.active) this.onOutput.emit({ byte, from });
      },
    };
    return new Board(wiring, { ...config, disks: config.disks ?? [] });
  }
}
