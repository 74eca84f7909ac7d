// Proves that a guest is in a loop that it cannot leave.
import { Word } from "../../cpu/registers.ts";
import { INPUT_PORTS } from "../board.ts";
import { lookInterval, nextLook } from "../looks.ts";
import type { Snapshot } from "../snapshot.ts";
import { Lap, type Observed } from "./lap.ts";
import { isSameState } from "./state.ts";
import { canWake, nextInterrupt, wakesOnInput } from "./wake.ts";

export interface Loop {
  /** A loop is "faulting" if it goes through an exception handler, and "polling" if it uses a device. */
  readonly how: "spinning" | "faulting" | "polling";
  readonly wakesOnInput: boolean;
  readonly portsRead: readonly number[];
}

/** The longest lap that is recognised, in instructions. A guest that uses ports is slow anyway, and gets more. */
const LONGEST_LAP = { plain: 160, withPorts: 4096 } as const;
/** Early in a run only short loops are looked for, so that a look takes no more than this share of the count. */
const EARLY_LAP = { shortest: 8, share: 1 / 512 } as const;
const SHORTEST_INTERVAL = 1 << 10;
/** Up to this the interval doubles, because single steps are dear while the host has compiled nothing. */
const EARLY_INTERVAL = 1 << 16;
const LONGEST_INTERVAL = 1 << 22;
/** The registers may come round several times in a lap, as when it calls `inb` for several ports. */
const MOST_COMPARISONS = 4;

interface Look {
  readonly start: number;
  /** The general registers and EIP, which are quick to compare after every step. */
  readonly registers: Int32Array;
  readonly flags: number;
  readonly portAccesses: number;
  /** Whether at any step the BIOS's timer could have come in, and could have mattered. */
  isUnderBiosTimer: boolean;
  canWake: boolean;
  wakesOnInput: boolean;
  /** Once the registers have come round. */
  proof?: { readonly lap: Lap; readonly before: Snapshot; comparisons: number; readsClock: boolean };
}

/**
 * Now and then the machine takes single steps. If the registers come round again, one more lap is watched. The loop is
 * endless if that lap leaves the whole machine as it was, and if time cannot make a later one differ: no interrupt can
 * come at any of its steps, it reads no clock, and no device that it uses has anything under way.
 */
export class LoopDetector {
  private look: Look | undefined;
  private clockReadings = 0;

  constructor(private readonly machine: Observed) {}

  get isLooking(): boolean {
    return this.look !== undefined;
  }

  nextLook(time: number): number {
    return nextLook(time, lookInterval(8 * time, SHORTEST_INTERVAL, EARLY_INTERVAL), LONGEST_INTERVAL);
  }

  start(): void {
    const { cpu, board } = this.machine;
    if (nextInterrupt(this.machine) === "guest") return;
    this.look = {
      start: cpu.counter.now,
      registers: cpu.words.slice(0, Word.Eip + 1),
      flags: cpu.flags.value,
      portAccesses: board.ports.accessCount,
      isUnderBiosTimer: false,
      canWake: false,
      wakesOnInput: false,
    };
  }

  /** Call after each step while it is looking. */
  observe(): Loop | undefined {
    const { look, machine } = this;
    const { cpu, clock } = machine;
    if (!look) return undefined;
    if (look.proof) {
      look.proof.readsClock ||= clock.readings !== this.clockReadings;
      this.noteInterrupts(look);
    }
    const hasComeRound = look.flags === cpu.flags.value && look.registers.every((value, i) => value === cpu.words[i]);
    const loop = hasComeRound ? this.compare(look) : undefined;
    if (!hasComeRound && this.isTooLong(look)) this.stop();
    this.clockReadings = clock.readings;
    return loop;
  }

  stop(): void {
    this.look?.proof?.lap.end();
    this.look = undefined;
  }

  private noteInterrupts(look: Look): void {
    const next = nextInterrupt(this.machine);
    if (next === "guest") this.stop();
    look.isUnderBiosTimer ||= next === "bios-timer";
    look.canWake ||= canWake(this.machine);
    look.wakesOnInput ||= wakesOnInput(this.machine);
  }

  private isTooLong({ start, portAccesses, proof }: Look): boolean {
    const { cpu, board } = this.machine;
    const longest = board.ports.accessCount === portAccesses ? LONGEST_LAP.plain : LONGEST_LAP.withPorts;
    if (proof) return cpu.counter.now - proof.before.time >= longest;
    return cpu.counter.now - start >= Math.min(Math.max(start * EARLY_LAP.share, EARLY_LAP.shortest), longest);
  }

  private compare(look: Look): Loop | undefined {
    const { machine } = this;
    const { proof } = look;
    if (!this.isLooking) return undefined;
    if (!proof) {
      look.proof = { lap: new Lap(machine), before: machine.save(), comparisons: 0, readsClock: false };
      return undefined;
    }
    const { lap, before, readsClock } = proof;
    const isSteady = lap.usesDevices ? !readsClock && this.areDevicesSteady(look, lap) : !look.canWake;
    const isClosed = isSteady && !lap.hasPrinted && !lap.readsTimeStamp;
    const isEndless = isClosed && isSameState(before, machine.save());
    if (isEndless || !isClosed || !lap.usesDevices || ++proof.comparisons === MOST_COMPARISONS) this.stop();
    if (!isEndless) return undefined;
    return {
      how: lap.usesDevices ? "polling" : lap.hasFaulted ? "faulting" : "spinning",
      wakesOnInput: look.wakesOnInput || INPUT_PORTS.some((port) => lap.portsRead.has(port)),
      portsRead: [...lap.portsRead],
    };
  }

  /** The PIT may go on ticking for the BIOS, since neither of them touches the keyboard or COM1. */
  private areDevicesSteady({ isUnderBiosTimer }: Look, lap: Lap): boolean {
    const { clock, board } = this.machine;
    if (clock.runningTimers === 0 && !isUnderBiosTimer) return true;
    const onlyPollsInput = !lap.drivesDevices && [...lap.portsRead].every((port) => INPUT_PORTS.includes(port));
    return onlyPollsInput && !lap.readsBiosTime && clock.runningTimers === (board.pit.isTimerRunning ? 1 : 0);
  }
}
